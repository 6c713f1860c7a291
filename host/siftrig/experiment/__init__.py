"""Users' files to one frozen, validated `Experiment`."""
