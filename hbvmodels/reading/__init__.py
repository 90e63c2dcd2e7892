"""Turning what people type into checked values: YAML, tables, numbers and expressions."""
