"""How bandwidths are chosen."""
