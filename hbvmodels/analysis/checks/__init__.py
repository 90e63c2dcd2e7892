"""Signs that a model does not say what its author meant."""
