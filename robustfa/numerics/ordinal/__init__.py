"""Ordered answers as intervals of latent normal variables."""
