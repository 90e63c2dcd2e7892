"""`thresholds`, `equilibria` and `bifurcations`."""
