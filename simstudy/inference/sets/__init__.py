"""From a linear fit and a variance to a confidence set."""
