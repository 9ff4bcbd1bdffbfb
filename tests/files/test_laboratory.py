"""A made-up laboratory export, in several layouts, from the file to the report."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.cli import main
from robustfa.errors import collected
from tests.files.tables import workbook

N = 120
ORE, ROCK = ["Cu", "Zn", "Pb", "As"], ["Ni", "Cr", "Co", "V"]
LIMITS = {"Cu": 12, "Pb": 10, "As": 14, "Co": 12}
ANOMALY = "W-041"


def survey():
    """Two factors, which also follow the map and the depth; and one sample that is mistyped."""
    rng = np.random.default_rng(3)
    factors = rng.normal(size=(N, 2))
    z = 0.85 * factors.repeat(4, axis=1) + 0.53 * rng.normal(size=(N, 8))
    x = pd.DataFrame((20 * np.exp(0.6 * z)).round(1), columns=ORE + ROCK)
    x.loc[40, ["Zn", "Ni"]] *= 1000
    names = [f"W-{i + 1:03}" for i in range(N)]
    names[60], names[90] = names[59], names[89]
    east = factors[:, 0] + rng.normal(size=N)
    place = {
        "Sample ID": names,
        "Site code": (400 + 12 * east).round().astype(int),
        "Site Latitude": (23.5 + east / 5 + rng.normal(size=N) / 9).round(4),
        "Site Longitude": (90.2 + east / 5).round(4),
        "Well depth": (60 + 9 * east + 5 * rng.normal(size=N)).round(1),
    }
    return pd.DataFrame(place).join(x).assign(Total=x.sum(axis=1).round(1))


TRUE = survey()


def export(layout, censored=True):
    """The rows of cells, as one of three laboratories writes them."""
    x = TRUE.astype(object)
    for name, limit in LIMITS.items() if censored else ():
        below = {"plain": f"<{limit}", "certificate": f"< {limit}.0", "words": "<LOD"}[layout]
        x[name] = x[name].mask(TRUE[name] < limit, below)
    names, units = list(x), ["", "", "°N", "°E", "m", *["µg/L"] * 9]
    limits = ["LOD", *[""] * 4, *(LIMITS.get(name, 1) for name in ORE + ROCK), ""]
    methods = ["Method", *[""] * 4, *["ICP-MS"] * 8, "calc."]
    title = [["Wells of the delta, spring survey"], []]
    head = {
        "plain": [*title, names, units],
        "certificate": [*title, ["Job:", 2417], ["Samples:", N], [], names, methods, units, limits],
        "words": [*title, names, ["Unit", *units[1:]]],
    }[layout]
    foot = [[], ["Results relate only to the samples as received."]] * (layout != "plain")
    return [*head, *x.to_numpy().tolist(), *foot]


def saved(rows, path):
    """As a sheet, as a spreadsheet's CSV, or with semicolons and decimal commas."""
    cells = pd.DataFrame([row + [""] * (TRUE.shape[1] - len(row)) for row in rows], dtype=object)
    if path.suffix == ".xlsx":
        path.write_bytes(workbook(rows))
    elif path.suffix == ".csv":
        cells.to_csv(path, index=False, header=False)
    else:
        path.write_text(cells.to_csv(index=False, header=False, sep=";").replace(".", ","), "utf-8")
    return str(path)


LAYOUTS = ["plain", "certificate", "words"]


@pytest.mark.parametrize("ending", ["csv", "txt", "xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_cell_is_read(tmp_path, layout, ending):
    with collected():
        x = rf.read_table(saved(export(layout), tmp_path / f"wells.{ending}"))
    assert x.columns.tolist() == TRUE.columns[1:].tolist()
    assert x.index.str.removesuffix(" (2)").tolist() == TRUE["Sample ID"].tolist()
    for name, column in x.items():
        below = (TRUE[name] < LIMITS.get(name, 0)).to_numpy()
        assert column[below].map(lambda cell: cell.startswith("<")).all()
        assert_allclose(column[~below].astype(float), TRUE[name][~below])


@pytest.mark.parametrize(
    ("layout", "ending"), [("plain", "csv"), ("certificate", "xlsx"), ("words", "csv")]
)
def test_the_command_needs_no_option(tmp_path, layout, ending):
    path = saved(export(layout), tmp_path / f"wells.{ending}")
    assert main([path, "--scores", str(tmp_path / "scores.csv")]) == 0
    scores = pd.read_csv(tmp_path / "scores.csv", index_col=0)
    assert scores.index[40] == ANOMALY and len(scores) == N

    with collected():
        result = rf.Analysis(rf.read_table(path))
    loadings = result.robust.loadings
    assert loadings.index.tolist() == ORE + ROCK and loadings.shape[1] == 2
    # The population's components load 0.89 on their own four columns, and 0 on the others.
    own = loadings.loc[ORE].abs().mean().argmax()
    expected = 0.89 * np.eye(2)[[own] * 4 + [1 - own] * 4]
    assert_allclose(loadings, expected, atol=0.2)
    assert_allclose(scores.iloc[:, :2], result.robust.scores, atol=1e-3)
