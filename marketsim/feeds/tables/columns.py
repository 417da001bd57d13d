"""Which column of a table plays which role."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.base import checks
from marketsim.feeds import parse
from marketsim.feeds.batches import Context
from marketsim.feeds.files.chunks import SPOILT, Chunk, Table
from marketsim.feeds.symbols import Label
from marketsim.feeds.times import DAY, NO_TIME, TimeReader

# Headings, with only their letters and digits, in order of preference. A time of receipt comes
# first, since it alone never runs backwards.
ROLES = {
    role: names.split()
    for role, names in {
        "time": "localtimestamp tsrecv time microtimestamp timestamp datetime tsevent ts t epoch "
        "timems timeus timens timestampms timestampus timestampns times timeutc timestamputc "
        "datetimeutc unixtime seconds exchangetimestamp exchangetime eventtime transacttime "
        "receivedtime origintime snapshottime capturedat tradetime timem updatetime unix "
        "createdat executedat date snapshot snapshotid indextime indexlevel0",
        "date": "date day tradedate tradingday",
        "millisecond": "updatemillisec millisec millisecond milliseconds",
        "side": "aggressorside takerside aggressor side direction bidask askbid buysell isbid "
        "isbuy isask issell isbuyermaker buyerismaker buyermaker isbuyermm makerside tradeside "
        "tradedirection initiator tradebsflag bsflag bs tradesign sign ordertype type",
        "price": "price px prc pricelevel levelprice limitprice tradeprice tradepx execprice "
        "fillprice entrypx lastpx lastprice last rate p",
        "size": "size quantity qty tradesize tradeqty tradequantity tradevolume lastqty lastsize "
        "volume amount vol sz shares contracts execqty fillqty baseamount entrysx q",
        "count": "count orders ordercount numorders norders",
        "level": "level lvl",
        "id": "orderid id oid",
        "action": "action event eventtype",
        "flags": "flags",
        "is_snapshot": "issnapshot",
        "update": "updatetype isupdate updateaction mdupdateaction",
        "symbol": "symbol sym symroot ric ticker instrument instrumentname instid pair product "
        "productid stockcode seccode windcode tscode code stock isin security securitycode "
        "contract contractcode localsymbol asset cusip",
        "instrument": "instrumentid securityid secid symbolid assetid contractid stockid permno",
        "venue": "publisherid publisher exchange venue exchangeid exch ex mic",
        "buyer": "biduid buyorderid buyerorderid bidorderid bidapplseqnum buyno bidorder",
        "seller": "askuid sellorderid sellerorderid askorderid offerapplseqnum sellno askorder",
        "hidden": "hidden ishidden",
        "auction": "auction isauction",
        "condition": "cond condition conditions trscond salecondition tradetype exectype",
    }.items()
}
IDENTITY = ("symbol", "instrument", "venue")
# A wide table's headings, chosen by a pattern such as "BP{n}".
PATTERNS = {
    f"{name}_{field}": (side, field)
    for side, name in enumerate(("bid", "ask"))
    for field in ("price", "size", "count")
}
CHOOSABLE = (*ROLES, *PATTERNS)
NUMERIC = ("price", "size", "count", "flags", "millisecond", "buyer", "seller")
_FIELDS = {
    "price": "prices?|px|prc|p",
    "size": "(?:order)?(?:sizes?|siz|sz|qty|quantity|amount|volume|vol)|[qsv]",
    "count": "ct|count|orders|numorders|ordercount",
}
_SIDE = "(?P<side>bids?|asks?|offers?|ofr|buy|sell|[ab])"
_FIELD = "|".join(f"(?P<{field}>{names})" for field, names in _FIELDS.items())
_LEVEL_NAMES = [
    re.compile(f"(?:level|lvl|l|best)?{first}{second}(?:level|lvl|l)?")
    for first, second in ((_SIDE, f"(?:{_FIELD})?"), (f"(?:{_FIELD})", _SIDE))
]


def plain(heading: str) -> str:
    """Less any unit in brackets, unless that is a unit of time."""
    return re.sub(r"[\W_]+", "", re.sub(r"\((?![num]s\)).*?\)", "", heading[:200].lower()))


class Columns:
    """`roles` maps a role to its place, and `levels` does so for (side, field, level)."""

    def __init__(
        self, headings: Sequence[str], chosen: Mapping[str, str], must_have: bool = True
    ) -> None:
        """Unless it `must_have` them, chosen headings that are not there are another file's."""
        self.headings, self.names = headings, [plain(heading) for heading in headings]
        self.roles: dict[str, int] = {}
        self.levels: dict[tuple[int, str, int], int] = {}
        self.chosen = set()  # the roles whose chosen headings are here
        for role, heading in chosen.items():
            try:
                self._choose(role, heading)
                self.chosen.add(role)
            except ValueError:
                if must_have:
                    raise
        for role, names in ROLES.items():
            free = (self.names.index(name) for name in names if name in self.names)
            place = next((p for p in free if not self._is_taken(p)), None)
            if place is not None and role not in self.roles:
                self.roles[role] = place
        timely = (place for place, name in enumerate(self.names) if "time" in name)
        is_day = "time" not in chosen and self.name_of("time") == "date"
        if ("time" not in self.roles or is_day) and (place := next(timely, None)) is not None:
            self.roles |= {"date": self.roles["time"]} if is_day else {}
            self.roles["time"] = place
        self.notes: list[str] = []
        self._find_levels()

    @property
    def unread(self) -> list[int]:
        return [place for place in range(len(self.headings)) if not self._is_taken(place)]

    @property
    def best_quotes(self) -> list[int]:
        """The places of the best bid's price and the best ask's, if there are both."""
        sides = ([key for key in self.levels if key[:2] == (side, "price")] for side in (0, 1))
        best = [self.levels[min(keys, key=lambda key: abs(key[2]))] for keys in sides if keys]
        return best * (len(best) == 2)

    def name_of(self, role: str) -> str:
        """Its heading in plain letters, or nothing."""
        return self.names[self.roles[role]] if role in self.roles else ""

    @property
    def is_databento(self) -> bool:
        return bool({"tsrecv", "tsevent"} & set(self.names))

    def _is_taken(self, place: int) -> bool:
        return place in self.roles.values() or place in self.levels.values()

    def _choose(self, role: str, heading: str) -> None:
        if role not in PATTERNS:
            self.roles[role] = self._place(heading)
            return
        parts = re.split(r"\{[^{}]*\}|[*#]", heading.strip(), maxsplit=1)
        if len(parts) == 1:
            self.levels[*PATTERNS[role], 1] = self._place(heading)
            return
        pattern = re.compile(r"(\d{1,6})".join(map(re.escape, parts)), re.IGNORECASE)
        matches = {p: m for p, name in enumerate(self.headings) if (m := pattern.fullmatch(name))}
        if not matches:
            raise ValueError(f"no column fits {heading!r} among {listed(self.headings)}")
        self.levels |= {(*PATTERNS[role], int(match[1])): p for p, match in matches.items()}

    def _find_levels(self) -> None:
        chosen = {key[:2] for key in self.levels}
        keys = {
            place: key
            for place, name in enumerate(self.names)
            if (key := _level_key(name)) and key[:2] not in chosen and not self._is_taken(place)
        }
        numbers = {
            n for p, (_, _, n) in keys.items() if not re.search(r"[a-z]\.\d+$", self.headings[p])
        }
        for place, (side, field, number) in keys.items():
            if number < 0 and numbers & {0, 1}:  # a total, or the best level over again
                continue
            if number < 0:  # the same headings may simply repeat for each level
                number -= self.names[:place].count(self.names[place])
            if (first := self.levels.setdefault((side, field, number), place)) != place:
                used, other = self.headings[first], self.headings[place]
                self.notes.append(f"the column {used!r} was read, and {other!r} was not")

    def check_levels(self) -> None:
        for (side, field, number), place in self.levels.items():
            if field == "price" and (side, "size", number) not in self.levels:
                raise ValueError(f"found no size to go with the column {self.headings[place]!r}")

    def _place(self, heading: str) -> int:
        if plain(heading) not in self.names:
            hint = checks.hint(heading, self.headings)
            raise ValueError(f"there is no column {heading!r} among {listed(self.headings)}{hint}")
        exact = heading in self.headings
        return self.headings.index(heading) if exact else self.names.index(plain(heading))

    @property
    def level_numbers(self) -> list[int]:
        """Those for which some side has both a price and a size."""
        whole = (key for key in self.levels if (key[0], "size", key[2]) in self.levels)
        return sorted({level for _, field, level in whole if field == "price"})

    @property
    def is_long(self) -> bool:
        return {"side", "price", "size"} <= self.roles.keys()

    def check_single(self, *roles: str) -> None:
        for role in roles:
            if role in self.roles and self.names.count(self.name_of(role)) > 1:
                raise ValueError(f"two columns are named {self.headings[self.roles[role]]!r}")


def _level_key(name: str) -> tuple[int, str, int] | None:
    digits, letters = re.findall(r"\d+", name), re.sub(r"\d+", "", name)
    for pattern in _LEVEL_NAMES:
        if len(digits) < 2 and (match := pattern.fullmatch(letters)):
            field = next((field for field in _FIELDS if match[field]), "price")
            return parse.SIDES[match["side"]], field, int(digits[0]) if digits else -1
    return None


def listed(headings: Sequence[str]) -> str:
    return ", ".join(repr(name[:30]) for name in headings[:8]) + ", …" * (len(headings) > 8)


def read_roles(
    table: Table, columns: Columns, roles: Sequence[str], more: Sequence[int], context: Context
) -> Iterator[dict[Any, Any]]:
    """Arrays by role, for one symbol: `time`, `line`, those of `roles` that exist, and `more`."""
    columns.check_single(*roles)
    wanted = ("time", "date", "millisecond", *IDENTITY, *roles)
    places = {role: columns.roles[role] for role in wanted if role in columns.roles}
    if "time" in places and columns.names.count(name := columns.name_of("time")) > 1:
        twins = [place for place, other in enumerate(columns.names) if other == name]
        first = next(table.chunks((), twins), None)
        if first and not all(first.raw[place].equals(first.raw[twins[0]]) for place in twins):
            context.warn(f"two columns are named {table.headings[twins[0]]!r}; the first was read")
    numeric = [place for role, place in places.items() if role in NUMERIC] + list(more)
    raw = [place for place in places.values() if place not in numeric]
    clocks: dict[str, TimeReader] = {
        role: TimeReader(columns.name_of(role), context.warn, role == "time" and "date" in places)
        for role in ("time", "date")
        if role in places
    }
    for chunk in table.chunks(numeric, raw):
        found = chunk.numbers | chunk.raw
        rows: dict[Any, Any] = {role: found[place] for role, place in places.items()}
        rows |= {place: found[place] for place in more}
        rows |= {"time": _times(chunk, places, clocks), "line": chunk.line}
        rows.pop("date", None)
        context.flaw = context.flaw or _flaw(chunk, table, rows["time"], places.get("time"))
        if rows.keys() & IDENTITY:
            rows = _one_symbol(rows, context)
        if len(rows["line"]):
            yield rows


def _flaw(chunk: Chunk, table: Table, times: Any, time_place: int | None) -> str:
    garbled = chunk.garbled
    if not garbled and time_place is not None and times.min() == NO_TIME:
        row = int(times.argmin())
        garbled = chunk.line[row], time_place, str(chunk.raw[time_place][row].as_py() or "")
    if not garbled:
        return ""
    line, place, text = garbled
    if text == SPOILT:
        return f"line {line} is cut short, or has too many cells"
    return f"line {line} has {text[:30]!r} under {table.headings[place][:30]!r}"


def _times(chunk: Chunk, places: dict[str, int], clocks: dict[str, TimeReader]) -> Any:
    if "time" not in clocks:
        return np.full(len(chunk.line), NO_TIME)
    times = clocks["time"].read(chunk.raw[places["time"]])
    if "millisecond" in places:
        extra = np.nan_to_num(chunk.numbers[places["millisecond"]]).clip(0, 999).astype(np.int64)
        times = np.where(times == NO_TIME, NO_TIME, times + extra * 10**6)
    if "date" in clocks and times.max() < 2 * DAY:
        days = clocks["date"].read(chunk.raw[places["date"]])
        times = np.where((times == NO_TIME) | (days == NO_TIME), NO_TIME, times + days)
    return times


def _one_symbol(rows: dict[Any, Any], context: Context) -> dict[Any, Any]:
    """A row with no time, such as a total, has no symbol."""
    code, parts = np.zeros(len(rows["line"]), np.int64), []
    for role in IDENTITY:
        texts, places = parse.distinct(rows.pop(role)) if role in rows else ([""], code * 0)
        code = code * len(texts) + places
        parts.append((texts, places))
    dated = np.flatnonzero(rows["time"] != NO_TIME)
    dated = dated if len(dated) else np.arange(len(code))
    firsts = dated[np.unique(code[dated], return_index=True)[1]] if code.any() else dated[:1]
    unwanted = [
        code[row]
        for row in firsts
        if not context.selection.keeps(Label(*(texts[places[row]] for texts, places in parts)))
    ]
    if not unwanted:
        return rows
    keep = ~np.isin(code, unwanted)
    return {
        key: pc.filter(column, pa.array(keep)) if isinstance(column, pa.Array) else column[keep]
        for key, column in rows.items()
    }
