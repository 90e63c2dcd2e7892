"""`strategies`, with their `control`, `economics`, `target` and `replay`."""
