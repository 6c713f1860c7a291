"""Measure whether software redundancy works."""
