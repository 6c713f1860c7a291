"""Counts that add up exactly, however a run is split into shards."""
