"""Inputs that provoke the remedies for known groups."""

import robustfa as rf
from tests.remedies.cases import RATINGS, ROW
from tests.remedies.following import Call

CALLS = {
    "polychoric correlations within groups": Call(
        rf.Analysis, RATINGS.assign(site=ROW % 2), within="site", estimator="polychoric"
    ),
}
