"""How well a model fits a fleet."""
