"""Public data sets and users' files, as checked columns."""
