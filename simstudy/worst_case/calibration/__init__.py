"""`calibrate`: designs like a user's data, and which methods can be trusted on them."""
