"""`siftrig check`: whether an experiment's figures could be trusted, found out before it is run."""
