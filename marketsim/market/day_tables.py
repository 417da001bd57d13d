"""What users see of trading days: the auctions, and the phase and time of day of a table's rows."""

import pandas as pd

from marketsim.exchange import phases
from marketsim.exchange.clearing import Uncross
from marketsim.exchange.venue import Exchange
from marketsim.market.trading_days import TradingDays
from marketsim.model.units import Units

AUCTION_TYPES = {"time": float, "kind": str, "price": float, "volume": float, "surplus": float}


def in_units(result: Uncross, units: Units) -> Uncross:
    price, volume, surplus = result
    return Uncross(units.price(price), units.volume(volume), units.volume(surplus))


def indicative(exchange: Exchange) -> Uncross:
    return in_units(phases.indicative(exchange), exchange.units)


def auction_table(days: TradingDays | None, units: Units) -> pd.DataFrame:
    auctions = days.auctions if days else []
    rows = [(each.time, each.kind, *in_units(each.result, units)) for each in auctions]
    return pd.DataFrame(rows, columns=list(AUCTION_TYPES)).astype(AUCTION_TYPES)
