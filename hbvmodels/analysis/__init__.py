"""Analyses as plain functions of models and arrays."""
