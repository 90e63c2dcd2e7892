"""Statistics of simulated paths."""
