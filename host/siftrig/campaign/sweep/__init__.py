"""`siftrig sweep`: single bit flips, one a trial."""
