"""The paper's `Model` from real books: average, fit, and say how far the data determines it."""
