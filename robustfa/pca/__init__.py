"""Classical and robust principal components, with the classes of rrcov."""
