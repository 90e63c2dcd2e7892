"""`sweeps`: paths and statistics over a grid or table of points."""
