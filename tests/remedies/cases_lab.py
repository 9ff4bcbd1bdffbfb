"""Files with a word or a sign that may mean below a detection limit."""

import numpy as np

from tests.files.tables import csv_of, normal
from tests.remedies.cases import RATINGS, ROW

AMOUNTS = np.exp(normal(60)).round(3)

FILES = {
    "not detected": csv_of(AMOUNTS.astype(object).mask(AMOUNTS < 0.4, "n.d.")),
    "minus the limit": csv_of(AMOUNTS.mask(AMOUNTS < 0.4, -0.4)),
}

CHOICES = {
    "a code among ratings": (
        RATINGS.mask((ROW % 20 == 0)[:, None] & (RATINGS.columns < "Q3"), 99),
        {},
    )
}
