"""The engines. They take and return arrays, and touch no results file."""
