"""A class's name means one thing in the whole package."""

import ast
from collections import defaultdict

from tests.support import ROOT


def test_no_class_name_stands_twice():
    places = defaultdict(list)
    for path in (ROOT / "robustfa").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(path.relative_to(ROOT).as_posix())
    assert "Analysis" in places
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
