"""An afternoon with a halt, and what a large order does to the closing auction.

News moves the price by more than the band allows, so trading pauses and an auction reopens it. The
market is forked as the closing call begins. In one copy a fund sends a market order for the close,
so the gap between the two indicative prices is that order's impact.
"""

import matplotlib.pyplot as plt
import pandas as pd

import marketsim as ms

QUANTITY, CALL = 100_000, 600


class Watcher(ms.Agent):
    """Notes the indicative price, volume and surplus through the closing call."""

    def act(self):
        self.seen = {}
        while self.market.phase == "call":
            self.seen[self.market.now] = self.market.indicative
            yield self.wait(5)


hours = ms.Hours("09:30-16:00", opening_call=600, closing_call=CALL)
halts = ms.Halts(move=0.02, window=300, pause=300)
quiet = ms.Market(ms.Twin.example("AAPL"), seed=1, hours=hours, start="15:00", halts=halts)
quiet.add(ms.News()).jump(round(-0.025 * quiet.mid, 2), at=quiet.time_of("15:20"))
prices = quiet.run(quiet.time_of("15:50"), sample_every=5).prices
busy = quiet.fork()
order = busy.add(ms.Agent()).market_order("buy", QUANTITY, time_in_force="close")

figure, (day, call) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
day.plot(prices.time / 60, prices.mid.where(prices.phase == "open"), color="0.3", label="mid")
day.plot(quiet.auctions.time / 60, quiet.auctions.price, "o", label="reopening auction")
day.set(xlabel="minutes after 15:00", ylabel="price", title="News halts trading for five minutes")
day.legend()
for label, market in (("without the order", quiet), ("with the order", busy)):
    watcher = market.add(Watcher())
    market.run(CALL)
    seen = pd.DataFrame(watcher.seen.values(), index=watcher.seen.keys())
    (line,) = call.plot(seen.index / 60, seen.price, label=label)
    call.plot(market.now / 60, market.last, "o", color=line.get_color())
    print(f"The auctions {label}:\n{market.auctions.round(2).to_string(index=False)}")
call.set(xlabel="minutes after 15:00", ylabel="indicative price", title="The closing call")
call.legend()

impact = 1e4 * (order.average_price / quiet.last - 1)
print(f"Buying {order.filled:,.0f} shares raised the closing price by {impact:.1f} basis points")
print("Saved", ms.plots.save(figure, "closing_auction.png"))
