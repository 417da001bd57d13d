"""Mangled input ends in a result or in a clear error, and a failed write loses nothing."""

import errno
import gzip
import sys
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import marketsim as ms
from marketsim.cli import main
from tests.feeds.test_formats import FILES
from tests.markets import lattice

SAMPLES = [content.encode() if isinstance(content, str) else content for content in FILES.values()]
SAMPLES += [
    b"1000100,5,1000000,5,1000200,3,999900,4\n" * 5,
    b"time,id,action,side,price,size,flags\n1,1,A,B,9,1,0\n2,2,A,A,10,2,128\n3,2,C,A,10,1,128\n",
    b"timestamp,is_snapshot,side,price,amount\n1,true,bid,9,1\n1,true,ask,10,1\n2,false,ask,11,0\n",
]
PIECES = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"-",
    b"e999",
    b"9" * 25,
    b"\0",
    b"\xff",
    b"[",
    b"{",
    b"null",
    b".",
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 9, 10**6]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=3,
)
in_one_folder = {"suppress_health_check": [HealthCheck.function_scoped_fixture]}


def mangled(content, changes):
    for where, length, piece in changes:
        place = int(where**3 * len(content))  # mostly near the header
        content = content[:place] + piece + content[place + length :]
    return content


@settings(max_examples=200, **in_one_folder)
@given(st.sampled_from(SAMPLES), edits, st.sampled_from([None, None, 30]))
def test_a_mangled_book_is_averaged_or_refused_by_name(write, content, changes, every):
    path = write(mangled(content, changes))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        try:
            book = ms.average_book(path, every=every)
        except ValueError as error:
            assert path.name in str(error)
        else:
            assert (book.volume >= 0).all() and book.observed.between(0, 1).all()


@settings(max_examples=150, **in_one_folder)
@given(edits)
def test_a_mangled_model_is_read_or_refused_by_name(write, changes):
    path = write(b"", "model.toml")
    ms.Model.from_populations([lattice(gamma=ms.PowerLaw(3)), lattice()]).save(path, overwrite=True)
    path.write_bytes(mangled(path.read_bytes(), changes))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        try:
            assert ms.Model.load(path).depth > 0
        except ValueError as error:
            assert path.name in str(error)


LINES = [
    "impact --model m.toml --size 5 --duration 9s --runs 2 --seed 1 --side buy --volatility 0.01%",
    "compare --model m.toml --size 5 --duration 9s --runs 2 --strategy share:5% --volatility 0%",
    "calibrate b.csv --every 60 --from 0 --hours 0-24 --tick 0.25 --reach 2% --daily-volume 9",
]
WORDS = [
    "",
    "0",
    "-1",
    "nan",
    "inf",
    "1e400",
    "1e-400",
    "1e17",
    "%",
    "é",
    "--json",
    ".",
    "1,2,",
    "a:b",
]


@settings(max_examples=35, **in_one_folder)
@given(st.sampled_from(LINES), st.integers(1, 14), st.sampled_from(WORDS))
def test_a_mangled_command_ends_well_or_in_one_line(write, monkeypatch, capsys, line, place, word):
    monkeypatch.chdir(write(SAMPLES[0], "b.csv").parent)
    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)  # which is slow
    lattice().save("m.toml", overwrite=True)
    words = line.split()
    words[place % len(words) or 1] = word
    status = main([*words, "--jobs", "1"])
    errors = capsys.readouterr().err.splitlines()
    assert status == 0 or (status == 2 and errors[-1].startswith("error: "))


@pytest.mark.parametrize("trouble", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_full_disk_or_an_interrupt_leaves_earlier_results_whole(write, monkeypatch, trouble):
    folder = write(gzip.compress(SAMPLES[0])).parent
    line = ["calibrate", str(folder / "book.csv"), "--out", str(folder / "fit"), "--overwrite"]
    assert main(line) == 0
    before = {path: path.read_bytes() for path in (folder / "fit").iterdir()}

    def fail(figure, draft, **_):
        draft.write(b"half a picture")
        raise trouble

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert main(line) in (2, 130)
    assert {path: path.read_bytes() for path in (folder / "fit").iterdir()} == before


@pytest.mark.parametrize(
    ("module", "extra", "action"),
    [
        ("gymnasium", "rl", lambda write: __import__("marketsim.rl")),
        (
            "databento_dbn",
            "databento",
            lambda write: ms.average_book(write(b"DBN\x01" + bytes(99))),
        ),
    ],
)
def test_a_missing_extra_gives_the_line_that_installs_it(write, monkeypatch, module, extra, action):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "marketsim.rl", raising=False)
    with pytest.raises(ImportError, match=rf'pip install -e "\.\[{extra}\]"'):
        action(write)
