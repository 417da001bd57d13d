"""What the exchange charges for a fill."""

import attrs

from marketsim.base import checks
from marketsim.exchange.venue import Exchange

LARGEST_SHARE = 0.1


@attrs.frozen(kw_only=True)
class Fees:
    """Pass it as `Market(model, fees=...)`. A rate below 0 is a rebate.

    A maker is an order that was resting, and a taker one that traded on arrival.

    Attributes:
        maker: A share of the value traded: 0.0001 is one basis point.
        taker: The same for a taker.
        maker_per_share: An amount of money for each share, or other unit of volume.
        taker_per_share: The same for a taker.
    """

    maker: float = 0.0
    taker: float = 0.0
    maker_per_share: float = 0.0
    taker_per_share: float = 0.0

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            object.__setattr__(self, name, checks.finite(name, value))
            if name in ("maker", "taker") and abs(value) > LARGEST_SHARE:
                raise ValueError(
                    f"{name} is a share of the value traded, so it must lie within "
                    f"±{LARGEST_SHARE:g}, got {value:g}; {value:g} basis points is {value / 1e4:g}"
                )

    def charge(self, price: float, quantity: float, aggressor: bool) -> float:
        """The fee for one fill, in money."""
        if aggressor:
            return quantity * (abs(price) * self.taker + self.taker_per_share)
        return quantity * (abs(price) * self.maker + self.maker_per_share)


def check_fees(fees: object) -> None:
    if not (fees is None or isinstance(fees, Fees)):
        raise TypeError(f"fees must be a Fees, such as Fees(taker=0.0003), got {fees!r}")


def levy(fees: Fees | None, exchange: Exchange) -> None:
    """Have the exchange charge them to its accounts."""
    if fees:
        tick = exchange.units.tick.size
        exchange.header["fee_share"] = fees.maker, fees.taker
        exchange.header["fee_per_lot"] = fees.maker_per_share / tick, fees.taker_per_share / tick
