"""What each agent holds. A trade is posted here as it is made, whoever placed the order."""

from marketsim.base.jit.compiling import inlined
from marketsim.exchange.layout import Book

account_at = Book.accounts.row()


@inlined
def post(book: Book, owner: int, role: int, side: int, price: int, lots: float) -> None:
    """`role` is MADE or TOOK, and `side` is that of the owner's order."""
    account, bought = account_at(book, owner), (1 - 2 * side) * lots
    account.position += bought
    account.cash -= bought * price
    account.fees += lots * (abs(price) * book.fee_share[role] + book.fee_per_lot[role])
    account.filled[role] += lots
