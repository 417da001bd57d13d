"""The benchmark's sections on twins."""

from functools import partial

from timing import (
    command_seconds,
    cpu_seconds,
    in_fresh_process,
    in_turns,
    peak_megabytes,
    peer_rate,
    released,
)

import marketsim as ms

ORDER = "--size 1% --duration 30min"  # the last release has no --quantity


def events_per_second(twin: ms.Twin, days: float = 5) -> float:
    market, runs = ms.Market(twin, seed=0), []
    seconds = cpu_seconds(lambda: runs.append(market.run(days * twin.trading_day)))
    return runs[0].events / seconds


def peak_after(days: int) -> float:
    market = ms.Market(twin := ms.Twin.example("SBER"), seed=0)
    for _ in range(days):
        market.run(twin.trading_day)
    return peak_megabytes()


def events() -> None:
    """Orders revealed and withdrawn, and fills, on the SBER twin, beside PAMS and hftbacktest."""
    twin = ms.Twin.example("SBER")
    events_per_second(twin, 0.1)
    for peer, tries in (("pams", 1), ("hftbacktest", 2)):  # as many as the peer takes the best of
        ours, theirs, ratio = in_turns(
            lambda n=tries: max(events_per_second(twin) for _ in range(n)), partial(peer_rate, peer)
        )
        print(f"{ours:,.0f} events a second; {peer} {theirs:,.0f}; {ratio:.3g} times")
    finer = twin.replace(tick=twin.tick / 100, reveal_shift=twin.reveal_shift / 100)
    ratio = in_turns(partial(events_per_second, twin), partial(events_per_second, finer))[2]
    print(f"a tick a hundred times finer takes {ratio:.2f} times as long an event")
    one, ten = (in_fresh_process(peak_after, days) for days in (1, 10))
    print(f"peak memory: {one:.0f} MB after a day, {ten:.0f} MB after ten")


def first_run() -> None:
    """Wall time of the README's job, with nothing compiled and afterwards."""
    job = f"impact --example AAPL {ORDER}".split()
    cold = partial(command_seconds, *job, is_cold=True)
    now, then, ratio = in_turns(cold, partial(cold, folder=released()), repeats=7)
    print(f"nothing compiled: {now:.1f} s; the last release {then:.1f} s; {ratio:.2f} of it")
    print(f"afterwards: {sorted(command_seconds(*job) for _ in range(5))[2]:.1f} s")


SECTIONS = events, first_run
