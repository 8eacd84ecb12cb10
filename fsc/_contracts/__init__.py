"""Contracts, the machines that they cover, and the book that joins them."""
