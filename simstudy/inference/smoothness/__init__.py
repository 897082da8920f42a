"""Bounds on a derivative: rules of thumb, what the data allow, and the bias that follows."""
