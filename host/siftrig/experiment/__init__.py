"""The frozen, validated `Experiment`: its model, its schema and its checks."""
