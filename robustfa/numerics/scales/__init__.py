"""Scales of one variable, and the scatter matrices and loss functions built on them."""
