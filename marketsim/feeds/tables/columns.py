"""Which column of a table plays which role."""

import re
from collections.abc import Mapping, Sequence

from marketsim.base import checks
from marketsim.feeds import parse
from marketsim.feeds.parse import plain

# Headings, with only their letters and digits, in order of preference. A time of receipt comes
# first, since it alone never runs backwards.
ROLES = {
    role: names.split()
    for role, names in {
        "time": "localtimestamp tsrecv time microtimestamp timestamp datetime tsevent ts t epoch "
        "timems timeus timens timestampms timestampus timestampns times timeutc timestamputc "
        "datetimeutc unixtime seconds exchangetimestamp exchangetime eventtime transacttime "
        "receivedtime origintime snapshottime capturedat tradetime tradtime ordertime timem "
        "updatetime unix createdat executedat date snapshot snapshotid indextime indexlevel0",
        "date": "date day tradedate tradingday",
        "millisecond": "updatemillisec millisec millisecond milliseconds",
        "side": "aggressorside takerside aggressor side direction bidask askbid buysell isbid "
        "isbuy isask issell isbuyermaker buyerismaker buyermaker isbuyermm makerside tradeside "
        "tradedirection initiator tradebsflag orderbsflag bsflag buysellflag bs "
        "tradesign sign ordertype type",
        "price": "price px prc pricelevel levelprice limitprice tradeprice tradepx execprice "
        "fillprice orderprice tradprice entrypx lastpx lastprice last rate p",
        "size": "size quantity qty tradesize tradeqty tradequantity tradevolume lastqty lastsize "
        "volume amount vol sz shares contracts execqty fillqty baseamount entrysx tradvolume "
        "orderqty balance q",
        "count": "count orders ordercount numorders norders",
        "level": "level lvl",
        "id": "orderid orderno id oid",
        "trade_id": "tradeid aggtradeid tradeindex trdmatchid execid matchid tid",
        "sequence": "bizindex",
        "action": "action event eventtype",
        "flags": "flags",
        "is_snapshot": "issnapshot",
        "update": "updatetype isupdate updateaction mdupdateaction",
        "symbol": "symbol sym symroot ric ticker instrument instrumentname instid pair product "
        "productid stockcode seccode windcode tscode code stock isin security securitycode "
        "contract contractcode localsymbol asset cusip",
        "instrument": "instrumentid securityid secid symbolid assetid contractid stockid permno",
        "venue": "publisherid publisher exchange venue exchangeid exch ex mic",
        "buyer": "biduid buyorderid buyerorderid bidorderid bidapplseqnum buyno bidorder "
        "tradebuyno buyid",
        "seller": "askuid sellorderid sellerorderid askorderid offerapplseqnum sellno askorder "
        "tradesellno sellid",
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
NUMERIC = ("price", "size", "count", "flags", "millisecond", "buyer", "seller", "sequence")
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
        # By place, the plain headings of columns that may sort the rows into kinds.
        self.sorters: dict[int, str] = {}
        self.trade_marks: dict[int, str] = {}  # those that do so only for trades
        self.midnight = 0  # of the day that the file's name gives, where the times have no date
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
    def is_shanghai(self) -> bool:
        return bool({"bizindex", "instrustatus"} & set(self.names))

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
