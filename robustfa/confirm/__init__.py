"""Confirmatory factor analysis: `syntax`, `parameters`, `moments`, `estimation`, and then `fit`."""
