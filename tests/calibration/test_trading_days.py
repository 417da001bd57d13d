"""What a fit measures of hours, auctions and nights. None of it needs the search."""

import pandas as pd
import pytest

import marketsim as ms
from marketsim.analysis.observed import tables_of
from marketsim.calibration.twin import trading_days
from marketsim.calibration.twin.task import Task
from marketsim.cli import main
from marketsim.feeds.reading import Reader

DAY = 86_400
HOURS = ms.Hours("10:00-10:20,10:40-11:00", opening_call=240, closing_call=90)
TWIN = ms.Twin(
    name="TOY", hours=HOURS, opening_share=0.1, closing_share=0.3, overnight_gap=2, volume_rate=200
)


def measured(*sources, keep_hours=None, **reading):
    reader = Reader(tables_of(sources), **reading)
    return trading_days.observe(reader, None, keep_hours)[1]


@pytest.fixture(scope="module")
def five_days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    TWIN.save(folder / "twin.toml")
    options = ["--model", folder / "twin.toml", "--duration", "5d", "--out", folder / "out"]
    assert not main(["simulate", *map(str, options), "--seed", "1", "--levels", "3"])
    return folder / "out"


@pytest.fixture(scope="module")
def plain(five_days):
    """The books and the trades as a vendor would give them, and the list of auctions."""
    book, trades, auctions = (
        pd.read_parquet(five_days / f"{name}.parquet") for name in ("book", "trades", "auctions")
    )
    listed = auctions[["time", "price"]].assign(size=auctions.volume, symbol="TOY")
    return book, trades[trades.phase == "open"].drop(columns="phase"), listed


def test_simulate_writes_five_sessions_as_the_market_ran_them(five_days):
    market = ms.Market(TWIN, seed=1)
    market.run(4 * DAY + 240 + 3600)
    book, trades, auctions = (
        pd.read_parquet(five_days / f"{name}.parquet") for name in ("book", "trades", "auctions")
    )
    by_day = book.time.dt.strftime("%H:%M:%S").groupby(book.time.dt.date)
    assert by_day.agg(["first", "last", "size"]).to_numpy().tolist() == (
        5 * [["10:00:00", "10:58:29", 2400 - 90]]
    )
    assert trades["size"].sum() == market.volume
    assert trades["size"][trades.phase == "call"].sum() == market.auctions.volume.sum()
    assert auctions.price.tolist() == market.auctions.price.tolist()
    assert auctions.call.tolist() == 5 * [240, 90]


def test_a_fit_finds_the_hours_and_auctions_again(five_days, monkeypatch):
    def no_search(task, *_):
        return ms.Twin(volume_rate=TWIN.volume_rate, trading_day=task.day)

    monkeypatch.setattr(Task, "fit", no_search)
    fit = ms.fit_twin(five_days, jobs=1, progress=False)
    twin = fit.twin
    written = pd.read_parquet(five_days / "auctions.parquet")
    assert twin.hours == HOURS
    assert fit.auctions.volume.tolist() == written.volume.tolist()
    closes = written.volume[written.kind == "close"].mean()
    assert twin.closing_share * twin.daily_volume == pytest.approx(closes, rel=0.01)
    assert 1 < twin.overnight_gap < 4
    assert not any("auction" in note for note in fit.warnings)


def test_the_two_files_a_run_and_a_log_all_show_the_same_days(five_days, tmp_path):
    market = ms.Market(TWIN, seed=1, log=tmp_path, halts=ms.Halts(move=0.5))
    run = market.run(DAY + 240 + 3600, sample_every=1, levels=3)
    pair = five_days / "book.parquet", five_days / "trades.parquet"
    for sources in (pair, [run], [tmp_path]):
        found = measured(*sources)
        assert found.is_kept
        assert (found.hours.sessions, found.hours.closing_call) == (HOURS.sessions, 90)
        assert found.assumed_calls == ["open"]
        columns = ["kind", "price", "volume"]
        assert found.auctions[columns][:4].equals(market.auctions[columns])


def test_a_halt_is_not_taken_for_a_break(tmp_path):
    market = ms.Market(TWIN, seed=1, log=tmp_path, halts=ms.Halts(move=0.02, pause=300))
    market.add(ms.News()).jump(2, at=600)
    market.run(2 * DAY + 240 + 3600, trades=False)
    assert "halt" in set(market.auctions.kind)
    found = measured(tmp_path)
    assert found.hours.sessions == HOURS.sessions
    assert found.auctions.kind.tolist() == 3 * ["open", "close"]


def test_crosses_in_lobsters_files_size_the_auctions_but_leave_the_twin_open(tmp_path):
    market = ms.Market(
        TWIN.replace(hours=ms.Hours("10:00-10:40", 60, 60)), seed=1, log=tmp_path / "a"
    )
    market.run(2470, trades=False)
    ms.export_lobster(tmp_path / "a", tmp_path / "b", levels=3)
    found = measured(tmp_path / "b")
    assert found.auctions.volume.tolist() == market.auctions.volume.tolist()
    assert found.hours.sessions == "10:00-10:40"
    assert found.given_to(TWIN).hours is None
    assert "--keep-hours" in found.in_words(TWIN)[0]
    assert measured(tmp_path / "b", keep_hours=True).given_to(TWIN).hours == found.hours


def test_a_list_may_be_a_source_or_an_option_and_may_hold_other_symbols(plain, tmp_path):
    book, trades, listed = plain
    mixed = pd.concat([listed, listed.assign(symbol="DEAR", price=500, size=1)])
    mixed.to_csv(path := tmp_path / "prints.csv", index=False)
    for found in (
        measured(book, trades, path),
        measured(mixed, book, trades),
        measured(book, trades, auctions=path, symbol="toy"),
    ):
        assert found.is_kept
        assert found.auctions.volume.tolist() == listed["size"].tolist()
    assert not measured(book, trades, path, keep_hours=False).is_kept
    assert ms.read_trades([trades, mixed])["size"].sum() == trades["size"].sum()


def test_without_a_list_a_twin_trades_from_time_zero(plain):
    found = measured(*plain[:2])
    assert ms.Market(found.given_to(TWIN), seed=1).phase == "open"
    assert "assumed" in found.in_words(TWIN)[1]


def test_a_night_is_from_the_close_to_the_next_days_open(plain):
    book, trades, listed = plain
    prices = listed.price.to_numpy()
    gaps = prices[2::2] / prices[1:-1:2] - 1
    assert measured(book, trades, listed).gaps == pytest.approx(gaps)
    mids = (book.bid_price_1 + book.ask_price_1).groupby(book.time.dt.date)
    between_books = mids.nth(9).to_numpy()[1:] / mids.last().to_numpy()[:-1] - 1
    assert measured(book, trades).gaps == pytest.approx(between_books)
    no_wednesday = (table[table.time.dt.day != 5] for table in plain)
    assert measured(*no_wednesday).gaps == pytest.approx(gaps[[0, 3]])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.assign(time=x.time + pd.Timedelta(days=30)), "must share some days"),
        (lambda x: x.assign(price=500), "no auction of TOY has a price near"),
        (lambda x: pd.concat([x, x.assign(symbol="B")]), "B, TOY would all fit.*--symbol"),
        (lambda x: x.drop(columns="size"), "found no size among"),
    ],
)
def test_a_list_that_does_not_suit_is_refused(plain, spoil, message):
    with pytest.raises(ValueError, match=message):
        ms.fit_twin(*plain[:2], auctions=spoil(plain[2]))


def test_auctions_inside_the_recorded_hours_draw_a_warning(plain):
    book, trades, listed = plain
    found = measured(
        book, trades, auctions=listed[::2].assign(time=listed.time + pd.Timedelta("25min"))
    )
    assert found.auctions.empty
    assert "--hours" in found.warnings[0]
