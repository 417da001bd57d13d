"""How agents' trading moves the fair price, for any engine whose own price ignores them.

An engine nests an `Impact` in its block and has `sizing` size it. It then calls `fills.absorb` when
agents have traded and `latent.diffuse` when that is `due`, and adds `fills.moved` to its price.
In a basket, the scheduler passes the fills on to the books in `factors`, which move every asset.
"""
