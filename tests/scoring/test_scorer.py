"""A `Scorer` gives what its result gives, before and after it is saved, and keeps no rows."""

import copy
import json
import pickle
from fractions import Fraction

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from robustfa.cov.base import assembled, fitted
from robustfa.errors import collected
from tests.scoring.cases import CASES, SCORED, WORDS, case, complete, in_words, ratings
from tests.support import factor_data

pytestmark = pytest.mark.filterwarnings("ignore:.*most of their cells flagged")
each_case = pytest.mark.parametrize("name", CASES)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture
def reloaded(path):
    def through_a_file(result):
        rf.Scorer(result).save(path)
        return rf.Scorer.load(path)

    return through_a_file


def assert_same(one, other):
    assert_frame_equal(one, other, rtol=1e-9, atol=1e-9)


@each_case
def test_a_loaded_scorer_gives_the_results_scores(name, reloaded):
    result, own, new = case(name)
    loaded = reloaded(result)
    for rows in (own, new, new.iloc[1], new[new.columns[::-1]].assign(other="text")):
        assert_same(rf.predict(loaded, rawdata=rows), rf.predict(result, rawdata=rows))
    if name not in ("weighted-l1", "least-squares"):  # Their own scores precede the last loadings.
        assert_same(rf.predict(loaded, rawdata=own), result.scores)
    if name != "singular":
        one_by_one = pd.concat(loaded.assess(new.loc[[row]]) for row in new.index)
        assert_same(one_by_one, rf.Scorer(result).assess(new))


@pytest.mark.parametrize(
    "name", ["screened-t", "transformed", "polychoric", "screen", "log-ratios", "weighted"]
)
def test_distances_and_flags_are_those_of_the_analysis(name, reloaded):
    result, own, _ = case(name)
    found = reloaded(result).assess(own)
    assert_allclose(found["robust_distance"], outcome_of(result).distances, rtol=1e-9)
    assert len(result.outliers) and own.index[found["outlier"]].equals(result.outliers)
    if name in ("screened-t", "transformed"):
        counts = result.cells["row"].value_counts().reindex(own.index, fill_value=0)
        assert found["flagged_cells"].tolist() == counts.tolist()
    assert found["flagged_cells"][1] == (name != "polychoric")


@pytest.mark.parametrize(
    "name", ["classical", "hotelling", "hardin-rocke", "normal", "cellwise-normal"]
)
def test_distances_and_flags_are_those_of_the_estimate(name, reloaded):
    fit, _, _ = case(name)
    new = CASES[name][0](400, seed=2)
    found, expected = reloaded(fit).assess(new), rf.predict(fit.cov_fit, new)
    assert_allclose(found["robust_distance"] ** 2, expected["mah"], rtol=1e-9)
    assert found["outlier"].any() and (found["outlier"] != expected["flag"]).all()


def test_alternating_regressions_measure_new_rows_as_their_own(reloaded):
    fit = rf.FaRar(complete(), 2, "ls", rotation="promax", tol=1e-14)
    assert_allclose(reloaded(fit).assess(complete())["robust_distance"], fit.distances, rtol=1e-5)


def lengths(value):
    """Of every array and collection within a value."""
    if isinstance(value, np.ndarray):
        yield from value.shape
        if isinstance(value.base, np.ndarray):
            yield from value.base.shape
    elif isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        yield from value.shape
    elif isinstance(value, dict | list | tuple):
        yield len(value)
        for each in value.values() if isinstance(value, dict) else value:
            yield from lengths(each)
    elif attrs.has(type(value)):
        for each in (attrs.asdict(value, recurse=False) | getattr(value, "__dict__", {})).values():
            yield from lengths(each)


@pytest.mark.parametrize("control", [None, "cellmcd", "student"])
def test_a_saved_model_puts_rows_on_the_fits_outlier_map(control, path):
    x = rf.data("milk")
    fit = rf.FaCov(x, 2, True, control, "pca", "regression")
    rf.Scorer(fit).save(path)
    found = rf.Scorer.load(path).assess(x)
    assert np.allclose(found["score_distance"], fit.score_distances)
    assert np.allclose(found["orthogonal_distance"], fit.orthogonal_distances)
    assert found["poor_fit"].equals(fit.orthogonal_distances > fit.cutoff_od)


@each_case
def test_nothing_is_kept_for_each_row(name, path):
    result, own, _ = case(name)
    scorer = rf.Scorer(result)
    scorer.save(path)
    for kept in (scorer, json.loads(path.read_text())):
        assert len(own) not in set(lengths(kept)) - {own.shape[1]}


def test_the_file_has_no_value_of_a_column_that_is_cut_at_its_deciles(path, reloaded):
    exact = factor_data()
    x = exact.round(1).assign(Q1=exact["Q1"], Q2=exact["Q2"].clip(lower=0))
    fit = rf.FaCov(x, cov_control="polychoric", **SCORED)
    loaded = reloaded(fit)
    assert not any(repr(value) in path.read_text() for value in x["Q1"])
    # These rows lie on the cuts themselves, next to them, and beyond the ends.
    levels = json.loads(path.read_text())["scores"]["model"]["levels"]
    cuts = np.array([np.resize([-1e9, 1e9, *each["cuts"]], 11) for each in levels]).T
    rows = np.vstack([cuts, np.nextafter(cuts, np.inf), np.nextafter(cuts, -np.inf)])
    assert_same(rf.predict(loaded, rawdata=rows), rf.predict(fit, rawdata=rows))


@each_case
def test_a_loaded_scorer_saves_the_same_file(name, path, reloaded):
    loaded = reloaded(case(name)[0])
    before = path.read_text()
    loaded.save(path)
    assert path.read_text() == before


def test_a_file_that_would_not_open_is_not_written(path):
    day = pd.Timestamp("2020-01-01")
    fit = rf.FaClassic(complete().set_axis([day, str(day), *"abcd"], axis=1), **SCORED)
    with pytest.raises(rf.RobustFaError, match=r"cannot be saved: .* must have names that differ"):
        rf.Scorer(fit).save(path)
    assert not path.exists()


def test_a_file_opens_after_another_program_has_written_it_again(path):
    """JavaScript and jq write 1 for 1.0, databases sort the keys, and Windows has UTF-16."""
    result, _, new = case("screen")
    rf.Scorer(result).save(path)
    document = json.loads(
        path.read_text(),
        parse_float=lambda text: float(text) if float(text) % 1 else int(float(text)),
    )
    path.write_text(json.dumps(document, indent=2, sort_keys=True), encoding="utf-16")
    assert_same(rf.Scorer.load(path).assess(new), rf.Scorer(result).assess(new))


def test_a_scorer_pickles_and_copies():
    result, _, new = case("screen")
    scorer = rf.Scorer(result)
    for other in (pickle.loads(pickle.dumps(scorer)), copy.deepcopy(scorer)):
        assert_same(other.assess(new), scorer.assess(new))
    assert repr(scorer) == "<Scorer of 2 factor(s) from 10 columns>"


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(6),
        pd.Index([0.5, 1, "é", 'a"b', -3, "1"]),
        pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]]),
        pd.date_range("2020-01-01", periods=6),
        pd.interval_range(0, 6),
        pd.Index([("a", 1), ("a",), ("b",), ("c",), ("d", 1, 2), ("e",)], tupleize_cols=False),
        pd.Index([Fraction(1, 3), None, np.inf, True, 2**70, ""]),
    ],
    ids=["range", "mixed", "tuples", "dates", "intervals", "uneven tuples", "odd"],
)
def test_any_column_labels(labels, reloaded):
    x = complete().set_axis(labels, axis=1)
    result = rf.Analysis(x, 2, estimator="ogk")
    assert_same(rf.predict(reloaded(result), rawdata=x.iloc[:, ::-1]), result.scores)


@pytest.mark.parametrize(
    "categories", [[5, 4, 3, 2, 1], list("21345"), pd.interval_range(0, 5)], ids=str
)
def test_any_categories(categories, reloaded, tmp_path):
    x = in_words().iloc[:, :4].apply(lambda column: column.cat.rename_categories(categories))
    x = x.dropna()
    fit = rf.FaCov(x, cov_control="polychoric", **SCORED)
    loaded = reloaded(fit)
    assert_same(rf.predict(loaded, rawdata=x), fit.scores)
    x.to_csv(tmp_path / "x.csv")
    assert_same(rf.predict(loaded, rawdata=loaded.read_table(tmp_path / "x.csv")), fit.scores)


def test_plain_words_get_the_numbers_of_the_categories(reloaded):
    result, own, _ = case("polychoric")
    loaded = reloaded(result)
    assert_same(rf.predict(loaded, rawdata=own.astype(object).head(1)), result.scores.head(1))
    assert_same(rf.predict(loaded, rawdata=ratings()), result.scores)
    with pytest.raises(rf.RobustFaError, match=f"'Maybe', and the fit knows only {WORDS[0]}"):
        rf.predict(loaded, rawdata=own.astype(object).assign(Q1="Maybe"))


def test_flags_by_a_model_of_few_rows_come_with_a_warning(reloaded):
    x = factor_data(125, 12)
    for rows, estimator in [(ratings(124), None), (x[1:], "classical")]:
        loaded = reloaded(rf.Analysis(rows, 2, estimator=estimator))
        with pytest.warns(rf.SmallSampleWarning, match=r"124 rows of 12 .* at least 125 rows"):
            loaded.assess(rows)
        rf.predict(loaded, rawdata=rows)  # Warnings are errors here, and scores draw none.
    reloaded(rf.Analysis(x, 2, estimator="classical")).assess(x)
    reloaded(rf.Analysis(x[:40], 2, estimator="student")).assess(x)


def test_rows_that_cannot_be_scored_are_missing_with_a_warning(reloaded):
    for name, row in (("classical", [np.nan, *range(5)]), ("student-t", [np.nan] * 6)):
        with pytest.warns(rf.MissingValueWarning, match="1 of 2 new rows"):
            found = reloaded(case(name)[0]).assess([row, [10] * 6])
        assert found.drop(columns="status").isna().all(axis=1).tolist() == [True, False]


@each_case
def test_no_rows_give_an_empty_frame(name):
    result, own, _ = case(name)
    assert rf.predict(rf.Scorer(result), rawdata=own.head(0)).shape == (0, 2)


def test_a_formula_scores_and_saves_only_if_it_holds_no_code(path, reloaded):
    x = complete().abs()
    plain = rf.FaClassic("~ . - Q1", data=x, **SCORED)
    assert_same(rf.predict(reloaded(plain), rawdata=x), plain.scores)
    before, computed = path.read_text(), rf.Analysis("~ log(Q1) + Q2 + Q3 + Q4", 1, data=x)
    assert_same(rf.predict(rf.Scorer(computed), rawdata=x), computed.scores)
    with pytest.raises(rf.RobustFaError, match=r"formula computes log\(Q1\).*no code"):
        rf.Scorer(computed).save(path)
    assert path.read_text() == before and list(path.parent.iterdir()) == [path]


def test_a_users_estimate_saves_but_a_users_scoring_rule_does_not(path, reloaded):
    x = complete()
    estimate = rf.CovRobust.from_estimate(x, x.median(), x.cov(), "mine")
    fit = rf.FaCov(x, covmat=estimate, **SCORED)
    assert_same(rf.predict(reloaded(fit), rawdata=x), fit.scores)

    class Mine:
        def __call__(self, rows):
            return fitted(estimate).assessed(rows)

    own = assembled(rf.CovRobust, "", attrs.evolve(fitted(estimate), scoring_rule=Mine()))
    with pytest.raises(rf.RobustFaError, match="cannot be saved: it scores rows by Mine"):
        rf.Scorer(rf.FaCov(own, **SCORED)).save(path)


def test_a_matrix_needs_a_centre(reloaded):
    x = complete()
    with pytest.raises(rf.RobustFaError, match="no centre"):
        rf.Scorer(rf.Analysis(covmat=x.cov(), factors=2))
    fit = rf.FaClassic(covmat={"cov": x.cov(), "center": x.mean()}, **SCORED)
    assert_same(rf.predict(reloaded(fit), rawdata=x), rf.FaClassic(x, **SCORED).scores)


def test_wrong_calls(path):
    scorer, x = rf.Scorer(case("classical")[0]), complete()
    for call, message in [
        (lambda: rf.predict(scorer, rawdata=x.drop(columns="Q2")), r"lack the column\(s\) Q2"),
        (lambda: rf.predict(scorer), "keeps no rows"),
        (lambda: rf.Scorer("model.json"), "Scorer.load"),
        (lambda: rf.Scorer(rf.FaClassic(x, method="pca")), "scoresMethod='regression'"),
        (lambda: rf.Scorer(case("singular")[0]).assess(case("singular")[2]), "no distances"),
        (lambda: scorer.save(path / "x.json"), "folder does not exist"),
        (lambda: rf.Scorer.load(path), "Cannot read .*No such file"),
    ]:
        with pytest.raises(rf.RobustFaError, match=message):
            call()


def document_of(name, path):
    rf.Scorer(case(name)[0]).save(path)
    return json.loads(path.read_text())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "not complete JSON"),
        (lambda text: "", "not complete JSON"),
        (lambda text: "[1, 2]", "not a model"),
        (lambda text: "[" * 10**5, "damaged"),
        (lambda text: text.replace('"version": ', '"version": 9'), "version is 9.*upgrade"),
        (lambda text: text.replace('"version": ', '"version": 0.'), "be a whole number"),
        (lambda text: text.replace("checksum", "checksun"), "checksum must be there"),
        (lambda text: text.replace("7", "8", 1), "checksum does not match"),
    ],
)
def test_a_damaged_or_newer_file(change, message, path):
    document_of("classical", path)
    path.write_text(change(path.read_text()))
    with pytest.raises(rf.RobustFaError, match=f"model.json: .*{message}"):
        rf.Scorer.load(path)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("kind", "os.system", "unknown kind 'os.system'"),
        ("offset", 1, "unknown entry scores.model.offset. .*upgrade"),
        ("center", [0] * 5, r"scores.model.center must have a length of 6, not 5"),
        ("center", [np.nan] * 6, "center must be finite"),
        ("center", [10**400] * 6, "center must be finite"),
        ("center", ["1"] * 6, "center must be a list of numbers"),
        ("scale", [0] * 6, "scale must be positive"),
        ("covariance", [[1] * 6] * 6, "do not make a model"),
    ],
)
def test_each_entry_is_checked(key, value, message, path):
    document = document_of("normal", path) | {"checksum": None}
    document["scores"]["model"][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(rf.RobustFaError, match=message):
        rf.Scorer.load(path)


def places(value):
    """Each object or list in a document with each of its keys; of a list, only the first."""
    keys = value if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    for key in list(keys):
        yield value, key
        yield from places(value[key])


@pytest.mark.slow
@each_case
def test_no_change_to_a_file_gets_past_as_another_error_or_a_missing_score(name, path):
    document, new = document_of(name, path) | {"checksum": None}, case(name)[2]
    for holder, key in places(document):
        kept = holder[key]
        shorter = kept[:-1] if isinstance(kept, list) else 0
        for holder[key] in (None, "x", -1, [], {}, shorter):
            path.write_text(json.dumps(document))
            try:
                with collected() as warnings:
                    loaded = rf.Scorer.load(path)
                    scores = rf.predict(loaded, new) if name == "singular" else loaded.assess(new)
            except rf.RobustFaError:
                continue
            assert warnings or scores.notna().all(axis=None), (key, holder[key])
        holder[key] = kept


def test_a_model_of_a_clean_mixed_table_flags_a_later_bad_cell():
    x = factor_data(300, 10).clip(-2.2, 2.2)
    x.iloc[:, 5:] = (x.iloc[:, 5:] > 0.5) * 1.0
    result = rf.Analysis(x, 2)
    assert result.set_aside.empty
    found = rf.Scorer(result).assess(x.head(2).assign(Q1=[1e6, x.Q1[1]]))
    assert found["flagged_cells"].tolist() == [1, 0]
