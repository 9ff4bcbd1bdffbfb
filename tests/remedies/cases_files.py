"""Files whose layout or labels need an option."""

from tests.files.tables import csv_of, normal

FILES = {
    "two headers": csv_of(normal()).replace("q4\n", "q4\nwho,what,why,how\n"),
    "two tables": f"Before\n{csv_of(normal())}\nAfter\n{csv_of(normal(seed=1))}",
    "two pages": csv_of(normal()) + csv_of(normal(seed=1)),
    "a repeated label": normal()
    .rename({2: 1})
    .add_prefix("S", axis=0)
    .to_csv(index_label="Sample"),
}
