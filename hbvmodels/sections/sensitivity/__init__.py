"""`elasticities` and `sensitivity`."""
