"""How the general path chooses a bandwidth."""
