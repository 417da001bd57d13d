"""What the columns and fields that sort rows into kinds mean, by their vendors' own lists.

`of_trade` and `of_book` take a heading in plain letters and a cell. They give None for what they do
not understand, and `Kinds` then tells the user.
"""

import re
from collections.abc import Callable, Collection
from functools import lru_cache

from marketsim.feeds import parse
from marketsim.feeds.batches import Fault, Mark

Meaning = Callable[[str, str], int | None]
MOST_KINDS = 12  # a column with more values holds names or amounts
CONDITIONS = ("cond", "condition", "conditions", "trscond", "salecondition", "saleconditions")
CORRECTIONS = ("corr", "trcorr", "correction", "correctionindicator", "tradecorrectionindicator")
KIND_HEADINGS = re.compile(
    r"(type|typ|kind|flags?|cond|conditions?|status|state|event|action|category|class|indicator|ind"
    r"|phase|session|channel|qualifiers?|mode|suffix)$|^is[a-z]"
)
# Who traded, how the price moved, the fee, and how the row was sent change no trade and no book.
HARMLESS = re.compile(
    r"tickdirection|bestmatch|^best$|buyer|seller|agent|account|trader|broker|maker|taker|mpid|fee"
    r"|currency|inferred|liquidation|exempt|stopstock"
    r"|^(tape|rtype|imagestatus|datastatus|orderchannel)$"
)


def _by_code(groups: dict[Mark, str]) -> dict[str, Mark]:
    return {code: mark for mark, codes in groups.items() for code in codes.split()}


# The US tapes. Those that are off the book were priced or settled apart, or reported out of turn.
SALE_CONDITIONS = _by_code(
    {
        Mark.NONE: "@ * E F I K L S T Y 1 8",
        Mark.AUCTION: "O X 5 6",
        Mark.OFF_BOOK: "A B C D G H N P R U V W Z 4 7",
        Mark.OFFICIAL: "M Q 9",
    }
)
POLYGON_CONDITIONS = _by_code(  # its numbers for the same
    {
        Mark.NONE: "0 3 12 14 30 37 41",
        Mark.AUCTION: "8 9 17 18 19 25 28",
        Mark.OFF_BOOK: "2 7 10 13 20 21 22 29 32 52 53",
        Mark.OFFICIAL: "15 16 38",
    }
)
# TAQ keeps the corrected trade under 01, and its first, wrong form under 12.
CORRECTED = _by_code({Mark.NONE: "0 1", Mark.CANCELLED: "7 8 10 11 12"})
CODES = {
    "exectype": _by_code({Mark.NONE: "f", Mark.CANCELLED: "4 c h"}),  # FIX, and Shenzhen
    "executiontype": {"na": Mark.OFF_BOOK},  # Binance's X
    "tradebsflag": _by_code({Mark.NONE: "b s", Mark.AUCTION: "n"}),  # Shanghai
}
# These are looked for in a cell, and in the heading of a column of flags.
WORDS = {
    Mark.CANCELLED: re.compile(r"cancel|bust|erroneous|revers(al|ed)|^(is)?(deleted|void)"),
    Mark.OFF_BOOK: re.compile(
        r"^(is)?(block(trade|rfq|$)|otc|dark|adl)|off(book|exchange|market)|negotiated|insurance"
        r"|averageprice|settlement$|^settle$|referential|termination|^delivery$"
    ),
    Mark.DOUBTED: re.compile(r"suspicious|suspect"),
    Mark.AUCTION: re.compile(r"auction|uncross|^cross$|(opening|closing)(print|trade|cross)"),
    Mark.HIDDEN: re.compile(r"hidden|^(is)?rpi(trade)?$"),  # Bybit's RPI orders are not shown
}
ORDINARY = re.compile(
    r"(regular|normal|ordinary|continuous|market|limit|fill(ed)?|trades?|match|execut(ed|ion)|new"
    r"|ok|valid|active|liquidation|oddlot|m|l|)(trade|sale|order)?"
    r"|snapshot|partial|update|insert|delta|aggtrade|lastmatch|tradesnapshot"
)
PHASES = {
    Fault.NONE: re.compile(r"(continuous)?(trade|trading|open|normal|regular|active|)"),
    Fault.HALTED: re.compile(r"(trading)?(halt|susp|pause).*"),
    Fault.CLOSED: re.compile(r".*(auction|call).*|closed?|start|endtr|break|lunch|preopen(ing)?"),
}


@lru_cache(maxsize=4096)
def of_trade(heading: str, text: str) -> Mark | None:
    word = text.strip().lower().removesuffix(".0")
    if heading in CORRECTIONS:
        return CORRECTED.get(word.lstrip("0") or "0")
    if heading in ("ex", "exchange"):  # FINRA's facility, to which trades off exchanges are told
        return Mark.OFF_BOOK if word == "d" else Mark.NONE
    if heading == "phase" and word in ("open", "call"):  # in marketsim's own tables
        return Mark.AUCTION if word == "call" else Mark.NONE
    if word in CODES.get(heading, ()):
        return CODES[heading][word]
    if (flagged := _named_in(heading)) and (heading.endswith("id") or _is_flag(word)):
        return Mark.NONE if word in parse.FALSE + parse.BLANKS else flagged
    if named := _named_in(parse.plain(word)):
        return named
    if heading in CONDITIONS and not re.search(r"[a-z]{2}|[A-Z]{5}", text):
        return _of_conditions(heading, text.upper().removesuffix(".0"))
    if heading in CONDITIONS and re.search("opening|closing", word):
        return Mark.AUCTION
    return Mark.NONE if word in parse.BLANKS or ORDINARY.fullmatch(parse.plain(word)) else None


def _is_flag(word: str) -> bool:
    return word in parse.TRUE + parse.FALSE + parse.BLANKS


def _named_in(name: str) -> Mark | None:
    return next((mark for mark, words in WORDS.items() if words.search(name)), None)


def _of_conditions(heading: str, text: str) -> Mark | None:
    """Of several, the gravest counts."""
    if heading == "conditions" and re.fullmatch(r"[\d\s,\[\]]+", text):
        found = [POLYGON_CONDITIONS.get(code) for code in re.findall(r"\d+", text)]
    else:
        found = [SALE_CONDITIONS.get(code) for code in re.sub(r"[\s,'\"\[\]]", "", text)]
    gravest = max((mark for mark in found if mark is not None), default=Mark.NONE)
    return None if None in found and gravest < Mark.DOUBTED else gravest


def of_book(heading: str, text: str) -> Fault | None:
    if not re.search("status|state|phase|session", heading):
        return None
    return next((f for f, words in PHASES.items() if words.fullmatch(parse.plain(text))), None)


@lru_cache(maxsize=4096)
def is_mark(heading: str) -> bool:
    """Whether such a column is known to say what kind of trade a row is."""
    is_flag = _named_in(heading) and not re.search("price|px|size|qty|vol|time|count", heading)
    return bool(heading in (*CONDITIONS, *CORRECTIONS, *CODES) or is_flag)


def may_sort(heading: str, values: Collection[str]) -> bool:
    """Whether a column with these values may sort rows into kinds."""
    if is_mark(heading):
        return True
    if HARMLESS.search(heading) or len(values) > MOST_KINDS:
        return False
    words = [text for text in map(str.strip, values) if text.lower() not in parse.BLANKS]
    are_words = bool(words) and all(re.fullmatch(r"[^\W\d_][^\d]{0,39}", word) for word in words)
    return are_words or bool(KIND_HEADINGS.search(heading))


class Kinds:
    """Looks up the cells of such columns, and remembers those that it did not understand."""

    def __init__(self, meaning: Meaning | None) -> None:
        self._meaning = meaning
        self._seen: dict[tuple[str, str], dict[str, int | None]] = {}

    def mark(self, heading: str, name: str, text: str) -> int:
        """`name` is what the heading stands for, in plain letters."""
        seen = self._seen.setdefault((heading, name), {})
        if text in seen:
            return seen[text] or 0
        if len(seen) > MOST_KINDS and not is_mark(name):
            return 0
        found = self._meaning(name, text[:100]) if self._meaning else None
        if len(seen) < 100 * MOST_KINDS:
            seen[text] = found
        return found or 0

    def report(self, warn: Callable[[str], None]) -> None:
        for (heading, name), seen in self._seen.items():
            unknown = sorted(text for text, mark in seen.items() if mark is None)
            is_doubtful = len(seen) > 1 or (is_mark(name) and self._meaning is of_trade)
            if unknown and is_doubtful and may_sort(name, seen):
                listed = ", ".join(repr(text[:20]) for text in unknown[:5])
                warn(
                    f"{heading[:30]!r} sorts the rows into kinds, of which these are not "
                    f"understood: {listed}{', …' * (len(unknown) > 5)}. They were read like the "
                    "rest, so remove any that should not be"
                )
