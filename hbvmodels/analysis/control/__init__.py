"""Optimal control, by two methods that check each other."""
