"""A market that behaves like a recorded one: how it is made, changed and stored."""

from contextlib import suppress
from importlib import resources
from typing import Any, Self

import attrs

from marketsim.base import checks, files
from marketsim.model import assets, model_file, twin_statistics
from marketsim.model.parameter import described
from marketsim.model.twin_parameters import USUAL_FRAGILITY, TwinParameters
from marketsim.model.twin_parameters import Population as Population


@attrs.frozen(kw_only=True)
class Twin(TwinParameters):
    """A market with a moving fair price, sized orders, and takers who carry information.

    Fit one with `fit_twin`, or start from `Twin.example` or `Twin.from_statistics`. The defaults
    are those of a middling stock. A *taker* is a trader who sends a market order.
    """

    @property
    def daily_volume(self) -> float:
        """The volume of a trading day."""
        return self.volume_rate * self.trading_day

    @property
    def daily_volatility(self) -> float:
        """The standard deviation of a trading day's move, as a share of the price."""
        return self.volatility * self.trading_day**0.5 / self.price

    @classmethod
    def example(cls, name: str) -> Self:
        """A fitted twin that comes with marketsim. Its `source` says what it was fitted to."""
        if not isinstance(name, str):
            raise TypeError(f"name must be text such as 'AAPL', got {name!r}")
        known = checks.one_of("example", name.strip().upper(), cls.examples())
        with resources.as_file(resources.files("marketsim.model") / f"data/{known}.toml") as path:
            return cls.load(path)

    @staticmethod
    def examples() -> list[str]:
        """The names that `Twin.example` takes."""
        names = (each.name for each in (resources.files("marketsim.model") / "data").iterdir())
        return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))

    @classmethod
    def from_statistics(
        cls,
        *,
        price: float,
        tick: float,
        spread: float,
        daily_volume: float,
        daily_volatility: float,
        trade_size: float | None = None,
        touch_size: float | None = None,
        lot: float = 1.0,
        trading_day: float = assets.TRADING_DAY,
        name: str = "",
    ) -> Self:
        """A twin that has these numbers, and is otherwise like the markets that were fitted.

        Args:
            price: The price at the start.
            tick: The step between prices.
            spread: The mean spread, in price.
            daily_volume: The volume of a trading day.
            daily_volatility: The standard deviation of a day's move, as a share of the price.
            trade_size: The mean size of a market order.
            touch_size: The typical size at a best quote, as a geometric mean.
            lot: The step between sizes.
            trading_day: Its length in seconds.
            name: What the market is called.
        """
        asked = twin_statistics.Asked(
            price=price,
            tick=tick,
            spread=spread,
            daily_volume=daily_volume,
            daily_volatility=daily_volatility,
            trade_size=trade_size,
            touch_size=touch_size,
            lot=lot,
            trading_day=trading_day,
        )
        source = "Made from a few statistics, and typical otherwise"
        entries = twin_statistics.parameters(asked)
        return cls(name=name, source=source, fragility=USUAL_FRAGILITY, **entries)

    @classmethod
    def from_asset(cls, ticker: str, *, daily_volatility: float = 0.015) -> Self:
        """The twin of one of the paper's stocks, from its price, spread and daily volume.

        The paper gives no volatility, so `daily_volatility` is yours to give, as a share of the
        price.
        """
        asset = assets.find_asset(ticker)
        twin = cls.from_statistics(
            price=asset.price,
            tick=assets.TICK,
            spread=asset.spread_ticks * assets.TICK,
            daily_volume=asset.daily_volume,
            daily_volatility=daily_volatility,
            name=asset.ticker,
        )
        return twin.replace(
            source="The price, spread and volume of 2017 to 2018 in Dall'Amico, Fosset, Bouchaud "
            f"and Benzaquen, with an assumed daily volatility of {100 * daily_volatility:g} %"
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed. A finer `tick` cuts `reveal_shift` to suit."""
        entries = attrs.asdict(self, recurse=False)
        if "tick" in changes:
            half_tick = checks.positive("tick", changes["tick"]) / 2
            entries["reveal_shift"] = min(self.reveal_shift, half_tick)
        return model_file.build(type(self), entries | changes)

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write the twin as TOML. A file that exists is replaced only with `overwrite`."""
        files.write_text(path, model_file.twin_as_text(self), overwrite=overwrite)

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        """Read a twin's file, or the one in a fit's folder.

        A parameter that the file leaves out takes its default.
        """
        fitted = files.as_path(path) / "twin.toml"
        return model_file.load(fitted if fitted.is_file() else path, twin=cls)


with suppress(OSError):  # a frozen program has no source
    Twin.__doc__ = (Twin.__doc__ or "").rstrip(" ") + described(TwinParameters)
