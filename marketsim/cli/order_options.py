"""The options that the commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import attrs
from typer import Option

from marketsim.base import checks, durations, files
from marketsim.cli import cluster, output, parsing
from marketsim.model.assets import TRADING_DAY

if TYPE_CHECKING:
    from marketsim.analysis.kinds import Kind
    from marketsim.experiments.recorded_days import Markets
    from marketsim.market.fees import Fees

# The examples' twins trade without hours. These are theirs when a time of day is asked for.
USUAL_HOURS, EXAMPLE_HOURS = "09:30-16:00", {"SBER": "10:30-18:30"}

Text = str | None
Example = Annotated[str | None, Option(help="A twin that comes with marketsim, such as AAPL.")]
Asset = Annotated[str | None, Option(help="The paper's model of a stock in `marketsim assets`.")]
ModelFile = Annotated[
    Path | None, Option(help="A twin's or a basket's file, or a model's in seconds.")
]
Side = Annotated[str, Option(help="buy or sell.")]
Symbol = Annotated[str | None, Option(help="The one to keep, where a recording mixes several.")]
Start = Annotated[
    str | None, Option("--from", help="Where a recording starts: '2024-01-31 09:30', or 09:30.")
]
End = Annotated[str | None, Option("--to", help="As --from; the time itself is included.")]
Hours = Annotated[str | None, Option(help="The trading hours, each day: 09:30-16:00.")]
Timezone = Annotated[
    str | None, Option(help="Of --from, --to and --hours. [default: the file's own, often UTC]")
]
Format = Annotated[
    str | None,
    Option(
        help="wide, long, lobster, json, updates, orders, stream, trades or log. "
        "[default: detected]"
    ),
]
Seed = Annotated[int | None, Option(help="[default: picked, and printed]")]
Jobs = Annotated[
    int | None, Option(help="Local processes. [default: all cores; 1 for a short job]")
]
Scheduler = Annotated[str | None, Option(help="Address of a Dask scheduler to run on.")]


@attrs.frozen
class Reading:
    """Which part of a recording to read."""

    symbol: Symbol = None
    start: Start = None
    end: End = None
    hours: Hours = None
    timezone: Timezone = None

    def given(self) -> dict[str, Any]:
        return attrs.asdict(self, filter=lambda _, value: value is not None)


@attrs.frozen(kw_only=True)
class Fitting:
    """What both fits take."""

    format: Format = None
    columns: Annotated[str | None, Option(help="Roles and headings: time=ts,size=qty.")] = None
    tick: Annotated[float | None, Option(help="The price step. [default: inferred]")] = None
    reading: Reading
    effort: Annotated[float, Option(help="More gives longer simulations, and a steadier fit.")] = 1
    seed: Annotated[int, Option(help="One seed gives one fit.")] = 0
    jobs: Jobs = None

    def given(self) -> dict[str, Any]:
        options = {"tick": self.tick, "effort": self.effort, "seed": self.seed, "jobs": self.jobs}
        roles = None if self.columns is None else parsing.roles(self.columns)
        format = self.format and self.format.strip().lower()
        return options | {"format": format, "columns": roles} | self.reading.given()


@attrs.frozen(kw_only=True)
class Source:
    """Which market to run."""

    example: Example = None
    asset: Asset = None
    model: ModelFile = None
    follow: Annotated[
        list[Path] | None,
        Option(help="A recording, as files or a folder, whose price a twin follows."),
    ] = None
    reading: Reading

    def kind(self, is_read: bool = False) -> "Kind":
        """`is_read` says that another recording takes the options for reading."""
        from marketsim.analysis.kinds import kind_of

        model, paths = model_from(self.asset, self.model, self.example), self.follow
        if not paths:
            if self.reading.given() and not is_read:
                raise ValueError(
                    "--symbol, --from, --to, --hours and --timezone need --follow or --replay"
                )
            return kind_of(model)
        with output.working("Reading the recording"):
            return kind_of(model, paths[0] if len(paths) == 1 else paths, **self.reading.given())


@attrs.frozen(kw_only=True)
class Day:
    """A twin's trading day, and where in it to begin."""

    begin: Annotated[
        str | None,
        Option(
            "--start",
            help="The time of day at which to begin: 14:00. In a recording whose times have a "
            "zone, it is in UTC.",
        ),
    ] = None
    opening_call: Annotated[Text, Option(help="Before a twin's opening auction: 10min, or 0.")] = (
        None
    )
    closing_call: Annotated[Text, Option(help="Before its closing auction, likewise.")] = None
    halt: Annotated[
        Text,
        Option("--halts", "--halt", help="The move that halts a twin, and its time: 5%:5min."),
    ] = None

    def given(self, model: Any, sessions: str | None) -> dict[str, Any]:
        """`hours`, `start` and `halts` for a market of that model. `sessions` is --hours."""
        from marketsim.model import Hours

        texts = {"opening_call": self.opening_call, "closing_call": self.closing_call}
        calls = {name: _call(name, text) for name, text in texts.items() if text is not None}
        own, hours = getattr(model, "hours", None), None
        if sessions or (calls and own):
            fields: dict[str, Any] = attrs.asdict(own) if own else {}
            fields.update(calls, sessions=sessions or fields["sessions"])
            hours = Hours(**fields)
        elif calls:
            raise ValueError("--opening-call and --closing-call need --hours, such as 09:30-16:00")
        halts = None if self.halt is None else parsing.halts(self.halt)
        return {"hours": hours, "start": self.begin, "halts": halts}


def _call(name: str, text: str) -> float:
    option = f"--{name.replace('_', '-')}"
    return 0.0 if text.strip() == "0" else durations.parse(option, text, TRADING_DAY)


@attrs.frozen(kw_only=True)
class Sources:
    """Which market to run, or which recorded days with which twin beside them."""

    source: Source
    day: Day
    replay: Annotated[
        list[Path] | None,
        Option(
            help="A recording to replay, as a folder or files. Repeat it for more days. With "
            "--model or --example too, the twin runs beside it."
        ),
    ] = None
    no_impact: Annotated[
        bool, Option("--no-impact", help="Your trades do not move a replay's prices.")
    ] = False
    queue: Annotated[
        str | None,
        Option(help="Your place in a replay's levels: cautious, the default, or proportional."),
    ] = None

    def markets(self) -> "Markets":
        from marketsim.experiments.recorded_days import Markets

        source = self.source
        is_local = source.reading.timezone not in (None, "UTC")
        if self.day.begin and is_local and (self.replay or source.follow):
            raise ValueError(
                "--start is in UTC, whatever --timezone says; give it, --from, --to and --hours "
                "all in UTC, with --timezone UTC"
            )
        if not self.replay:
            if self.no_impact or self.queue:
                raise ValueError("--no-impact and --queue need --replay")
            kind = source.kind(is_read=source.reading.given().keys() == {"hours"})
            day = self.day.given(kind.model, None if source.follow else self._sessions(kind))
            return Markets(kind.model, follow=kind.follow, **day)
        if not (source.example or source.model or source.asset or source.follow):
            return Markets(self._days(self.replay), **self.day.given(None, None))
        if (kind := source.kind(is_read=True)).noun != "twin":
            raise ValueError("only a twin can run beside --replay; fit one with `marketsim twin`")
        # --hours picks the recording's rows. The twin takes them too if it has need of hours.
        needs_hours = self.day != Day(halt=self.day.halt) and not kind.is_recorded
        day = self.day.given(kind.model, self._sessions(kind) if needs_hours else None)
        return Markets(self._days(self.replay), kind.model, kind.follow, **day)

    def _sessions(self, kind: "Kind") -> str | None:
        """--hours, or else an example's usual ones if the `day` has need of some."""
        day, given = self.day, self.source.reading.hours
        if given or day == Day(halt=day.halt) or _has_hours(kind):
            return given
        if self.source.example:
            sessions = EXAMPLE_HOURS.get(kind.model.name, USUAL_HOURS)
            output.note(f"note: {kind.model.name} is given the hours {sessions}; see --hours")
            return sessions
        if day.begin and kind.noun == "model":
            raise ValueError("the paper's model has no time of day; leave out --start")
        if day.begin:
            raise ValueError(
                f"--start needs to know when {kind.model.name} opens and closes; add "
                f"--hours {USUAL_HOURS}, or the hours that it keeps"
            )
        return None

    def _days(self, paths: list[Path]) -> list[Any]:
        """Each folder is a recording, and so are all the other files together."""
        from marketsim.cli.compiling import announced
        from marketsim.replay.replay import Replay

        queue = checks.one_of("--queue", self.queue or "cautious", ("cautious", "proportional"))
        options = self.source.reading.given()
        options |= {"impact": not self.no_impact, "queue": queue}
        paths = list(dict.fromkeys(map(files.as_path, paths)))
        loose = [path for path in paths if not path.is_dir()]
        recordings = [[path] for path in paths if path.is_dir()] + [loose] * bool(loose)
        with announced(), output.working("Reading the recording"):
            return [day for each in recordings for day in Replay(each, **options).days()]


def _has_hours(kind: Any) -> bool:
    return all(getattr(part.model, "hours", None) for part in getattr(kind, "parts", [kind]))


@attrs.frozen
class Charges:
    maker_fee: Annotated[
        str | None,
        Option(help="On resting orders' fills: 0.1bp, 0.02%, or -0.002/share for a rebate."),
    ] = None
    taker_fee: Annotated[str | None, Option(help="On orders that trade on arrival, likewise.")] = (
        None
    )

    def fees(self) -> "Fees | None":
        from marketsim.market.fees import Fees

        rates: dict[str, float] = {}
        for role, text in (("maker", self.maker_fee), ("taker", self.taker_fee)):
            if text is not None:
                rates[role], rates[f"{role}_per_share"] = parsing.fee(f"--{role}-fee", text)
        return Fees(**rates) if rates else None


@attrs.frozen
class Sweep:
    """How many markets to run, and where."""

    runs: Annotated[
        int | None,
        Option(
            help="Markets, each with its own seed. "
            "[default: 50, or 10 of a replay; for impact, 16 to 200]"
        ),
    ] = None
    seed: Seed = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    store: Annotated[Path | None, Option(help="Folder that keeps runs, to resume from.")] = None
    accept_changes: Annotated[
        bool, Option("--accept-changes", help="Reuse the runs in --store although it objects.")
    ] = False

    def __attrs_post_init__(self) -> None:
        check_sweep(self.runs, self.seed, self.jobs, self.scheduler)

    @contextmanager
    def started(self, markets: "Markets", rests: bool = True) -> Iterator[dict[str, Any]]:
        """Connect or compile, and yield the options for an experiment."""
        from marketsim.cli.compiling import compiled_for

        options = attrs.asdict(self, filter=lambda field, _: field.name != "scheduler")
        first, last = markets.all[0].model, markets.all[-1].model
        with (
            cluster.connect(self.scheduler) as client,
            compiled_for(first, client is None, rests),
            compiled_for(last, client is None and markets.twin is not None, rests),
        ):
            yield options | {"executor": client}


def model_from(asset: str | None, path: Path | None, example: str | None) -> Any:
    """A model, a twin or a basket."""
    from marketsim.model import Basket, Model, Twin, basket_file, model_file

    if [asset, path, example].count(None) != 2:
        raise ValueError(
            "give either --asset TICKER (see `marketsim assets`), --example NAME (such as AAPL) "
            "or --model FILE; impact, compare and backtest also take --replay PATH"
        )
    if asset is not None:
        return Model.from_asset(asset)
    if path is None:
        return (Basket if str(example).strip().upper() == "US" else Twin).example(str(example))
    # The folder that `marketsim twin` or `marketsim basket` wrote will do.
    path = next((path / x for x in ("twin.toml", "basket.toml") if (path / x).is_file()), path)
    is_basket = basket_file.holds_basket(path)
    model = Basket.load(path) if is_basket else model_file.load(path, model=Model, twin=Twin)
    return model if model.name else model.replace(name=type(model).__name__.lower())


def side_from(text: str) -> str:
    return checks.one_of("--side", text.strip().lower(), ("buy", "sell"))


def check_sweep(
    runs: int | None, seed: int | None, jobs: int | None, scheduler: str | None
) -> None:
    for option, value, least in (("--runs", runs, 1), ("--seed", seed, 0), ("--jobs", jobs, 1)):
        if value is not None:
            checks.integer(option, value, least)
    if jobs and scheduler:
        raise ValueError("give --jobs or --scheduler, not both")


def quantities_from(sizes: list[str], markets: "Markets") -> dict[float, float]:
    """Each size in shares, and the same in whole lots. A percentage is of the first day."""
    if markets.days[0].noun == "basket":
        raise ValueError("this takes one asset; `marketsim compare` works a basket's orders")
    kind, lot = markets.days[0], max(each.model.lot for each in markets.all)
    if not kind.model.volume_rate:
        raise ValueError(
            "this market has a volume_rate of 0, so an order has nothing to trade with"
        )
    wanted = [parsing.size(text, kind.model.volume_rate * kind.day) for text in sizes]
    return {shares: whole_lots(shares, lot) for shares in wanted}


def note_rounding(quantities: dict[float, float]) -> None:
    for shares, quantity in quantities.items():
        if abs(quantity - shares) > 1e-4 * shares:
            output.note(f"note: quantity {shares:,.10g} rounded to {quantity:,.10g}, whole lots")


def whole_lots(shares: float, lot: float) -> float:
    lots = int(shares / lot + 0.5)
    if not 1 <= lots <= 2**40:
        raise ValueError(
            f"--quantity comes to {shares:.6g}; it must lie between one lot ({lot:g}) "
            f"and {2**40 * lot:.3g}"
        )
    return float(f"{lots * lot:.15g}")


def file_names(own: list[str], markets: "Markets") -> list[str]:
    """What an experiment saves in these markets, where it saves `own` in one."""
    with_twin = ["agreement.csv", "beside.png", *(f"twin/{name}" for name in own)]
    return own + ["days.csv"] * markets.are_replays + (with_twin if markets.twin else [])
