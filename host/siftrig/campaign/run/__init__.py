"""`siftrig run`: every frame gets a fresh input and the experiment's faults."""
