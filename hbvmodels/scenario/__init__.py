"""A model with a study's values, times and outcomes, and the simulations of it."""
