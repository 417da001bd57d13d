"""Searches a market for a way to gain from one's own impact."""

from marketsim.experiments.audit.auditing import audit

__all__ = ["audit"]
