"""`Analysis`: it looks at a table, chooses, fits, and explains each choice."""
