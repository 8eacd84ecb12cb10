"""Independent refits in R and lifelines."""
