"""Users' code as designs and methods, and the hashes that identify it."""
