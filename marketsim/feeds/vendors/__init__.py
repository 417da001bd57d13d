"""Formats with a fixed layout, which no heading explains."""
