"""From a study to its missing results: `job.py` is the one pass through the rest."""
