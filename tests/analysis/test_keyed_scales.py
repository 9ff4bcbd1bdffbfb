"""Scales from a key."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data, recorded

BFI = rf.data("bfi").iloc[:600]
CAREFUL = {"Careful": ["C1", "C2", "C3", "-C4", "-C5"]}
KEYS = [case for case in recorded("scales") if case["kind"] == "key"]


@pytest.mark.parametrize("case", KEYS, ids=lambda case: case["data"])
def test_complete_rows_give_psychs_numbers(case):
    items = dict.fromkeys(word.lstrip("-") for words in case["key"].values() for word in words)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.RobustFaWarning)  # attitude's key is wrong on purpose.
        scales = rf.Scales(rf.data(case["data"])[list(items)].dropna(), case["key"])
    assert_allclose(scales.scores.head(30), case["means"], rtol=1e-9)
    assert_allclose(scales.sums.head(30), case["sums"], rtol=1e-9)
    assert_allclose(scales.raw_alpha, case["alpha"], rtol=1e-9)
    for name, theirs in case["scales"].items():
        own = scales.items.query("scale == @name")
        assert_allclose(scales.alpha[name], theirs["standardised"], rtol=1e-9)
        assert_allclose(own["item_total"], theirs["r_drop"], rtol=1e-9)
        assert_allclose(own["alpha_if_dropped"], theirs["dropped"], rtol=1e-9)


def test_a_row_needs_half_of_the_items_and_its_gaps_count_as_its_mean():
    x = BFI.filter(regex="^C").astype(float)
    x.iloc[:3] = [[6, 4, np.nan, 2, np.nan], [6, np.nan, np.nan, 2, np.nan], [np.nan] * 5]
    scales = rf.Scales(x, CAREFUL)
    assert_allclose(scales.scores["Careful"][:3], [5, np.nan, np.nan])
    assert scales.sums.iloc[0, 0] == 25
    assert rf.Scales(x, CAREFUL, answered=0.4).scores.iloc[1, 0] == 5.5
    assert rf.Scales(x, CAREFUL, ends=(0, 6)).scores.iloc[0, 0] == pytest.approx(14 / 3)


def test_a_code_is_a_gap_in_every_number():
    x = BFI.filter(regex="^C")
    coded = np.random.default_rng(0).random(x.shape) < 0.03
    with pytest.warns(rf.RobustFaWarning, match="99"):
        scales = rf.Scales(x.mask(coded, 99), CAREFUL)
    expected = rf.Scales(x.mask(coded), CAREFUL)
    assert scales.scores.equals(expected.scores) and scales.reliability.equals(expected.reliability)


@pytest.mark.parametrize("wrong", [["C4"], ["C4", "C5"], ["C1"]])
def test_items_that_are_keyed_the_wrong_way_are_named(wrong):
    turned = {"C4": "C4", "C5": "C5", "C1": "-C1"}
    key = [turned[w.lstrip("-")] if w.lstrip("-") in wrong else w for w in CAREFUL["Careful"]]
    with pytest.warns(rf.RobustFaWarning, match="If the key is wrong"):
        items = rf.Scales(BFI, {"Careful": key}).items
    assert items.index[items["wrong_way"]].tolist() == wrong


def test_an_unrelated_item_is_seldom_said_to_be_keyed_the_wrong_way():
    x = factor_data(200, 4, 1)
    noise = np.random.default_rng(1).standard_normal((200, 12))
    x = x.join(pd.DataFrame(noise, x.index).add_prefix("noise"))
    key = {name: [*x.columns[:4], name] for name in x.columns[4:]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.RobustFaWarning)
        items = rf.Scales(x, key).items
    assert (items["robust_item_total"] < 0).sum() >= 3 and items["wrong_way"].sum() <= 1


def test_bad_cells_leave_the_robust_reliabilities_as_they_were():
    x = factor_data(500, 6, 1)
    key = {"all": x.columns}
    clean = rf.Scales(x, key)
    spoilt = rf.Scales(x.mask(np.random.default_rng(1).random(x.shape) < 0.05, x + 12), key)
    assert spoilt.raw_alpha["all"] < clean.raw_alpha["all"] - 0.3
    for name in ("raw_alpha", "alpha", "omega"):
        assert_allclose(spoilt.reliability[f"robust_{name}"], clean.reliability[name], atol=0.03)


def test_a_fit_is_a_key_and_gives_its_own_reliabilities():
    x = BFI.filter(regex="^[CN][1-5]").dropna()
    fit = rf.FaClassic(x, 2)
    scales, expected = rf.Scales(x, fit), rf.Reliability(fit)
    for name in ("raw_alpha", "alpha", "omega"):
        assert_allclose(getattr(scales, name), getattr(expected, name))


def test_a_weight_of_zero_leaves_a_row_out_of_the_statistics_only():
    x = BFI.assign(w=np.arange(600) % 2)
    scales, half = rf.Scales(x, CAREFUL, weights="w"), rf.Scales(x[1::2], CAREFUL)
    assert_allclose(scales.raw_alpha, half.raw_alpha)
    assert scales.scores.equals(rf.Scales(x, CAREFUL).scores)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_is_read_from_a_file(tmp_path, encoding):
    x, path = BFI.rename(columns={"C2": "item #2", "C4": "item 4"}), tmp_path / "key.txt"
    text = "# Two scales\nCareful: C1, item #2, C3, - item 4, −C5  # two reversed\n\nSad = N3 N4\n"
    path.write_text(text, encoding)
    assert rf.Scales(x, path).scores.equals(rf.Scales(BFI, CAREFUL | {"Sad": ["N3", "N4"]}).scores)
    path.write_text("Careful C1 C2")
    with pytest.raises(rf.RobustFaError, match="Line 1"):
        rf.Scales(x, path)


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ({"Careful": ["C1", "-C9"]}, "Careful the item.* C9, which the table lacks"),
        ({"Careful": ["C1", "-C1"]}, "twice"),
        ({"Careful": "C1"}, "list of items"),
        ({}, "at least one scale"),
        ("no such key.txt", "Cannot read the key"),
    ],
)
def test_a_bad_key_is_explained(key, cause):
    with pytest.raises(rf.RobustFaError, match=cause):
        rf.Scales(BFI, key)


def test_a_constant_item_costs_only_what_needs_its_correlations():
    with pytest.warns(rf.RobustFaWarning, match="Nothing varies in C3"):
        scales = rf.Scales(BFI.assign(C3=4), CAREFUL)
    assert scales.scores.notna().all(axis=None) and scales.raw_alpha["Careful"] > 0.5
    assert np.isnan(scales.alpha["Careful"])


def test_one_new_row_is_scored_by_the_ends_that_are_given():
    with pytest.warns(rf.RobustFaWarning):
        scales = rf.Scales(BFI[:1], CAREFUL, ends=(1, 6))
    assert scales.scores.equals(rf.Scales(BFI, CAREFUL).scores[:1])


def test_scales_with_other_ends_and_items_that_share_no_rows_draw_warnings():
    with pytest.warns(rf.RobustFaWarning, match="Careful run from 1 to 6"):
        rf.Scales(BFI.assign(N1=BFI["N1"] + 1), CAREFUL | {"Tense": ["N1", "N2", "N3"]})
    odd = np.arange(600) % 2 == 1
    with pytest.warns(rf.RobustFaWarning, match="both C1 and C2"):
        rf.Scales(BFI.assign(C1=BFI["C1"].where(odd), C2=BFI["C2"].mask(odd)), CAREFUL)
