"""From real order books to a model: average, fit, and say how far the data determines it."""
