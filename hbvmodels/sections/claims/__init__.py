"""`claims`: a paper's printed numbers against computed ones."""
