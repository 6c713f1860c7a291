"""Lays a report out for a terminal."""
