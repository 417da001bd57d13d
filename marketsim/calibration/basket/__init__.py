"""Fits a basket to recordings of the same hours."""
