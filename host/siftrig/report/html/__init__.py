"""Lays a report out as one HTML file."""
