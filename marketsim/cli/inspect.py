"""`marketsim inspect`: what the readers make of a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from marketsim.cli import order_options, output, parsing

if TYPE_CHECKING:
    from marketsim.feeds.inspection import Inspection, Span

PICTURE = "recording.png"
SESSIONS_SHOWN = 6

Text = str | None


def inspect(
    *,
    sources: Annotated[list[Path], Argument(help="Files or folders of books and trades.")],
    format: Annotated[Text, Option(help="As for calibrate. [default: detected]")] = None,
    columns: Annotated[Text, Option(help="Roles and headings: time=ts,side=dir,size=qty.")] = None,
    reading: order_options.Reading,
    report: output.Report,
) -> None:
    """Show what is read from a recording, and account for every row."""
    roles = None if columns is None else parsing.roles(columns)
    stem = sources[0].absolute().name.split(".")[0]
    with report.opened(f"inspect-{stem}", [PICTURE]):
        from marketsim.feeds import inspection
        from marketsim.plots.inspection import overview

        with output.working("Reading"):
            found = inspection.inspect(
                list(sources),
                format=format and format.strip().lower(),
                columns=roles,
                **reading.given(),
            )
        picture = report.save_picture(
            PICTURE, overview(found, ", ".join(found.instruments)[:50] or stem)
        )
    result = _summary(found) | {"picture": str(picture)}
    for note in found.warnings:
        output.note(f"warning: {note}")
    if report.json:
        report.print_json(result)
    else:
        _print(result)


def _summary(found: "Inspection") -> dict[str, Any]:
    from marketsim.feeds.inspection import span

    book, trades = found.book, found.trades
    of_books = of_trades = None
    if book is not None:
        spread = float((book["ask_price_1"] - book["bid_price_1"]).mean())
        of_books = _ends(span(book)) | {
            "rows": len(book),
            "every": book.attrs["every"],
            "mean_spread": spread,
        }
    if trades is not None:
        of_trades = _ends(span(trades)) | {
            "rows": len(trades),
            "volume": float(trades["size"].sum()),
            "in_auctions": int(trades["auction"].sum()),
            "inferred": trades.attrs["inferred"],
        }
    return {
        "format": found.feeds[0].format,
        "files": [
            {"name": f.name, "format": f.format, "vendor": f.vendor, "not_read": f.aside}
            for f in found.feeds
        ],
        "instruments": found.instruments,
        "tick": found.tick,
        "lot": found.lot,
        "books": of_books,
        "trades": of_trades,
        "sessions": [_ends(session) for session in found.sessions],
        "ledger": [
            {
                "files": dict(account.rows),
                "read_for": account.read_for,
                "rows": account.rows.total(),
                "kept": account.kept,
                "left_out": dict(account.left_out.most_common()),
                "unexplained": account.unexplained,
            }
            for account in found.ledger
        ],
        "warnings": found.warnings,
    }


def _ends(span: "Span | None") -> dict[str, Any]:
    from marketsim.feeds.times import spoken

    start, end = map(spoken, span) if span else (None, None)
    return {"start": start, "end": end}


def _print(result: dict[str, Any]) -> None:
    read = (file for file in result["files"] if not file["not_read"])
    formats = (f["format"] + f" ({f['vendor']})" * bool(f["vendor"]) for f in read)
    sessions = [_span(session) for session in result["sessions"]]
    if len(sessions) > SESSIONS_SHOWN:
        sessions[SESSIONS_SHOWN - 1 :] = [f"and {len(sessions) - SESSIONS_SHOWN + 1:,} more"]
    lines = {
        "Format": [", ".join(dict.fromkeys(formats))],
        "Instrument": [", ".join(result["instruments"]) or "not stated"],
        "Tick, lot": [
            ", ".join(f"{result[key]:g}" if result[key] else "unknown" for key in ("tick", "lot"))
        ],
        "Books": _books(result["books"]),
        "Trades": _trades(result["trades"]),
        "Sessions": sessions,
    }
    for label, texts in lines.items():
        for number, text in enumerate(texts or ["none"]):
            print(f"{'' if number else label:12}{text}")
    for account in result["ledger"]:
        names = ", ".join(Path(name).name for name in account["files"])
        print(f"\n{account['rows']:>11,} rows in {names}, read for {account['read_for']}")
        print(f"{account['kept']:>11,} kept")
        for reason, count in account["left_out"].items():
            print(f"{count:>11,} left out: {reason}")
        if account["unexplained"]:
            print(f"{account['unexplained']:>11,} not accounted for")
    print(f"\nThe picture is {result['picture']}")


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
