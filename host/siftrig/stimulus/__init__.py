"""Each frame's inputs: draws, vectors, users' Python and plants."""
