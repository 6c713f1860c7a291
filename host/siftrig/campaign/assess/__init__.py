"""`siftrig assess`: measures how the executive handles each further fault, and lets a Markov chain do the waiting."""
