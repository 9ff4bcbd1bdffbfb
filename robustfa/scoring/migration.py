"""What a model file of version 1 leaves unsaid: the constants of the release that wrote it.

These values never change, whatever becomes of the library's own. Those of the kind "student-t" are in
cov/hard_rule.py.
"""

from typing import Any

OF_EVERY_FILE = {"outlier_level": 0.975}

BY_KIND: dict[str, dict[str, Any]] = {
    "hardin-rocke": {"full_correction_rows": 5, "full_correction_columns": 5},
    "cellwise-normal": {
        "marginal_limit": 3.0,
        "smallest_gain": 1e-4,
        "bad_share": 0.25,
        "rejection_level": 0.999,
    },
    "polychoric": {
        "prior_count": 0.5,
        "simulated_people": 8192,
        "canonical_order": False,
        "calibration_level": 0.975,
        "least_skewness": 0.1,
        "least_width": 0.25,
        "tie_margin": 1 + 1e-6,
        "straight_share": 0.9,
        "rare_line": 1e-3,
    },
    "response-styles": {
        "honest_classes": [[1, 1], [1, 0.6], [1, 1.4], [0.6, 0.6], [1.5, 1.5], [2.5, 2.5]],
        "dirichlet": {"rarely": 0.02, "unevenly": 0.3, "often": 5.0, "evenly": 50.0},
        "careless_probability": 0.8,
        "least_uniqueness": 0.05,
    },
}


def from_version_1(entries: dict[str, Any]) -> dict[str, Any]:
    """The entries with those that version 2 added. Faults are left for the schema to find."""
    scores = {"scores": _completed(entries["scores"])} if "scores" in entries else {}
    return OF_EVERY_FILE | entries | scores


def _completed(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    added = BY_KIND.get(str(value.get("kind")), {})
    return added | {key: _completed(inner) for key, inner in value.items()}
