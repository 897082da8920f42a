"""Compilation, kernels, polynomials, running sums and the minimax program."""
