"""The packaged configs: a study's defaults, the designs, the methods and their groups."""
