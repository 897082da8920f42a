"""The functions behind the public names, and the configs that they read."""
