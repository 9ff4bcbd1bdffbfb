"""When there are too few rows for an estimator's flags."""

from robustfa.cov.base import CovControl
from robustfa.errors import SmallSampleWarning
from robustfa.remedies import Remedy

ROWS_PER_COLUMN = 5


def small_sample_warning(control: CovControl, n: int, p: int) -> SmallSampleWarning | None:
    if n >= ROWS_PER_COLUMN * p or type(control).__name__ == "CovControlMrcd":
        return None
    return SmallSampleWarning(
        f"{n} rows are few for {p} columns: with fewer than {ROWS_PER_COLUMN} rows for each column "
        "the estimate is unstable, and its flags overcount the outliers.",
        Remedy(estimator="mrcd"),
        Remedy(estimator="rar"),
    )
