"""Designs: they draw samples and know their truth. `conf/dgp/` gives each its name and grid."""
