"""Shards, executors, resume and sweeps."""
