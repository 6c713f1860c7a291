"""Intervals, tests and predictions, from counts."""
