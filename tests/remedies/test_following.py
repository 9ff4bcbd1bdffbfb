"""Every remedy that a message can give is followed as it is written, in Python and as flags."""

import shlex
import tempfile
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import pytest

import robustfa as rf
from robustfa.flags import in_flags
from tests.remedies.cases import (
    BINARY,
    CALLS,
    CHOICES,
    FILES,
    SMALL_DUMMY,
    TABLES,
    TIED,
    TOTAL,
    WIDE,
    gaps,
)
from tests.remedies.following import Call, Command, follow, heard, sites

# The cases of one feature can stand in a file of their own, under any of these four names.
for path in sorted(Path(__file__).parent.glob("cases_*.py")):
    module = import_module(f"tests.remedies.{path.stem}")
    for name, cases in {
        "TABLES": TABLES,
        "CHOICES": CHOICES,
        "CALLS": CALLS,
        "FILES": FILES,
    }.items():
        cases.update(getattr(module, name, {}))


@contextmanager
def saved(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        yield str(path)


def by_command(x, *flags, scores=False):
    with saved(x.to_csv(index=x.index.equals(x.columns))) as path:
        output = ["--scores", f"{path}.csv"] if scores else []
        return follow(Command([path, *flags, *output]))


def own_class(x, estimator, factors, method=None, columns=None):
    if estimator == "rar":
        return Call(rf.FaRar, x, factors=factors, method=method or "wl1")
    model = {"factors": factors, "cor": True, "method": method or "pca"}
    if estimator == "classical":
        return Call(rf.FaClassic, x, **model)
    return Call(rf.FaCov, x, cov_control=estimator, **model)


def followed(case):
    """The remedies of a case that were followed, by the interface that gave them."""
    if case in CALLS:
        return {"library": follow(CALLS[case])}
    if case in FILES:
        with saved(FILES[case]) as path:
            command = Command([path, "--estimator", "classical", "--factors", "1"])
            return {"library": follow(Call(rf.read_table, path)), "command": follow(command)}
    x, given = (TABLES | CHOICES)[case]
    given = {"factors": 1} | given
    flags = in_flags({name: value for name, value in given.items() if value is not None})
    offers = {"command": by_command(x, *shlex.split(flags))}
    if "columns" not in given:
        offers["analysis"] = follow(Call(rf.Analysis, x, **given))
    if case in TABLES:
        offers["library"] = follow(own_class(x, **given))
    return offers


@pytest.mark.slow
def test_every_remedy_in_the_source_works():
    """One test, so that all the cases run in one process."""
    offers = by_command(WIDE, "--estimator", "classical", "--factors", "1", scores=True)
    failures = []
    for case in [*TABLES, *CHOICES, *CALLS, *FILES]:
        try:
            for interface, given in followed(case).items():
                assert given, f"no remedy is given by the {interface}"
                offers += given
        except AssertionError as failure:
            failures.append(f"{case}: {failure}")
    unreached = sorted(sites() - {offer.site for offer in offers})
    failures += [f"no case in cases.py follows the Remedy at {site}" for site in unreached]
    assert not failures, "\n".join(failures)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["mcd", "ogk", "mm", "mrcd", "rar", "cellmcd"])
@pytest.mark.parametrize("x", [BINARY, SMALL_DUMMY], ids=["binary", "small_dummy"])
def test_the_commands_remedies_for_zeros_and_ones_work(x, estimator):
    with saved(x.to_csv(index=False)) as path:
        command = Command([path, "--estimator", estimator, "--factors", "1"])
        assert follow(command) or not heard(command).error, "a refusal must name a remedy"


@pytest.mark.parametrize("flag", ["--skip 0", "--alpha 2.0", "--seed=-1", "--levels a", "--sep ab"])
def test_the_command_refuses_a_value_by_its_flag(flag):
    with saved(WIDE.to_csv()) as path:
        assert f"{flag} is not allowed" in heard(Command([path, *flag.split()])).error


def test_the_command_says_when_alpha_must_go():
    offers = by_command(TIED, "--alpha", "0.55", "--factors", "1")
    assert "--estimator classical without --alpha" in [offer.text for offer in offers]


def test_scores_are_refused_with_a_remedy_for_dependent_columns():
    flags = ["--estimator", "classical", "--factors", "1", "--columns", ",".join(TOTAL)]
    assert [offer.text for offer in by_command(TOTAL, *flags, scores=True)] == ["--exclude total"]


def test_an_estimator_that_drops_many_rows_is_not_advised():
    offers = heard(Call(rf.CovOgk, gaps(WIDE, 2))).offers
    assert [offer.text for offer in offers] == ["FaRar"]


@pytest.mark.parametrize(("factors", "advised"), [(4, True), (5, False)])
def test_rar_is_advised_only_for_as_many_factors_as_it_fits(factors, advised):
    offers = heard(Call(rf.Analysis, WIDE, factors=factors, estimator="classical")).offers
    assert ("estimator='rar'" in [offer.text for offer in offers]) == advised
