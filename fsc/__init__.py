"""Price full-service maintenance contracts from a fleet's service history."""

__version__ = "0.1.0"
