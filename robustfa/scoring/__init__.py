"""`Scorer`: what it takes to score new rows, and the file that keeps it."""
