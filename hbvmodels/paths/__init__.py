"""Simulating points: covering, packing, storing and gathering their paths."""
