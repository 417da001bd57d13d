"""What the exchange does with an agent's message once it arrives."""

import math

from marketsim.books.book import Book
from marketsim.books.order import Order
from marketsim.books.pair import BookPair
from marketsim.events.schema import Event


def submit(books: BookPair, order: Order) -> None:
    if order.status != "pending":  # cancelled or expired on its way
        return
    if books.journal.log:
        _report(books, Event.SUBMIT, order)
    if order.kind == "limit":
        books.revealed._enter(order)
    elif order.kind == "latent":
        _make_latent(books, order)
    else:
        _match(books, order)


def withdraw(books: BookPair, order: Order, status: str = "cancelled") -> None:
    if order.status == "resting":
        books.revealed._detach(order)
        if books.journal.log:
            _report(books, Event.EXPIRE if status == "expired" else Event.CANCEL, order)
    elif order.status == "latent":
        _leave(books, order)
    elif order.status != "pending":
        return
    order._close(status)


def modify(books: BookPair, order: Order, lots: float | None, ticks: int | None) -> None:
    """`lots` is the new total, counting what has filled."""
    if not order.live:
        return
    left = order._left if lots is None else lots - order._filled
    ticks = order._ticks if ticks is None else ticks
    if left <= 0:
        withdraw(books, order)
    elif order.status == "pending":
        order._left, order._ticks = left, ticks
    elif ticks == order._ticks and left <= order._left:  # keeps its place in the queue
        if left < order._left:
            _report(books, _home(books, order)._REMOVE, order, order._left - left)
        order._left = left
    else:
        _leave(books, order)
        order._left, order._ticks = left, ticks
        (_make_latent if order.status == "latent" else _match)(books, order)


def _match(books: BookPair, order: Order) -> None:
    book, side, kind = books.revealed, order.side, order.kind
    if kind == "post_only":
        quote = book._best(side.opposite)
        if quote is not None and (order._ticks - quote) * side.sign >= 0:
            return _turn_away(books, order, "rejected", "post-only, and it would have traded")
    if kind == "fok" and _available(books, order) < order._left:
        return _turn_away(books, order, "rejected", "fill-or-kill, and too little volume")
    if kind not in ("market", "ioc", "fok"):
        book._enter(order)
    elif book._sweep(side, None if kind == "market" else order._ticks, order._left, order):
        where = "in the book" if kind == "market" else "within its price"
        _turn_away(books, order, "cancelled", f"no more volume {where}")


def _available(books: BookPair, order: Order) -> float:
    opposite, limit = order.side.opposite, order._ticks
    own = sum(
        other._left
        for other in books.revealed._agent_orders(opposite)
        if other._owner is order._owner and (other._ticks - limit) * opposite.sign >= 0
    )
    return sum(lots for _, lots in books.revealed._levels(opposite, limit)) - own


def _make_latent(books: BookPair, order: Order) -> None:
    books.latent._attach(order)
    _report(books, Event.LATENT_ADD, order)


def _home(books: BookPair, order: Order) -> Book:
    return books.latent if order.status == "latent" else books.revealed


def _leave(books: BookPair, order: Order) -> None:
    book = _home(books, order)
    book._detach(order)
    _report(books, book._REMOVE, order)


def _turn_away(books: BookPair, order: Order, status: str, reason: str) -> None:
    _report(books, Event.REJECT, order)
    order._close(status, reason)


def _report(books: BookPair, event: Event, order: Order, lots: float | None = None) -> None:
    ticks = math.nan if order.kind == "market" else order._ticks
    books.journal.order_event(event, order._party, order.side.row, ticks, lots or order._left)
