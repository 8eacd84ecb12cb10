"""R-style formulas, and the model columns that they stand for."""
