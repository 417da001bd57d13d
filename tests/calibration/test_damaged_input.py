"""Recordings whose parts do not match, and files that are cut off."""

import warnings

import pandas as pd
import pytest

import marketsim as ms
from marketsim.analysis.observed import observe
from marketsim.calibration.twin import scales
from marketsim.cli import main
from tests.markets import lattice

HOUR = 3600


@pytest.fixture(scope="module")
def day():
    twin = ms.Twin(mood_strength=0, burst_strength=0.3, volume_rate=150)
    run = ms.Market(twin, seed=1).run(2 * HOUR, sample_every=1, levels=10)
    return run.book, run.trades.rename(columns={"quantity": "size"})


def rates(book, trades):
    """The volume a second and the warnings, as each of the two fits has them."""
    recorded, fit = observe([book, trades], {}), ms.calibrate([book, trades])
    rate = scales.measure(recorded.sessions, 1.0, 1.0, None).volume_rate
    return [(rate, " ".join(recorded.warnings)), (fit.volume_rate, " ".join(fit.warnings))]


def test_whole_trades_give_both_fits_their_volume(day):
    for rate, notes in rates(*day):
        assert rate == pytest.approx(day[1]["size"].sum() / 2 / HOUR, rel=0.002)
        assert "trades" not in notes


@pytest.mark.parametrize("hole", [(HOUR, 2 * HOUR), (0, HOUR), (2000, 4400)])
def test_only_the_span_that_the_trades_cover_is_used(day, hole):
    book, trades = day
    trades = trades[~trades.time.between(*hole)]
    expected = trades["size"].sum() / (2 * HOUR - hole[1] + hole[0])
    for rate, notes in rates(book, trades):
        assert rate == pytest.approx(expected, rel=0.01) and "the trades cover only" in notes
        assert "one clock" not in notes


@pytest.mark.parametrize(("shift", "words"), [(HOUR, "1 h earlier"), (-120, "2 min later")])
def test_shifted_trades_are_named_with_their_shift(day, shift, words):
    book, trades = day
    book, trades = book.assign(time=book.time + 500), trades.assign(time=trades.time + 500 + shift)
    shared = trades[trades.time.between(500, 500 + 2 * HOUR)]
    for rate, notes in rates(book, trades):
        assert rate == pytest.approx(shared["size"].sum() / (2 * HOUR - abs(shift)), rel=0.02)
        assert f"would if they were {words}" in notes


def test_the_command_takes_its_clock_from_a_file_of_trades(day, tmp_path):
    for name, table in zip(("book", "trades"), day, strict=True):
        dated = pd.Timestamp("2024-03-04 10:00") + pd.to_timedelta(table.time, "s")
        table.assign(time=dated).to_parquet(tmp_path / f"{name}.parquet")
    files = [str(tmp_path / f"{name}.parquet") for name in ("book", "trades")]
    assert main(["calibrate", *files, "--out", str(tmp_path / "fit"), "--json"]) == 0
    model = ms.Model.load(tmp_path / "fit/model.toml")
    assert model.volume_rate == pytest.approx(day[1]["size"].sum() / 2 / HOUR, rel=0.002)


def test_both_fits_name_a_book_whose_prices_are_ten_times_too_high(day):
    book = day[0].copy()
    book.loc[4000, book.filter(like="price").columns] *= 10
    recorded, fit = observe([book, day[1]], {}), ms.calibrate(book)
    assert recorded.sessions[0].mid.max() < 60 and fit.snapshots == len(book) - 1
    for notes in (recorded.warnings, fit.warnings):
        assert any("4,001" in note or "4001" in note for note in notes)


def outcome(kind, path, text):
    path.write_text(text, "utf-8")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            return kind.load(path), " ".join(str(each.message) for each in heard)
        except ValueError as error:
            return None, str(error)


def unmarked(text):
    """As releases up to 0.2 wrote it."""
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    return "\n".join(lines).rstrip() + "\n"


FITTED = ms.Twin.example("SBER").replace(source="Fitted to 8 h of data")
PAIR = ms.Model.from_populations([lattice(cancellation_rate=0.01), lattice(depth=40)])


@pytest.mark.parametrize(("saved", "edit"), [(FITTED, str), (PAIR, str), (FITTED, unmarked)])
def test_a_file_that_is_cut_anywhere_never_passes_for_another_market(saved, edit, tmp_path):
    saved.save(path := tmp_path / "saved.toml")
    text = edit(path.read_text("utf-8"))
    assert outcome(type(saved), path, text) == (saved, "")
    # Until its source, a file with no marks cannot be told from one that was written by hand.
    first = text.index("source") + 1 if edit is unmarked else 0
    line_ends = [place for place in range(first, len(text)) if "\n" in text[place - 1 : place + 2]]
    for length in (*line_ends, *range(first, len(text), 29)):
        loaded, said = outcome(type(saved), path, text[:length])
        assert loaded == saved or said, text[:length]


def test_the_warning_names_what_is_missing_and_files_by_hand_get_none(tmp_path):
    FITTED.save(path := tmp_path / "twin.toml")
    text = path.read_text("utf-8")
    assert "lacks: populations." in outcome(ms.Twin, path, text[: text.index("[[pop")])[1]
    assert "herding" in outcome(ms.Twin, path, text[: text.index("herding")])[1]
    assert "join_share of population 4" in outcome(ms.Twin, path, text[: text.rindex("join")])[1]
    by_hand = 'format_version = 1\nkind = "twin"\nname = "mine"\nsource = "a guess"\nprice = 20'
    assert outcome(ms.Twin, path, by_hand) == (ms.Twin(name="mine", source="a guess", price=20), "")
    loaded, said = outcome(ms.Twin, path, text.replace("herding", "# herding"))
    assert loaded.herding == ms.Twin().herding and not said
