"""The general engine: a forward equation on a grid of times."""
