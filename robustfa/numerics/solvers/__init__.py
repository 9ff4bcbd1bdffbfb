"""General solvers: L1 regression, Newton's method in a box, and roots."""
