"""Factor analysis of a covariance or correlation matrix."""
