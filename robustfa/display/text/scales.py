"""How the scales of a key print."""

from robustfa.analysis.scales import Scales
from robustfa.display.text.blocks import Grid, blocks
from robustfa.display.text.names import one_line

SCALE_HEADINGS = {
    "raw_alpha": "Cronbach's alpha",
    "robust_raw_alpha": "robust alpha",
    "alpha": "std. alpha",
    "omega": "omega",
    "robust_omega": "robust omega",
}
ITEM_HEADINGS = {
    "item_total": "item-total",
    "robust_item_total": "robust item-total",
    "alpha_if_dropped": "alpha without",
    "robust_alpha_if_dropped": "robust alpha without",
}


def scale_tables(scales: Scales) -> dict[str, Grid]:
    """The tables by scale and by item, for a printout or a report."""
    reliability, items = scales.reliability, scales.items
    table = reliability[["items", *SCALE_HEADINGS]].rename(columns=SCALE_HEADINGS)
    by_item = items[["scale", *ITEM_HEADINGS]].rename(columns=ITEM_HEADINGS)
    by_item.index = [f"{'-' if sign < 0 else ''}{one_line(k)}" for k, sign in items["sign"].items()]
    note = (
        "A minus marks a reversed item. Item-total is the correlation with the sum of the others."
    )
    return {
        "scales": Grid(table, "Scales", decimals=2, missing="-", note=" ".join(scales.notes)),
        "scale_items": Grid(by_item, "The scales' items", decimals=2, missing="-", note=note),
    }


blocks.register(Scales, lambda obj: list(scale_tables(obj).values()))
