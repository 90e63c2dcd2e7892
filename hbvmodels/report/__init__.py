"""Figures and pages, made from saved results alone."""
