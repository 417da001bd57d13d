"""The parts that `Market` is assembled from."""
