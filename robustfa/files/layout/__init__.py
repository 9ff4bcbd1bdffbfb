"""Which rows are the header and the body, and which column labels the rows."""
