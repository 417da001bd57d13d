"""Stress tests: what a shock does to a twin's liquidity, and how large one must be to break it."""
