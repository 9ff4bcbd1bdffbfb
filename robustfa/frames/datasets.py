"""The data sets of the papers."""

import importlib
import os
import warnings
from pathlib import Path
from types import ModuleType

import attrs
import pandas as pd

from robustfa.arguments import check_choice
from robustfa.errors import RobustFaError

SHIPPED = ("hbk", "aircraft", "banknote", "european", "milk", "bushfire", "attitude", "bfi")
ROW_NAMES = {"european": "country", "bfi": "id"}


@attrs.frozen
class Remote:
    """An R data file that we may not redistribute."""

    url: str
    sha256: str
    columns: list[str] = attrs.field(factory=list)
    """Some that it must have."""

    @property
    def filename(self) -> str:
        return self.url.rpartition("/")[2]


VOLE_COLUMNS = ["Age", "L2.Condylo", "L9.Inc.Foramen", "L7.Alveolar", "B4.Interorbital"]
REMOTE = {
    "stock611": Remote(
        "https://raw.githubusercontent.com/cran/robustfa/"
        "c1951b364fadb7f15a62ce471979c34e12fe3b67/data/stock611.rda",
        "1900535762de6ca803c4d5175eef7695875334c8e587ea6a1cabf216a6246e7c",
        ["x1", "x10"],
    ),
    "voles": Remote(
        "https://raw.githubusercontent.com/cran/Flury/"
        "6fc1b42d928509517ddeb9cf48d665f55cbe5efc/data/f.voles.rda",
        "689f931f6b7d60cdbb8f8ed6da527b69c6afbf64d5562eeee6fae13a7939af27",
        ["Species", *VOLE_COLUMNS],
    ),
}


def data(name: str) -> pd.DataFrame:
    """Load a data set, with its rows numbered from 1 as in R (european, bfi: by their names).

    Parameters
    ----------
    name : str
        "hbk", "aircraft", "banknote", "european", "milk", "bushfire", "attitude" and "bfi" come with
        the package. "stock611" and "voles" need the `files` extra; they are read from the folder
        that ``ROBUSTFA_DATA`` names, else from the user's cache, else downloaded once.

    Examples
    --------
    >>> data("hbk").loc[1].tolist()
    [10.1, 19.6, 28.3, 9.7]
    """
    check_choice("name", name, [*SHIPPED, *REMOTE])
    frame = _shipped(name) if name in SHIPPED else _remote(name)
    if name in ROW_NAMES:
        return frame.set_index(ROW_NAMES[name])
    if name == "banknote":
        frame = frame.astype({"Status": "category"})
    if name == "voles":
        frame = frame.loc[frame["Species"] == "ochrogaster", VOLE_COLUMNS]
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def optional(module: str, purpose: str) -> ModuleType:
    """Import a library of the `files` extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = "python-docx" if module == "docx" else module  # "docx" is another package.
        raise RobustFaError(
            f"{purpose} needs the package {package}. Install the files extra: "
            f'pip install ".[files]" in the robustfa folder, or pip install {package}.'
        ) from error


def _shipped(name: str) -> pd.DataFrame:
    package = Path(__file__).parents[1]
    # The wheel has the folder inside the package; a checkout has it beside the package.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    return pd.read_csv(folder / f"{name}.csv")


def _remote(name: str) -> pd.DataFrame:
    rdata = optional("rdata", f"Reading {name}")
    remote, path = REMOTE[name], _locate(name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The parser warns of a wrong file before it fails.
            stored = rdata.read_rda(path, default_encoding="ascii")
        (frame,) = stored.values()
        _ = frame.loc[:, remote.columns]
    except Exception as error:  # The parser has no error class of its own.
        raise RobustFaError(
            f"{path} is not R's data set {path.stem}. Delete it, or replace it by {remote.url}."
        ) from error
    integers = frame.columns[(frame.dtypes == "Int32") & frame.notna().all()]
    return frame.astype(dict.fromkeys(integers, "int64")).rename(columns=str)


def _locate(name: str) -> Path:
    remote, folder = REMOTE[name], os.environ.get("ROBUSTFA_DATA")
    if folder and (Path(folder) / remote.filename).is_file():
        return Path(folder) / remote.filename
    pooch = optional("pooch", f"Fetching {name}")
    cache = pooch.os_cache("robustfa")
    try:
        return Path(pooch.retrieve(remote.url, f"sha256:{remote.sha256}", remote.filename, cache))
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "hash" in str(error) else type(error).__name__
        raise RobustFaError(
            f"{name} does not come with robustfa, and its download failed ({cause}). Get "
            f"{remote.url} and put it, as {remote.filename}, in {cache} or in the folder that "
            "the environment variable ROBUSTFA_DATA names."
        ) from error
