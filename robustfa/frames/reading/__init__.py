"""The steps of `read_table`: bytes, text, rows of cells, a header and a body, numbers."""
