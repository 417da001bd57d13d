"""Readers of users' order book files. `reading.read` turns any of them into batches of books."""
