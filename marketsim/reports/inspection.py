"""The report of `marketsim inspect`."""

from pathlib import Path
from typing import Any

from marketsim.feeds.inspection import Inspection
from marketsim.reports.parts import Part, Picture, Report, Text, drawing

RESULT = Inspection
PICTURE = "recording.png"
SESSIONS_SHOWN = 6
PLAIN = ("name", "format", "files", "instruments", "tick", "lot", "warnings")
SUMMARIES = ("book_summary", "trade_summary", "sessions", "ledger")


def describe(found: Inspection) -> Report:
    json = {key: getattr(found, key) for key in (*PLAIN, *SUMMARIES)}
    what = "The price, spread and volume through the sessions"
    picture = Picture(drawing("inspection.overview", found, found.name), what, PICTURE)
    parts: list[Part] = [
        Text("\n".join(_overview(json)), "fixed"),
        picture,
        *map(_account, json["ledger"]),
    ]
    return Report(f"The recording of {found.name}", parts, json, warnings=found.warnings)


def _overview(json: dict[str, Any]) -> list[str]:
    read = (file for file in json["files"] if not file["not_read"])
    formats = (f["format"] + f" ({f['vendor']})" * bool(f["vendor"]) for f in read)
    sessions = [_span(session) for session in json["sessions"]]
    if len(sessions) > SESSIONS_SHOWN:
        sessions[SESSIONS_SHOWN - 1 :] = [f"and {len(sessions) - SESSIONS_SHOWN + 1:,} more"]
    lines = {
        "Format": [", ".join(dict.fromkeys(formats))],
        "Instrument": [", ".join(json["instruments"]) or "not stated"],
        "Tick, lot": [", ".join(f"{json[x]:g}" if json[x] else "unknown" for x in ("tick", "lot"))],
        "Books": _books(json["book_summary"]),
        "Trades": _trades(json["trade_summary"]),
        "Sessions": sessions,
    }
    return [
        f"{'' if number else label:12}{text}"
        for label, texts in lines.items()
        for number, text in enumerate(texts or ["none"])
    ]


def _account(account: dict[str, Any]) -> Text:
    names = ", ".join(Path(name).name for name in account["files"])
    counts = {f"rows in {names}, read for {account['read_for']}": account["rows"]}
    counts["kept"] = account["kept"]
    counts |= {f"left out: {reason}": count for reason, count in account["left_out"].items()}
    if account["unexplained"]:
        counts["not accounted for"] = account["unexplained"]
    return Text("\n".join(f"{count:>11,} {what}" for what, count in counts.items()), "fixed")


def _span(ends: dict[str, Any]) -> str:
    return f"{ends['start']} to {ends['end']}" if ends["start"] else "no times"


def _books(books: dict[str, Any] | None) -> list[str]:
    if books is None:
        return []
    beat = f", one each {books['every']:g} s" if books["every"] else ""
    return [
        _span(books),
        f"{books['rows']:,}{beat}, with a mean spread of {books['mean_spread']:.4g}",
    ]


def _trades(trades: dict[str, Any] | None) -> list[str]:
    if trades is None:
        return []
    return [
        _span(trades),
        f"{trades['rows']:,}, with a volume of {trades['volume']:,.10g}; "
        f"{trades['in_auctions']:,} in auctions; "
        f"{100 * trades['inferred']:.3g} % of sides inferred",
    ]
