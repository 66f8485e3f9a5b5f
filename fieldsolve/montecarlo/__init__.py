"""Avalanches sampled one ionization at a time, from tables; and estimates from a sample."""
