"""`marketsim assets`"""

from typing import Any

import attrs

from marketsim.cli import output
from marketsim.model.assets import TICK, all_assets
from marketsim.reports.parts import Table, Text

SOURCE = "Fits by Dall'Amico, Fosset, Bouchaud and Benzaquen, August 2017 to April 2018."


def assets(json: output.JsonFlag = False) -> None:
    """List the stocks that --asset accepts."""
    rows: list[dict[str, Any]] = [
        attrs.asdict(asset) | {"zeta": asset.latent_length / asset.depth}
        for asset in all_assets().values()
    ]
    if json:
        return output.print_json({"assets": rows, "source": SOURCE})
    table = Table(
        ["ticker", "price $", "shares a day", "spread", "depth", "l_l", "l_r", "zeta"],
        (
            [
                row["ticker"],
                f"{row['price']:,.2f}",
                f"{row['daily_volume']:,.0f}",
                f"{row['spread_ticks']:.2f}",
                f"{row['depth'] / TICK:.1f}",
                f"{row['latent_length'] / TICK:.2f}",
                f"{row['revealed_length'] / TICK:.2f}",
                f"{row['zeta']:.3f}",
            ]
            for row in rows
        ),
    )
    output.show(table, Text(f"Spread, depth, l_l and l_r are in ticks of ${TICK}.\n{SOURCE}"))
