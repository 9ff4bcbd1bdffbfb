"""The thresholds by which the findings judge a loading."""

SALIENT = 0.3
"""A standardised loading, or a correlation of factors, from this size counts."""

NOTABLE = 0.15
"""A loading that moves by this much between the two fits has changed."""
