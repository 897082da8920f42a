"""What a stored study shows: its measures, its precision and its messages."""
