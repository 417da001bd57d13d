"""Finds the columns of a table that sort its rows into kinds, by its first rows."""

import pyarrow as pa

from marketsim.feeds import parse
from marketsim.feeds.batches import Change
from marketsim.feeds.cleaning import marks
from marketsim.feeds.files.chunks import Table
from marketsim.feeds.tables import actions
from marketsim.feeds.tables.columns import Columns

MOST_SEARCHED, ROWS_SEARCHED = 40, 20_000
MARK_ROLES = ("hidden", "auction", "condition")
USED_BY_SOME = ("flags", "is_snapshot", "update")  # formats, and the others must not ignore them
MAY_BE_SIDES = ("type", "ordertype")


def survey(table: Table, columns: Columns) -> None:
    """Gives such a column its role if it has one, and otherwise lists it among the `sorters`."""
    roles = columns.roles
    first = _first_values(table, columns)
    if columns.name_of("side") in MAY_BE_SIDES and "side" not in columns.chosen:
        words = {text.strip().lower() for text in first.get(roles["side"], ())}
        if words - {""} and not any(word in parse.SIDES or word[-1:].isdigit() for word in words):
            del roles["side"]
    for place in [place for place in columns.unread if place in first]:
        name, values = columns.names[place], first[place]
        if role := _role_of(name, values, columns):
            roles[role] = place
        elif marks.may_sort(name, values) and not columns.is_databento:
            columns.sorters[place] = name
    for role in [role for role in USED_BY_SOME if role in roles and not columns.is_databento]:
        columns.sorters[roles[role]] = columns.name_of(role)
    for role in [role for role in MARK_ROLES if role in roles]:
        name = columns.name_of(role)
        name = name if role == "condition" and role not in columns.chosen else role
        is_beside_book = role != "condition" and columns.level_numbers
        (columns.trade_marks if is_beside_book else columns.sorters)[roles[role]] = name
    for role, name in [("side", "tradebsflag"), ("venue", "ex"), ("venue", "exchange")]:
        if columns.name_of(role) == name and (role == "side" or "condition" in roles):
            columns.trade_marks[roles[role]] = name


def _first_values(table: Table, columns: Columns) -> dict[int, list[str]]:
    unread = sorted(columns.unread, key=lambda p: not marks.may_sort(columns.names[p], ()))
    places = unread[:MOST_SEARCHED]
    places += [columns.roles["side"]] if columns.name_of("side") in MAY_BE_SIDES else []
    first = next(table.chunks((), places), None) if places else None
    found: dict[int, list[str]] = {place: [] for place in places}
    for place, column in first.raw.items() if first else ():
        is_binary = pa.types.is_binary(column.type) or pa.types.is_fixed_size_binary(column.type)
        is_wanted = marks.is_mark(columns.names[place]) or not pa.types.is_nested(column.type)
        if is_wanted and not is_binary:
            found[place] = parse.distinct(parse.flattened(column[:ROWS_SEARCHED]))[0]
    return found


def _role_of(name: str, values: list[str], columns: Columns) -> str | None:
    """Whatever its heading, a column may say what each row does to the book."""
    roles = columns.roles
    if {"is_snapshot", "update", "action"} & roles.keys() or not {"price", "size"} <= roles.keys():
        return None
    words = {text.strip().lower() for text in values} - {""}
    if columns.is_long and "id" not in roles:
        if words & {"snap", "snapshot", "partial", "delta", "incremental"}:
            return "update"
        if "snap" in name and words & {"true", "false"}:
            return "is_snapshot"
    if len(words) > marks.MOST_KINDS or marks.is_mark(name) or marks.HARMLESS.search(name):
        return None
    verbs = set(map(actions.verb, words))
    changes = {actions.CHANGES.get(verb) for verb in verbs}
    is_spelt = any(len(word) > 1 for word in words) or marks.KIND_HEADINGS.search(name)
    has_trades = bool(verbs & actions.TRADES)
    has_others = Change.SET in changes or any(map(actions.OF_BOOKS.search, words))
    if is_spelt and has_trades and has_others:
        return "action"
    has_ids = "id" in roles and "trade_id" not in roles
    are_orders = None not in changes and (has_ids or all("order" in word for word in words))
    return "action" if is_spelt and are_orders and {Change.SET, Change.DELETE} <= changes else None
