"""Machine histories drawn from a model."""
