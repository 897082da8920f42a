"""Compilation, ragged arrays, roots and the minimax program."""
