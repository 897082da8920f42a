"""RD statistics on arrays. The cutoff is at zero and x >= 0 is the treated side."""
