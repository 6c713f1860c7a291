"""The seeded plan of faults."""
