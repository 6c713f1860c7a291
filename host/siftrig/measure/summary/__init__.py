"""A tally as the run's summary: typed JSON, with its verdict and notes."""
