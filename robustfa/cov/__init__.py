"""Estimators of location and scatter: a module for each."""
