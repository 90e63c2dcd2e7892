"""`calibration`: a fit to data, whose values the other sections adopt."""
