"""Questions about a fit: which rows drive it, how many factors, and how sure it is."""
