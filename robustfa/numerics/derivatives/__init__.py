"""How a scatter matrix and its factors respond to one more row."""
