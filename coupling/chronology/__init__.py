"""Sequential runs: years of hours, a block at a time. Only these modules load numba."""
