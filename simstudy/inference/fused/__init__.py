"""The fast path for plain samples: compiled kernels that fuse fit, variance and search.

They define nothing. Property tests hold each to the general path.
"""
