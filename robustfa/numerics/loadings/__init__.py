"""Turning loading matrices: to a simple structure, or towards each other."""
