"""Writing a model's kernels as Python source for Numba."""
