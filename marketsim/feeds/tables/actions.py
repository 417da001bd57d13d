"""The words for what happens to an order."""

import re

from marketsim.feeds.batches import Change

# Of a resting order, by the size that traded.
EXECUTIONS = ("e", "execute", "executed", "execution", "exec", "fill", "filled", "match", "trade")
TRADES = frozenset({"t", "trades", "aggtrade", *EXECUTIONS})
OF_BOOKS = re.compile(r"quote|bid|ask|book|depth|bbo|snap|update")
CHANGES = {
    name: change
    for change, names in {
        Change.SET: "a add added new insert open m modify modified update replace replaced move "
        "limit submit submitted submission place placed accepted amend amended",
        # Databento's C may be partial.
        Change.REDUCE: "c reduce partial_cancel " + " ".join(EXECUTIONS),
        Change.DELETE: "d delete cancel cancelled canceled cancellation deletion remove removed "
        "expire expired done",
        Change.CLEAR: "r clear",
        Change.NOTHING: "t f n",  # Databento follows a trade with the changes that it causes
        Change.CREATED: "created",
        Change.CHANGED: "changed",
        Change.DELETED: "deleted",
    }.items()
    for name in names.split()
}


def verb(text: str) -> str:
    """Less the word "order", as in ORDER_EXECUTED or "Limit order"."""
    word = text[:100].strip().lower()
    return re.sub(r"[\s-]+", "_", re.sub(r"^order[\W_]*(?=.)|[\W_]*(?<=.)order$", "", word))
