"""From recordings to markets. `model/` and `twin/` each hold one fit, and share `search.py`."""
