"""Record the public interface of a release in released.json, beside those of earlier releases.

Run `python tests/reference/released.py COMMIT` from the top folder. The commit's own code is
unpacked and examined in another process. tests/test_released.py holds later code to the record.
"""

import argparse
import enum
import inspect
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import robustfa as rf
from robustfa import cli

RECORD = Path(__file__).with_suffix(".json")
ESTIMATORS = ("CellMcd", "Em", "Mcd", "Mest", "MMest", "Mrcd", "Mve", "Ogk", "Sde", "Sest")
KINDS = (pd.DataFrame, pd.Series, pd.Index, np.ndarray, Mapping, str, list, tuple)
PROBE = "no such choice"


def samples():
    """A live object of every kind that a public call returns."""
    x = rf.simulate(np.kron(np.eye(2), [[0.8], [0.7], [0.75]]), 60, seed=1)
    x.iloc[:3] += [6, -6, 6, -6, 6, -6]
    flat = x.iloc[:, :3].copy()
    flat.iloc[:50, 2] = flat.iloc[:50, 0] + flat.iloc[:50, 1]
    ratings = x.clip(-1, 1).round() + 2
    classical = rf.FaClassic(x, cor=True, scoresMethod="regression")
    robust = rf.FaCov(x, 2, True, "ogk", "pfa", "regression")
    pfa = rf.FaClassic(x, cor=True, method="pfa")
    found = {
        "CovClassic": rf.CovClassic(x),
        **{f"Cov{name}": getattr(rf, f"Cov{name}")(x.iloc[:, :3]) for name in ESTIMATORS},
        **{f"CovControl{name}": getattr(rf, f"CovControl{name}")() for name in ESTIMATORS},
        "CovPolychoric": rf.CovPolychoric(ratings),
        "CovControlPolychoric": rf.CovControlPolychoric(),
        "FaControlMle": rf.FaControlMle(),
        "FaControlPfa": rf.FaControlPfa(),
        "exact fit": rf.CovMcd(flat),
        "FaClassic": classical,
        "FaCov": robust,
        "oblique": rf.rotate(classical, "promax"),
        "FaRar": rf.FaRar(x, method="l1"),
        "Fanova": rf.Fanova(x.iloc[:15], 2, "l1"),
        "R2Path": rf.R2Path(x.iloc[:15], 2, methods=("ls",)),
        "Adequacy": rf.Adequacy(x, "ogk"),
        "Analysis": rf.Analysis(x, estimator="cellmcd", transform=True),
        "Bootstrap": rf.Bootstrap(pfa, 40),
        "Combinations": rf.Combinations(x, cov_control="ogk", method="pca"),
        "Comparison": rf.Comparison(classical, robust),
        "CookDistance": rf.CookDistance(classical),
        "Eif": rf.Eif(pfa, replicates=20),
        "FactorCount": rf.FactorCount(x, None, replicates=20),
        "ForwardSearch": rf.ForwardSearch(x, 1, step=10),
        "InfluenceFunction": rf.InfluenceFunction(pfa),
        "ParallelAnalysis": rf.ParallelAnalysis(x, None, replicates=20),
        "Reliability": rf.Reliability(classical),
        "compute_cov_cor": rf.compute_cov_cor(x, "ogk"),
        "contaminate": rf.contaminate(x),
        "detail": rf.detail(x),
        "factorScorePca": rf.factorScorePca(x, scoresMethod="regression"),
        "factorScorePfa": rf.factorScorePfa(x, scoresMethod="regression"),
        "standard_errors": rf.standard_errors(pfa),
        "transfo": rf.transfo(x),
    }
    found["computeScores"] = rf.computeScores(found["factorScorePca"], x, scoresMethod="Bartlett")
    return found


def choosers():
    """For each argument that takes one of a few names, a call that passes a name to it."""
    x = rf.data("attitude")
    fit = rf.FaClassic(x, cor=True, method="pfa", scoresMethod="regression")

    def setting(function, name, *args):
        return lambda value: function(*args, **{name: value})

    calls = [
        (rf.data, ["name"]),
        (rf.Analysis, ["estimator", "method", "rotation"], x),
        (rf.CovRobust, ["control"], x),
        (rf.CovControlMcd, ["nsamp", "consistency", "reweighting"]),
        (rf.CovControlMrcd, ["target"]),
        (rf.CovControlMve, ["nsamp"]),
        (rf.CovControlOgk, ["smrob", "svrob"]),
        (rf.CovControlSest, ["method"]),
        (rf.FaControlPfa, ["start"]),
        (rf.FaClassic, ["method", "scoresMethod", "rotation"], x),
        (rf.FaCov, ["cov_control", "method", "scoresMethod", "rotation"], x),
        (rf.FaRar, ["method", "rotation"], x),
        (rf.Fanova, ["method"], x),
        (rf.R2Path, ["model"], x),
        (rf.Eif, ["functional"], fit),
        (rf.InfluenceFunction, ["functional"], fit),
        (rf.contaminate, ["kind"], x),
        (rf.plot, ["ellipse"], fit),
        (rf.rotate, ["rotation"], fit),
        (rf.transfo, ["type"], x),
    ]
    return {
        f"{function.__name__}({name})": setting(function, name, *args)
        for function, names, *args in calls
        for name in names
    }


def choices(chooser):
    """The names that a call offers when it refuses one."""
    try:
        chooser(PROBE)
    except rf.RobustFaError as error:
        return [name for name in re.findall(r"'([^']*)'", str(error)) if name != PROBE]
    raise AssertionError("An unknown name was accepted.")


def arguments(function):
    """Each argument as `name kind` or `name kind default`."""
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def method_arguments(generic, obj):
    """The arguments that a generic takes after this object."""
    method = generic.dispatch(type(obj)) if hasattr(generic, "dispatch") else generic
    return arguments(method)[1:]


def is_ours(cls):
    return cls.__module__.startswith("robustfa")


def is_public(cls):
    return cls.__name__ in rf.__all__ or not is_ours(cls)


def definition(name):
    """What can be said of a public name without an instance."""
    obj = getattr(rf, name)
    if not inspect.isclass(obj):
        taken = arguments(obj)
        if any("VAR_POSITIONAL" in each for each in taken):  # an accessor: see its methods
            taken = taken[:1]
        return {"arguments": taken, "attributes": ["register"] * hasattr(obj, "register")}
    entry = {"bases": [cls.__name__ for cls in obj.__mro__[1:-1] if is_public(cls)]}
    if issubclass(obj, enum.Enum):
        return entry | {"members": {key: each.value for key, each in obj.__members__.items()}}
    if not (
        issubclass(obj, Exception) or inspect.isabstract(obj) or obj in (rf.Cov, rf.CovControl)
    ):
        entry["arguments"] = arguments(obj)
    factories = [key for key in vars(obj) if key[0] != "_" and inspect.ismethod(getattr(obj, key))]
    return entry | {"methods": {key: arguments(getattr(obj, key)) for key in factories}}


def kind(value):
    """The sort of a value, as far as a caller can lean on it."""
    if isinstance(value, bool | np.bool_):
        return "bool"
    if isinstance(value, int | np.integer):
        return "int"
    if isinstance(value, float | np.floating):
        return "float"
    if type(value).__name__ in rf.__all__:
        return type(value).__name__
    return next((cls.__name__ for cls in KINDS if isinstance(value, cls)), "object")


def outline(value, top=False):
    """A value's kind, with its slots, keys, columns or arguments if it has any."""
    if inspect.ismethod(value):
        return {"arguments": arguments(value)}
    if isinstance(value, np.ndarray):  # even of a private subclass, whose slots are NumPy's
        return kind(value)
    entry = {"kind": kind(value)}
    if isinstance(value, pd.DataFrame):
        named = [c for c in value.columns if isinstance(c, str) and not re.search(r"\d$", c)]
        entry |= {"columns": named} if named else {}
    elif is_ours(type(value)) and (top or not is_public(type(value))):
        if isinstance(value, Mapping):
            entry["keys"] = [key if isinstance(key, str) else int(key) for key in value]
        entry["slots"] = {name: outline(slot) for name, slot in slots(value)}
    return entry if len(entry) > 1 else entry["kind"]


def slots(obj):
    for name in dir(obj):
        if not name.startswith("_") and not hasattr(Mapping, name):
            try:
                yield name, getattr(obj, name)
            except rf.RobustFaError:  # the slot has no meaning for this fit
                continue


def verbs(obj):
    """What each generic that takes the object gives, and which further arguments it has."""
    found = {}
    for name in rf.__all__:
        if name.startswith(("get", "is")) or name in ("summary", "predict"):
            generic = getattr(rf, name)
            if name == "getEllipse":
                continue
            try:
                result = generic(obj)
            except rf.RobustFaError:
                continue
            found[name] = {"gives": outline(result, top=name == "summary")}
            if taken := method_arguments(generic, obj):
                found[name]["arguments"] = taken
    return found


def plots(objects):
    """Each plot's options with their defaults, for one object of each family."""
    found, seen = {}, {rf.plot.dispatch(object)}
    for name, obj in objects.items():
        method = rf.plot.dispatch(type(obj))
        if method not in seen:
            table = inspect.getclosurevars(method).nonlocals["plots"]
            found[name] = {key: options(draw) for key, draw in table.items() if draws(obj, key)}
            if len(found[name]) == len(table):
                seen.add(method)
    return found


def draws(obj, which):
    try:
        plt.close(rf.plot(obj, which).figure)
    except rf.RobustFaError:
        return False
    return True


def options(draw):
    named = list(inspect.signature(draw).parameters.values())[1:]
    return {p.name: p.default for p in named if p.default is not p.empty}


def flags():
    """Each flag of the command, by each of its spellings."""
    return {
        flag: {
            "values": action.nargs,
            "repeats": isinstance(action, argparse._AppendAction),
            "required": action.required,
            "default": action.default,
            "choices": action.choices and list(action.choices),
        }
        for action in cli.parser()._actions
        for flag in action.option_strings or ["source"]
    }


def interface():
    warnings.simplefilter("ignore", rf.RobustFaWarning)
    objects = samples()
    return {
        "names": {name: definition(name) for name in rf.__all__},
        "choices": {name: choices(chooser) for name, chooser in choosers().items()},
        "objects": {name: outline(obj, top=True) for name, obj in objects.items()},
        "verbs": {name: found for name, obj in objects.items() if (found := verbs(obj))},
        "show": method_arguments(rf.show, objects["FaClassic"]),
        "plots": plots(objects),
        "flags": flags(),
    }


def interface_at(commit):
    archive = subprocess.run(["git", "archive", commit], check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder)
        command = [sys.executable, __file__, "--inside", folder]
        environment = os.environ | {"PYTHONPATH": folder, "MPLBACKEND": "Agg"}
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment)
    return json.loads(done.stdout)


def as_text(value, depth=0):
    """JSON with a line for each name, slot or flag."""
    line = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict) or (depth >= 3 and len(line) < 400):
        return line
    pad = " " * depth
    rows = [f'{pad} "{key}": {as_text(each, depth + 1)}' for key, each in value.items()]
    return "{\n" + ",\n".join(rows) + f"\n{pad}}}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="HEAD")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.inside:
        assert Path(rf.__file__).is_relative_to(args.inside), rf.__file__
        print(json.dumps(interface()))
        return
    name = subprocess.check_output(["git", "rev-parse", "--short=7", args.commit], text=True)
    releases = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    RECORD.write_text(as_text(releases | {name.strip(): interface_at(args.commit)}) + "\n")


if __name__ == "__main__":
    main()
