"""Ensembles of runs."""
