"""The fast engine, for what does not vary with time."""
