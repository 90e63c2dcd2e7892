"""One folder for each part of a study file. None imports another."""
