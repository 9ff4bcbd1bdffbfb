"""Which columns `Analysis` and the command use, and what they take for a matrix."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.analysis.columns import ColumnChoice, Decision, column_choice, missing_codes, worded
from robustfa.analysis.request import Request
from robustfa.cli import main
from robustfa.frames.roles import Reason, has_far_zeros
from tests.support import factor_data

N = 400
X = factor_data(N, 12)
RATINGS = (X + 3).round().clip(1, 5)
ITEMS = X.columns.tolist()
WORDS = [
    "calm",
    "tense",
    "warm",
    "shy",
    "bold",
    "kind",
    "tidy",
    "lazy",
    "keen",
    "sad",
    "glad",
    "wary",
]
ROW = np.arange(N)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(N, *shape))


def block(seed, names):
    """Columns with a factor of their own."""
    return pd.DataFrame(noise(seed)[:, None] + 0.7 * noise(seed + 1, len(names)), X.index, names)


def chosen(x, **arguments):
    return rf.Analysis(x, 2, estimator="classical", **arguments).X.columns.tolist()


AGES = block(1, ["ageyr", "agemo", "grade"]).add(0.3 * X.Q1, axis=0)
FACTS = 1 * (block(3, ["phd", "academic", "fulltime"]) > 0)
CLASSES = pd.qcut(X.Q1 + X.Q2 + noise(10), 3, labels=False) + 1
SORTED = CLASSES.sort_values().index
SUM = X.sum(axis=1)
UNEQUAL = (X + 9) * ROW[1:13] ** 3


def spoilt(x, cells=0.0, rows=0.0, gaps=0.0):
    rng = np.random.default_rng(11)
    x = x.mask(rng.random(x.shape) < cells, x + x.std().to_numpy() * rng.normal(0, 6, x.shape))
    x = x.add((ROW < rows * N)[:, None] * x.std().to_numpy() * rng.normal(2, 2, x.shape))
    return x.mask(rng.random(x.shape) < gaps)


NO_INDICATORS = {
    "ages that go together": (X.join(AGES), Reason.BACKGROUND),
    "yes or no among ratings": (RATINGS.join(FACTS), Reason.BACKGROUND),
    "an unrelated measurement": (RATINGS.assign(minutes=np.exp(noise(5))), Reason.BACKGROUND),
    "coordinates": (
        X.assign(XCOO=X.Q1 + noise(6), YCOO=noise(7), ALT=X.Q2 + noise(8)),
        Reason.COORDINATE,
    ),
    "coordinates in km": (X.assign(XCOO_km=X.Q1 + noise(6), YCOO_km=noise(7)), Reason.COORDINATE),
    **{
        f"{east} and {north}": (
            X.assign(
                **{east: 5e5 + X.Q1 + noise(6), north: 6e6 + noise(7), height: X.Q1 + noise(8)}
            ),
            Reason.COORDINATE,
        )
        for east, north, height in [
            ("Site Longitude", "Site Latitude", "Elevation (m a.s.l.)"),
            ("LONG_DEG", "LAT_DEG", "Depth_m"),
            ("dec_long_va", "dec_lat_va", "Total depth (ft)"),
            ("LongDD", "LatDD", "depth"),
            ("Longitude (°E)", "Latitude (°N)", "Altitude"),
            ("UTM_E", "UTM_N", "Water depth"),
            ("GPS X", "GPS Y", "Screen top (m bgl)"),
            ("X (m)", "Y (m)", "elev"),
            ("East", "North", "Depth from"),
        ]
    },
    "a well's depth": (X.assign(well_depth_m=X.Q1 + noise(6)), Reason.COORDINATE),
    "an unrelated depth": (X.assign(Depth=noise(6)), Reason.BACKGROUND),
    **{
        name: (X.assign(**{name: (20 * X.Q1).round() + 100}), Reason.CLASS_CODE)
        for name in ["Site code", "SITE_NO", "Well", "Station", "aquifer_code"]
    },
    **{
        name: (X.assign(**{name: CLASSES}), Reason.CLASS_CODE)
        for name in ["labels", "Label", "class_label", "ClassID", "target", "Klasse", "y_true"]
    },
    "a total of unequal parts": (
        UNEQUAL.assign(**{"Sum PAH": UNEQUAL.sum(axis=1) + 400 * noise(6)}),
        Reason.TOTAL,
    ),
    "a rank in each of two groups": (X.assign(place=ROW % 250 + 1), Reason.RANK),
    "an identifier": (X.assign(SubjectID=ROW * 7 % N), Reason.IDENTIFIER),
    "an identifier that repeats": (X.assign(classId=ROW * 7 % 40), Reason.IDENTIFIER),
    "a few answers": (X.assign(Q13=X.Q1.add(noise(8)).where(ROW < 20)), Reason.MOSTLY_MISSING),
    "a follow-up": (
        RATINGS.assign(
            Q13=RATINGS.Q2.sample(frac=1, random_state=0).set_axis(X.index).where(RATINGS.Q1 == 3)
        ),
        Reason.FOLLOW_UP,
    ),
    "species": (X.assign(Species=CLASSES), Reason.CLASS_CODE),
    "a soil type": (X.assign(soil_type=10 * CLASSES), Reason.CLASS_CODE),
    "a diagnosis": (X.assign(Diagnosis=1 * (CLASSES > 1)), Reason.CLASS_CODE),
    "sorted codes": (X.assign(Sorte=CLASSES).loc[SORTED], Reason.CLASS_CODE),
    "sorted codes in the series": (X.assign(Q0=CLASSES).loc[SORTED], Reason.CLASS_CODE),
    "many sorted codes": (X.assign(leaf=ROW // 10), Reason.CLASS_CODE),
    "two sorted tables in one": (X.assign(k=ROW // 50 % 4), Reason.CLASS_CODE),
    "a class among ratings": (RATINGS.assign(Class=2 + 2 * (SUM > 0)), Reason.CLASS_CODE),
    "points": (X.assign(points=np.exp(SUM / 200).mul(8000).round()), Reason.TOTAL),
    "a total before its parts": (X.assign(total=SUM)[["total", *ITEMS]], Reason.TOTAL),
    "a total with bad cells": (spoilt(X.assign(total=SUM.round(1)), cells=0.03), Reason.TOTAL),
    "a total with bad rows": (spoilt(X.assign(total=SUM.round(1)), rows=0.25), Reason.TOTAL),
    "a subtotal with many gaps": (
        spoilt(X.assign(total=X[ITEMS[:4]].sum(axis=1).round(1)), gaps=0.25),
        Reason.TOTAL,
    ),
    "a rounded sum of two": (X.assign(both=(X.Q1 + X.Q2).round(2)), Reason.DETERMINED),
    "a rounded difference": (
        spoilt(X.assign(gain=(X.Q1 - X.Q2).round(2)), cells=0.02),
        Reason.DETERMINED,
    ),
    "a mean of two with bad rows": (
        spoilt(X.assign(both=(X.Q1 + X.Q2) / 2).round(2), rows=0.2),
        Reason.DETERMINED,
    ),
    "a copy in other units": (X.assign(F=(18 * X.Q1 + 32).round(1)), Reason.DETERMINED),
}
INDICATORS = {
    "a block for a subsample": X.join(block(1, ["a", "b", "c"])[: int(0.45 * N)]),
    "a block of measurements": RATINGS.join(block(1, ["a", "b", "c"])),
    "a series of yes or no": RATINGS.join(FACTS.set_axis(["B1", "B2", "B3"], axis=1)),
    "a strong measurement": RATINGS.assign(Q1=X.Q1).rename(columns={"Q1": "speed"}),
    "an item about school": RATINGS.set_axis(["likes_school", *WORDS[1:]], axis=1),
    "a weight among sizes": X.set_axis(["weight", *WORDS[1:]], axis=1),
    "one axis only": X.set_axis(["long", *WORDS[1:]], axis=1),
    "a long jump": X.set_axis(["long jump", "lat pulldown", *WORDS[2:]], axis=1),
    "sizes named x and y": X.add(9).set_axis(["x", "y", "depth", "bill depth", *WORDS[4:]], axis=1),
    "total nitrogen": X.add(9).assign(**{"Total N": 27 + X.Q1 + noise(6)}),
    "near copies": X.mul(0.05).add(noise(9), axis=0),
    "two lengths of one fish": X.assign(Q13=X.Q1 + 0.01 * noise(9)).round(3),
    "rows in a wrong unit": X.add(9).mul(np.where(ROW % 40 == 0, 1000, 1), axis=0),
    "a baseline in each of a subject's rows": X.assign(Q13=np.repeat(ROW[:100] ** 2 % 997, 4)),
    "a count": X.assign(children=np.random.default_rng(0).poisson(np.exp(X.Q1 / 2))),
    "a count of species": X.assign(n_species=CLASSES).loc[SORTED],
    "a rating among measurements": X.assign(Q1=RATINGS.Q1),
    "ratings sorted by one of them": RATINGS.sort_values("Q1"),
    "an item about variety": RATINGS.set_axis(["variety", *WORDS[1:]], axis=1),
    "a binary indicator": X.assign(Q1=1 * (X.Q1 > 0)),
    "binary items that mostly agree": (X.assign(Q13=X.Q1 + 0.1 * noise(9)) > 0).astype(int),
    "amounts that are mostly zero": X.assign(Q1=X.Q1.clip(1) - 1, Q2=X.Q2.abs() * (X.Q1 > 1)),
    "a rate among women": X.set_axis([*WORDS[:11], "activityFemale"], axis=1).assign(
        activityFemale=noise(9)
    ),
}


def choice_of(x, estimator=None, **arguments):
    request = Request(
        x=x, factors=2, covmat=None, n_obs=None, estimator=estimator, method="pca",
        rotation="varimax", transform=None, seed=0, columns=None, cor=True,
        scoresMethod="regression", **arguments,
    )  # fmt: skip
    return column_choice(request, x)


def reasons(decisions):
    return {each.column: each.reason for each in decisions}


@pytest.mark.parametrize("case", NO_INDICATORS)
def test_a_column_that_is_no_indicator_is_left_out(case):
    x, reason = NO_INDICATORS[case]
    choice = choice_of(x)
    assert choice.used == ITEMS
    assert reasons(choice.left_out) == dict.fromkeys(x.columns.drop(ITEMS), reason)


@pytest.mark.parametrize("case", NO_INDICATORS)
def test_columns_to_keep_all_stay(case):
    x = NO_INDICATORS[case][0]
    assert choice_of(x, keep=list(x)).used == list(x)


@pytest.mark.parametrize("case", INDICATORS)
def test_an_indicator_stays(case):
    assert choice_of(INDICATORS[case]).used == list(INDICATORS[case])


def test_rounded_shares_of_a_whole_have_no_total():
    shares = np.exp(X / 4).pipe(lambda x: x.div(x.sum(axis=1), axis=0)).round(3)
    assert choice_of(shares, "classical").used == ITEMS


def test_a_composition_loses_its_whole_and_what_is_no_part():
    parts = np.exp(X / 4).pipe(lambda x: 100 * x.div(x.sum(axis=1), axis=0))
    x = parts.round(1).assign(
        Total=(100 + noise(1) / 10).round(1), altitude=500 + noise(2), Type=CLASSES
    )
    expected = {"Total": Reason.TOTAL, "altitude": Reason.COORDINATE, "Type": Reason.CLASS_CODE}
    assert reasons(choice_of(x, composition=True).left_out) == expected


@pytest.mark.parametrize("total", ["Total", "SUM (%)", "Σ oxides"])
def test_a_total_of_the_major_parts_and_a_samples_properties(total):
    major = np.exp(X[ITEMS[:6]] / 4).pipe(lambda x: 100 * x.div(x.sum(axis=1), axis=0)).round(1)
    x = major.assign(**{total: major.sum(axis=1).round()}).join(500 * np.exp(X[ITEMS[6:]]))
    x = x.assign(pH=7 + noise(1), EC=500 + noise(2), Depth=9 + noise(3), Temp_C=9 + noise(4))
    assert choice_of(x, composition=True).used == ITEMS


@pytest.mark.parametrize("share", [0, 0.5, 1])
@pytest.mark.parametrize("composition", [False, True])
def test_a_total_that_counts_a_share_of_each_limit(share, composition):
    amounts = 20 * np.exp(X / 2)
    low = amounts < 20
    x = amounts.astype(object).mask(low, "<20")
    x["Total"] = amounts.mask(low, share * 20).sum(axis=1).round()
    assert reasons(choice_of(x, composition=composition).left_out) == {"Total": Reason.TOTAL}


def test_a_total_names_its_parts():
    x = X.assign(total=X[ITEMS[:4]].sum(axis=1).round(1))
    assert choice_of(x).left_out == [Decision("total", Reason.TOTAL, tuple(ITEMS[:4]))]


def test_a_doubtful_column_has_its_reason():
    speed, block = INDICATORS["a strong measurement"], INDICATORS["a block for a subsample"]
    assert reasons(choice_of(speed).doubtful) == {"speed": Reason.OFF_SCALE}
    assert reasons(choice_of(block).doubtful) == dict.fromkeys("abc", Reason.MOSTLY_MISSING)
    assert not choice_of(RATINGS).doubtful


def test_the_item_before_a_follow_up_stays_for_an_estimator_of_complete_rows():
    x = X.assign(Q1=RATINGS.Q1, Q13=pd.Series(noise(1), X.index).where(RATINGS.Q1 == 3))
    assert choice_of(x, "ogk").used == ITEMS


@pytest.mark.parametrize("rated", [False, True])
def test_repeated_rows_of_a_wide_table_cost_no_column(rated):
    x = factor_data(58, 60).reset_index(drop=True)
    x = (x + 3).round().clip(1, 5) if rated else x
    choice = choice_of(pd.concat([x, x[:4]], ignore_index=True))
    assert choice.used == list(x) and choice.repeats == [58, 59, 60, 61]


def test_people_who_give_the_same_answers_are_no_repeats():
    assert not choice_of(pd.concat([RATINGS, RATINGS[:4]])).repeats


@pytest.mark.parametrize("case", ["species", "sorted codes", "points", "a follow-up"])
def test_rows_of_weight_zero_play_no_part(case):
    x = NO_INDICATORS[case][0].assign(k=1.0)
    junk = pd.DataFrame(noise(1, x.shape[1]), columns=x.columns)
    weights = np.repeat([1.0, 0.0], N)
    assert choice_of(pd.concat([x, junk]), weights=weights) == choice_of(x)


def test_a_long_table_gets_the_same_columns_in_any_order():
    """The strengths of the extra columns are near the limit, where a sample decides."""
    x, rng = factor_data(12_000, 12), np.random.default_rng(0)
    for name, share in zip("abcdef", np.linspace(0.27, 0.37, 6)):
        x[name] = share * x.Q1 / x.Q1.std() + rng.normal(size=len(x))
    choices = [choice_of(x.sample(frac=1, random_state=seed)) for seed in range(4)]
    assert all(each == choices[0] for each in choices)


def test_zeros_far_below_a_measurement_get_a_note():
    counts = np.random.default_rng(0).poisson(np.exp(1 + X.Q2))
    x = X.assign(bp=(70 + 10 * X.Q1).round().mask(ROW % 10 == 0, 0), visits=counts)
    x["rain"] = np.exp(X.Q3).round(1).mask(ROW % 3 == 0, 0)
    assert [name for name in x if has_far_zeros(x[name].to_numpy())] == ["bp"]
    (note,) = missing_codes(x)
    mended = eval(str(note).partition(" use ")[2].rstrip("."), {"x": x})
    assert mended.isna().sum().loc[lambda gaps: gaps > 0].to_dict() == {"bp": 40}


def test_a_file_takes_zeros_as_missing_in_one_column(tmp_path):
    x = X.assign(bp=(70 + 10 * X.Q1).round().mask(ROW % 10 == 0, 0), births=ROW % 4)
    x.to_csv(tmp_path / "x.csv", index=False)
    with pytest.warns(rf.RobustFaWarning) as caught:
        rf.read_table(tmp_path / "x.csv")
    (remedy,) = caught[0].message.remedies
    mended = rf.read_table(tmp_path / "x.csv", **remedy.values)
    assert mended.bp.isna().sum() == mended.isna().sum().sum() == 40


def test_every_reason_has_its_words():
    for reason in Reason:
        (note,) = worded(ColumnChoice(ITEMS, [Decision("v", reason, ("a", "b"))]))
        assert "v" in str(note) and "{" not in str(note)
    out, doubt = Decision("Type", Reason.CLASS_CODE), Decision("speed", Reason.OFF_SCALE)
    assert list(map(str, worded(ColumnChoice(ITEMS, [out], [doubt], [7])))) == [
        "These columns are left out: Type (class codes). Use keep=['Type'], or the like, to put a "
        "column back.",
        "These columns are used, but are doubtful: speed (not on the items' scale). Use "
        "x.drop(columns=['speed']), if they are no indicators.",
        "These rows repeat an earlier one exactly, and are used: 7.",
    ]


def test_a_column_is_put_back():
    x = X.join(AGES)
    choice = choice_of(x, keep=["ageyr"])
    assert choice.used == chosen(x, keep="ageyr") == [*ITEMS, "ageyr"]
    assert worded(choice, ["ageyr"])[0].remedies[0].values == {"keep": ["ageyr", "agemo"]}
    assert chosen(x, columns=ITEMS[:4], keep=["grade"]) == [*ITEMS[:4], "grade"]
    with pytest.raises(rf.RobustFaError, match="There is no column 'aeg'"):
        chosen(x, keep=["aeg"])


def test_the_command_puts_back_background_and_an_identifier(tmp_path, capsys):
    X.join(AGES).assign(id=ROW * 7 % N).to_csv(tmp_path / "x.csv", index=False)
    flags = ["--estimator", "classical", "--factors", "2", "--keep", "grade,id"]
    assert main([str(tmp_path / "x.csv"), *flags]) == 0
    rows = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()}
    assert {"grade", "id"} <= rows and "ageyr" not in rows


@pytest.mark.parametrize(
    "given",
    [
        {"x": X.assign(void=np.nan), "columns": [*ITEMS, "void"]},
        {"x": X.assign(void=np.nan), "keep": ["void"]},
        {"x": "~ Q1 + Q2 + Q3 + void", "data": X.assign(void=np.nan)},
    ],
    ids=["columns", "keep", "formula"],
)
def test_an_empty_column_that_is_asked_for_is_named(given):
    with pytest.raises(rf.RobustFaError, match="These columns are empty: void"):
        rf.Analysis(**given)


COR = X.corr().round(2)
LOWER = np.tri(12, dtype=bool)
SLIP = np.outer(np.eye(12)[3], np.eye(12)[1])
MATRICES = {
    "whole": COR,
    "zeros above": COR.where(LOWER, 0),
    "zeros below": COR.where(LOWER.T, 0),
    "gaps above": COR.where(LOWER),
    "no diagonal": COR.mask(LOWER.T),
    "asymmetric by 0.01": COR + 0.01 * SLIP,
    "covariances, with zeros above": X.cov().where(LOWER, 0),
}


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("case", MATRICES)
def test_a_frame_is_the_matrix_that_its_file_is(case, index, tmp_path):
    MATRICES[case].to_csv(tmp_path / "r.csv", index=index)
    x = pd.read_csv(tmp_path / "r.csv")
    result = rf.Analysis(x, 2)
    assert result.X is None
    assert_allclose(result.robust.correlation, COR, atol=0.006)
    of_file = rf.Analysis(rf.read_table(tmp_path / "r.csv"), 2)
    assert_allclose(result.robust.loadings, of_file.robust.loadings)
    names = {"x": x, "FaClassic": rf.FaClassic}
    exec(result.code, names)
    assert_allclose(names["robust"].loadings, result.robust.loadings)


def test_the_columns_of_a_matrix_may_be_in_another_order_than_its_rows():
    assert_allclose(rf.Analysis(COR[ITEMS[::-1]], 2).robust.correlation, COR)


def test_a_matrix_with_a_slip_is_refused():
    with pytest.raises(rf.RobustFaError, match="on one side of the diagonal"):
        rf.Analysis(COR + 0.2 * SLIP)


def test_a_square_of_data_is_no_matrix():
    assert rf.Analysis(RATINGS[:12], 2, estimator="classical").X.shape == (12, 12)


def test_a_wide_table_with_repeated_rows_gets_a_robust_fit():
    x = factor_data(58, 60)
    result = rf.Analysis(pd.concat([x, x[:4]], ignore_index=True), 2)
    assert result.X.shape == (62, 60) and not rf.isClassic(result.robust)
