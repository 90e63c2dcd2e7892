"""A table's rows, as values for a model's groups and times."""
