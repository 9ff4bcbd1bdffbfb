"""Correlation and covariance matrices, as programs write them and journals print them."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import robustfa as rf
from tests.files.tables import SAMPLES, assert_table, csv_of, likert, normal, workbook

NAMES = ["joy", "calm", "fear", "anger"]
COR = pd.DataFrame(
    [
        [1, 0.52, -0.31, 0.08],
        [0.52, 1, -0.45, -0.2],
        [-0.31, -0.45, 1, 0.61],
        [0.08, -0.2, 0.61, 1],
    ],
    NAMES,
    NAMES,
)
COV = (COR * np.outer([2, 10, 1, 30], [2, 10, 1, 30])).round(6)
LOWER, STRICT = np.tri(4, dtype=bool), np.tri(4, k=-1, dtype=bool)
APA = """Table 2
Variable,M,SD,1,2,3,4
1. joy,3.20,0.81,—,,,
2. calm,2.95,1.02,.52**,—,,
3. fear,2.10,0.77,−.31*,−.45***,—,
4. anger,1.85,0.90,.08,−.20*,.61**,—
"Note. N = 1,204. * p < .05, ** p < .01."
"""


def spss_output():
    lines = ["Correlations", ",," + ",".join(NAMES)]
    for name, row in COR.iterrows():
        cells = ",".join("1" if r == 1 else f"{r:.3f}**" for r in row)
        lines += [f"{name},Pearson Correlation,{cells}", ",Sig. (2-tailed),,.000,.012,.300"]
        lines += [",N,150,148,150,150"]
    return "\n".join([*lines, "**. Correlation is significant at the 0.01 level (2-tailed)."])


def spss_matrix():
    above = pd.DataFrame([[3.1] * 4, [0.9] * 4, [150.0] * 4], columns=NAMES)
    frame = pd.concat([above, COR], ignore_index=True)
    frame.insert(0, "VARNAME_", ["", "", "", *NAMES])
    frame.insert(0, "ROWTYPE_", ["MEAN", "STDDEV", "N", *["CORR"] * 4])
    return frame


def ragged(frame, mask, sep=" ", labels=False):
    rows = ([f"{v:g}" for v in row[kept]] for (_, row), kept in zip(frame.iterrows(), mask))
    return "\n".join(sep.join([name] * labels + row) for name, row in zip(NAMES, rows))


FORMS = {
    "full": COR.to_csv(),
    "named corner": COR.to_csv(index_label="variable"),
    "no row names": COR.to_csv(index=False),
    "no header": COR.to_csv(header=False),
    "no name over the rows": COR.to_csv(index_label=False, sep=" "),
    "lower": COR.where(LOWER).to_csv(),
    "upper": COR.where(LOWER.T).to_csv(),
    "lower with NA": COR.where(LOWER).to_csv(na_rep="NA"),
    "lower with zeros": COR.where(LOWER, 0).to_csv(),
    "lower without row names": COR.where(LOWER).to_csv(index=False),
    "lower without a diagonal": COR.where(STRICT).to_csv(),
    "upper without a diagonal": COR.where(STRICT.T).to_csv(),
    "lower without its empty row and column": COR.where(STRICT).iloc[1:, :-1].to_csv(),
    "upper without its empty row and column": COR.where(STRICT.T).iloc[:-1, 1:].to_csv(),
    "full without a diagonal": COR.where(COR != 1).to_csv(),
    "decimal commas": COR.to_csv(sep=";", decimal=",", float_format="%.3f"),
    "columns in another order": COR[NAMES[::-1]].to_csv(),
    "lower with its columns reversed": COR.where(LOWER).iloc[:, ::-1].to_csv(),
    "one gap on the diagonal": COR.mask(np.diag([False, True, False, False])).to_csv(index=False),
    "negatives in brackets": COR.map(lambda r: f"({-r})" if r < 0 else r).where(LOWER).to_csv(),
    "a rule under the header": COR.where(LOWER).to_csv().replace("anger\n", "anger\n,-,-,-,-\n"),
    "aligned": COR.to_string(),
    "aligned lower": COR.where(LOWER).to_string(na_rep=""),
    "aligned upper": COR.where(LOWER.T).to_string(na_rep=""),
    "ragged": ragged(COR, LOWER, labels=True),
    "ragged commas": ragged(COR, LOWER, ",", labels=True),
    "ragged under names": " ".join(NAMES) + "\n" + ragged(COR, LOWER),
    "title": "Correlations of moods\n\n" + COR.to_csv(),
    "means below": COR.where(LOWER).to_csv() + "Mean,3.1,2.2,4.5,1.9\nSD,1.1,0.9,0.8,1.2\n",
    "journal": APA,
    "journal with tabs": APA.replace(",", "\t").replace("1\t204", "1,204"),
    "journal with spaces": APA.replace(",", " ").replace("1 204", "1,204").replace('"', ""),
    "journal without a last column": APA.replace(",4\n", "\n")
    .replace(",—\n", "\n")
    .replace(",\n", "\n"),
    "journal with reliabilities": APA.replace("—", "(.85)"),
    "journal with a column of numbers": APA.replace("Variable", ",Variable").replace(". ", ",", 4),
    "spss output": spss_output(),
    "spss matrix": spss_matrix().to_csv(index=False),
    "xlsx": workbook([[None, *NAMES], *([name, *row] for name, row in COR.iterrows())]),
    "xlsx journal": workbook([line.split(",") for line in APA.splitlines()[:-1]]),
    "parquet": COR.to_parquet(),
}


def assert_matrix(frame, expected=COR):
    assert frame.attrs["matrix"] is True
    assert_table(frame, expected)


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_whole_matrix(read, form):
    assert_matrix(read(FORMS[form]))


@pytest.mark.parametrize(
    "content",
    [
        COV.to_csv(),
        COV.where(LOWER).to_csv(),
        COV.where(LOWER.T).to_csv(index=False),
        COV.to_string(),
    ],
)
def test_covariances(read, content):
    assert_matrix(read(content), COV)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (COR.to_csv(index=False, header=False), COR),
        (COV.to_csv(index=False, header=False), COV),
        (ragged(COR, LOWER), COR),
        (ragged(COR, LOWER.T), COR),
        (ragged(COV, LOWER), COV),
        (ragged(COR, STRICT), COR),
    ],
)
def test_without_any_names(read, content, expected):
    names = ["X1", "X2", "X3", "X4"]
    assert_matrix(read(content), pd.DataFrame(expected.to_numpy(), names, names))


@pytest.mark.parametrize(
    ("form", "n_obs"),
    [("journal", 1204), ("spss output", 148), ("spss matrix", 150), ("full", None)],
)
def test_the_sample_size_is_kept(read, form, n_obs):
    assert read(FORMS[form]).attrs.get("n_obs") == n_obs


def test_a_variable_named_n_is_no_sample_size(read):
    names = list("NEOA")
    assert read(COV.set_axis(names).set_axis(names, axis=1).to_csv()).attrs == {"matrix": True}


def test_an_spss_matrix_file(tmp_path):
    pyreadstat.write_sav(spss_matrix(), tmp_path / "x.sav", column_labels={"joy": "Feels joy"})
    frame = rf.read_table(tmp_path / "x.sav")
    assert_matrix(frame)
    assert (frame.attrs["n_obs"], frame.attrs["labels"]) == (150, {"joy": "Feels joy"})


@pytest.mark.parametrize("name", ["cov_list.rds", "cov_list.RData"])
def test_a_list_of_cov_and_n_obs_from_r(name):
    frame = rf.read_table(SAMPLES / name)
    assert frame.attrs == {"matrix": True, "n_obs": 145}
    assert frame.loc["a"].to_dict() == {"a": 4, "b": 1.2, "c": -0.5}


def test_a_matrix_without_names_from_r():
    frame = rf.read_table(SAMPLES / "cor_matrix.rds")
    assert frame.attrs["matrix"] and frame.loc["X1", "X2"] == pytest.approx(0.6)


def test_halves_that_were_rounded_apart_are_averaged(read):
    frame = read(COR.to_csv().replace("0.52", "0.53", 1))
    assert frame.loc["joy", "calm"] == frame.loc["calm", "joy"] == pytest.approx(0.525)


def test_bare_reliabilities_on_the_diagonal(noted):
    frame, notes = noted(APA.replace("—", ".85"))
    assert_matrix(frame)
    assert "reliabilities" in notes


def test_a_triangle_that_may_lack_its_diagonal_gets_a_note(noted):
    assert "add the diagonal of ones" in noted(".7\n.3 .6\n.2 .1 .8\n")[1]


def test_exclude_takes_the_row_too(read):
    assert_matrix(read(COR.to_csv(), exclude=["calm"]), COR.drop(index="calm", columns="calm"))


def test_a_gap_is_refused_and_can_be_excluded(read):
    content = COR.where(LOWER).to_csv().replace("0.61", "")
    with pytest.raises(rf.RobustFaError, match="without an entry for 'fear' and 'anger'") as caught:
        read(content)
    assert read(content, **caught.value.remedies[0].values).shape == (3, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (COR.to_csv().replace("0.52", "0.25", 1), "0.25 for 'joy' and 'calm' on one side"),
        (COR.where(LOWER).to_csv().replace("0.52", "5.2"), "has 5.2 for 'joy' and 'calm'"),
    ],
)
def test_a_mistyped_matrix_is_not_taken_for_data(read, content, message):
    with pytest.raises(rf.RobustFaError, match=message):
        read(content)


WIDE = normal(50, 6).cov().round(4)


@pytest.mark.parametrize("matrix", [WIDE, normal(50, 6).corr().round(2)], ids=["cov", "cor"])
@pytest.mark.parametrize("order", [[5, 4, 3, 2, 1, 0], [0, 1, 2, 3, 5, 4], [2, 0, 1, 4, 5, 3]])
def test_columns_in_another_order_are_matched_by_name_or_refused(read, tmp_path, matrix, order):
    for names in (matrix.index, list("123456")):
        named = matrix.set_axis(names).set_axis(names, axis=1)
        assert_matrix(read(named.iloc[:, order].to_csv()), named)
    with pytest.raises(rf.RobustFaError, match="not in the order of its columns"):
        read(matrix.iloc[:, order].to_csv(index=False))
    with pytest.raises(rf.RobustFaError, match="not in the order of its columns"):
        rf.Analysis(pd.read_csv(tmp_path / "table.csv"), n_obs=50)


@pytest.mark.parametrize("variance", [np.nan, np.inf, 0, -1])
@pytest.mark.parametrize("kept", [True, np.tri(6, dtype=bool)], ids=["full", "lower"])
@pytest.mark.parametrize("index", [True, False])
def test_a_faulty_variance_is_named_and_can_be_excluded(read, tmp_path, variance, kept, index):
    faulty = WIDE.where(np.broadcast_to(kept, (6, 6)))
    faulty.loc["q2", "q2"] = variance
    with pytest.raises(rf.RobustFaError, match="the variance of 'q2' is") as caught:
        read(faulty.to_csv(index=index))
    rest = read(faulty.to_csv(index=index), **caught.value.remedies[0].values)
    assert_matrix(rest, WIDE.drop(index="q2", columns="q2"))
    with pytest.raises(rf.RobustFaError, match="the variance of 'q2' is"):
        rf.Analysis(pd.read_csv(tmp_path / "table.csv"), n_obs=50)


def test_the_errors_of_a_spreadsheet_are_gaps(read):
    cells = WIDE.astype(object)
    cells.loc["q1", "q2"] = "#DIV/0!"
    assert_matrix(read(cells.to_csv()), WIDE)
    cells.loc["q2", "q1"] = "#DIV/0!"
    with pytest.raises(rf.RobustFaError, match="without an entry for 'q1' and 'q2'"):
        read(cells.to_csv())


def test_mistyped_covariances_are_not_taken_for_data(read):
    with pytest.raises(rf.RobustFaError, match="for 'joy' and 'calm' on one side"):
        read(COV.to_csv().replace("10.4", "1.04", 1))


@pytest.mark.parametrize("p", [2, 3, 4, 6])
def test_square_data_are_no_matrix(noted, p):
    for seed in range(4):
        names = [f"q{j + 1}" for j in range(p)]
        tables = [normal(p, p, seed), likert(p, p, 2, seed) - 1, likert(p, p, 3, seed)]
        tables += [normal(p, p, seed).abs() / 4, 100 + normal(p, p, seed) / 10]
        for content in [*map(csv_of, tables), tables[0].set_axis(names).to_csv()]:
            frame, _ = noted(content)
            assert "matrix" not in frame.attrs
            assert frame.shape == (p, p)


def test_distances_and_a_part_of_a_table_are_no_matrix(read):
    assert not read((1 - COR).to_csv()).attrs
    longer = pd.concat([likert(3, 4).set_axis(NAMES, axis=1), COR])
    assert read(csv_of(longer)).shape == (7, 4)
