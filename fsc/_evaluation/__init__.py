"""Lift measures, back-tests and diagnostics."""
