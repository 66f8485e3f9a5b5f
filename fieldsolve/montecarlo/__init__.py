"""Avalanches sampled one ionization at a time."""
