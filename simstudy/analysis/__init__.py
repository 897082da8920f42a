"""A user's own data: its confidence set, and studies calibrated to it."""
