"""The background's orders in a call, for any engine that has a price and an `Impact`.

curves   how much is bid and offered at each price, once all latent orders have come out
entry    the compiled calls
orders   makes the exchange's book show such curves
calling  brings them out in rounds
"""
