"""Files that hold a correlation or covariance matrix, and no rows of data."""
