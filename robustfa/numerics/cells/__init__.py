"""Estimates from tables in which single cells are missing or wrong."""
