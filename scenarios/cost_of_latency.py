"""A compiled maker follows the best quotes at every change. What does latency cost it?"""

import marketsim as ms


@ms.strategy(on_quote=True, size=100.0, most=500.0)
def follower(desk, my):
    has_bid = has_ask = False
    for order in desk.live_orders:
        if order.side == "buy" and order.price >= desk.bid:
            has_bid = True
        elif order.side == "sell" and order.price <= desk.ask:
            has_ask = True
        else:
            desk.cancel(order)
    if desk.spread > 0:
        if not has_bid and desk.position < my.most:
            desk.limit_order("buy", my.size, desk.bid, post_only=True)
        if not has_ask and desk.position > -my.most:
            desk.limit_order("sell", my.size, desk.ask, post_only=True)


twin = ms.Twin.example("AAPL")
for latency in (0.0, 0.01, 0.1, 1.0):
    result = ms.backtest(
        twin, follower(latency=latency), 1800, runs=10, seed=1, jobs=1, progress=False
    )
    found = result.summary
    cents = 100 / found["volume"]
    print(
        f"latency {1000 * latency:4.0f} ms: {found['volume']:7,.0f} shares, "
        f"profit {cents * found['profit']:5.2f} ± {cents * found['profit_error']:.2f} cents a share"
    )
