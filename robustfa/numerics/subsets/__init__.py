"""The search for a clean subset of the rows, and what follows from having found one."""
