"""The search for the function, within a bound, on which a method covers least."""
