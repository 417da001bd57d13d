"""A `Twin` from a recording: measure, fit, and say what it can be trusted for."""
