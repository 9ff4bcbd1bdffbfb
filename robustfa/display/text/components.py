"""How principal components print."""

from robustfa import generics
from robustfa.arguments import check_flag, spell_checked
from robustfa.display.text.blocks import Block, Grid, Text, Vector, blocks, to_text
from robustfa.pca.as_fa import FaOfPca
from robustfa.pca.base import Pca
from robustfa.pca.verbs import SummaryPca


@blocks.register
def _pca(obj: Pca) -> list[Block]:
    deviations = Vector(generics.getSdev(obj), "Standard deviations")
    return [Text(obj.call, "Call", literal=True), deviations]


@blocks.register
def _summary(obj: SummaryPca) -> list[Block]:
    note = "" if len(obj.importance) > 1 else "The shares of the variance need all the components."
    table = Grid(obj.importance, "Importance of components", digits=4, note=note)
    return [Text(obj.pcaobj.call, "Call", literal=True), table]


@generics.show.register(Pca)
@spell_checked
def _show(obj: Pca, /, *, print_x: bool = False, print_loadings: bool = False) -> None:
    parts = blocks(obj)
    if check_flag("print_loadings", print_loadings):
        parts.append(Grid(obj.loadings, "Loadings"))
    if check_flag("print_x", print_x):
        parts.append(Grid(obj.scores, "Scores"))
    print(to_text(parts))


blocks.register(FaOfPca, lambda obj: blocks(obj.pca))
