"""YAML and tables, as users save them. It knows nothing of experiments."""
