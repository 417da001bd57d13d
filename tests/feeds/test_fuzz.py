"""A damaged file gives a sound table and ledger, or a refusal in the reader's own words.

For a longer search: `python -m tests.feeds.test_fuzz SECONDS [FIRST_SEED]`.
"""

import itertools
import linecache
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np

import marketsim as ms
from marketsim.feeds.inspection import inspect
from tests.feeds import test_formats, test_inspect, test_misreadings, test_trades, test_vendors
from tests.feeds.histories import DIALECTS, as_lines, capture, history

STEPS = list(history(0, count=5))
TEXTS = [
    test_misreadings.ORDERS + " / 601,4,execute,bid,103,1 / 602,5,modify,bid,101,2",
    test_misreadings.LEVELS,
    test_misreadings.MBP + " / 1,A,B,10,2,130,10,2,11,2 / 2,T,N,11,1,128,10,5,11,5",
    "time,update_type,is_buy,price,size / 0,SNAP,1,100,9 / 0,SNAP,0,101,9 / 6,ADD,1,100,2",
    "date,time,price,size,bid,ask / 20240102,90000,10,1,9,10 / 20240102,90100,9,2,9,10",
    "time,id,action,side,price,size / 0,1,created,ask,11,5 / 1,2,created,bid,9,2"
    " / 2,1,changed,ask,11,3",
    "1,1,7,5,1000100,-1 / 3,4,7,2,1000100,-1 / 4,5,0,3,1000050,1",
    "time,action,side,price,size,id,buy_id,sell_id / 0,add,buy,10,5,1,, / 0,add,sell,11,2,2,,"
    " / 1,trade,buy,11,1,,4,2",
    "time,price,size / 2024-11-03 01:40:00 US/Eastern,1,1 / 2024-11-03 01:10:00 US/Eastern,2,1",
    "1000100,5,1000000,5 / 1000200,5,1000000,7",
    '{"sequence":1,"bids":[["9","1","a"]],"asks":[["11","5","c"]]} / '
    '{"type":"open","sequence":2,"time":5,"order_id":"d","side":"buy",'
    '"price":"10","remaining_size":"4"} / '
    '{"type":"match","sequence":3,"time":6,"maker_order_id":"c","side":"sell",'
    '"price":"11","size":"2"}',
]
SAMPLES = [
    content.encode() if isinstance(content, str) else content
    for content in (
        *test_formats.FILES.values(),
        *test_trades.FILES.values(),
        *[*test_vendors.FILES.values(), test_vendors.SHANGHAI_ORDERS, test_inspect.TRADES] * 2,
        *(as_lines(capture(each, STEPS), p) for each in DIALECTS for p in ("", "{step.ms} ")),
        *(text.replace(" / ", "\n") for text in TEXTS * 4),
    )
]
WORDS = (
    b'0 -1 1e308 -1e308 1e-320 nan inf NaN Infinity null true "" [] {} [[]] [null] {"a":1} " , ; '
    b"9223372036854775807 -9223372036854775808 99999999999999999999999 0.5 1e18 snapshot delete "
    b"2024-13-45 9999-12-31 25:61 \xff\xfe \\ud800 \xd9\xa3 \xc2\xb2 time price bids"
)
ODDITIES = [*WORDS.split(), b"", b"\n", b"\0", b"9" * 400]
TOKEN = re.compile(rb'"[^"\n]*"|[\w.:+-]+|\[[^\[\]\n]*\]')


def damaged(random):
    content = random.choice(SAMPLES)
    if random.random() < 0.5:
        content = b"\n".join(content.split(b"\n")[: random.randint(1, 12)])
    for _ in range(random.randint(1, 3)):
        lines, place = content.split(b"\n"), random.randrange(len(content) + 1)
        tokens, way = list(TOKEN.finditer(content[:20_000])), random.randrange(8)
        if way < 4 and tokens:
            token = random.choice(tokens)
            new = random.choice(ODDITIES) if way else random.choice(tokens)[0]
            if way == 1:
                content = content.replace(token[0], new)
            else:
                content = content[: token.start()] + new + content[token.end() :]
        elif way == 4:
            content = content[:place]
        elif way == 5:
            content = content[:place] + random.randbytes(1) + content[place + 1 :]
        else:
            line = lines.pop(random.randrange(len(lines)))
            lines.insert(random.randrange(len(lines) + 1), line * (way == 6))
            content = b"\n".join(lines)
    return content


def is_own_refusal(error):
    """Raised by one of our `raise` statements, and not by numpy or Python on our behalf."""
    while error.__context__ and str(error.__context__) in str(error):
        if "damaged" in str(error) or "not valid JSON" in str(error):
            break
        error = error.__context__
    frame = traceback.extract_tb(error.__traceback__)[-1]
    line = linecache.getline(frame.filename, frame.lineno).strip()
    return "marketsim" in Path(frame.filename).parts and line.startswith("raise ")


def check(table, read):
    assert len(table)
    if read is ms.read_trades:
        assert table.time.is_monotonic_increasing and table.side.isin(["buy", "sell"]).all()
        assert ((table[["price", "size"]] > 0) & np.isfinite(table[["price", "size"]])).all(
            axis=None
        )
    elif read is ms.read_book:
        assert (table.bid_price_1 < table.ask_price_1).all()
        assert not (table.iloc[:, 1:] <= 0).any(axis=None)
    else:
        assert (table.volume >= 0).all() and table.attrs["tick"] > 0


def outcomes(seed, folder):
    path = folder / "data"
    path.write_bytes(damaged(Random(seed)))
    for read in (ms.average_book, ms.read_book, ms.read_trades):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", ms.MarketWarning)
            try:
                check(read(path), read)
                yield "read"
            except ValueError as error:
                if not (is_own_refusal(error) and str(error).startswith(str(path))):
                    raise
                yield "refused"
    with suppress(ValueError):
        assert not any(account.unexplained for account in inspect([path]).accounts)


def test_damaged_files_are_read_or_clearly_refused(tmp_path):
    found = Counter(outcome for seed in range(90) for outcome in outcomes(seed, tmp_path))
    assert min(found["read"], found["refused"]) > 40


def search(seconds, first_seed=0):
    found = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(first_seed):
            if time.process_time() > seconds:
                break
            try:
                found.update(outcomes(seed, Path(folder)))
            except Exception as error:
                while error.__context__:
                    error = error.__context__
                frames = traceback.extract_tb(error.__traceback__)
                frame = ([f for f in frames if "marketsim" in Path(f.filename).parts] or frames)[-1]
                fault = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
                found[fault] += 1
                if found[fault] == 1:
                    print(f"seed {seed}: {fault}: {str(error)[:150]}", flush=True)
    print(f"{seed - first_seed:,} files: {dict(found)}")


if __name__ == "__main__":
    search(*map(int, sys.argv[1:]))
