"""Designs and indices of global sensitivity analysis."""
