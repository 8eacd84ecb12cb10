"""Likelihoods, the optimiser, the statsmodels and copulae fits, and the choice of a model."""
