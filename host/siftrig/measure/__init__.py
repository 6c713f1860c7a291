"""Traces to mergeable tallies, and tallies to estimates. It knows no target."""
