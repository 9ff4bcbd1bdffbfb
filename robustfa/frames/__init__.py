"""Users' input, checked and labelled: tables, formulas, data sets and files."""
