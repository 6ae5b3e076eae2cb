"""Runs Legajo beside its baselines, in turns, and prints the medians as Markdown tables."""
