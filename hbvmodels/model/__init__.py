"""From a model file to validated flows and symbolic equations."""
