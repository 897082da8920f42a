"""Scenarios, seeds, scheduling, the store and summaries. Nothing here knows about RD."""
