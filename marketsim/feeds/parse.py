"""Numbers and labels as people write them. A blank number is NaN, and a garbled one infinite."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from marketsim.base.types import Floats

BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n")
BID, ASK, UNKNOWN = 0, 1, -1
SIDES = dict.fromkeys(("bid", "bids", "b", "buy", "buys", "buyer"), BID) | dict.fromkeys(
    ("ask", "asks", "a", "sell", "sells", "seller", "s", "offer", "offers", "ofr", "o"), ASK
)
TRUE = ("true", "t", "1", "1.0", "yes", "y")
FALSE = ("false", "f", "0", "0.0", "no", "n")
LONGEST_ID = 64  # characters, by which ids are told apart
MIXER = 0x2545_F491_4F6C_DD1D  # a large odd number, by which to scramble the bits of a key

_DECORATION = re.compile(r"^[\s$€£¥'=\"]+|[\s$€£¥\"]+$|(?<=\d)[\s'’_](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# With the decimal mark as a point, and the other mark as a comma.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SWAP = str.maketrans(".,", ",.")


def plain(heading: str) -> str:
    """Less any unit in brackets, unless that is a unit of time."""
    return re.sub(r"[\W_]+", "", re.sub(r"\((?![num]s\)).*?\)", "", heading[:200].lower()))


def number(text: str, decimal: str = ".") -> float:
    if text.strip().lower() in BLANKS:
        return math.nan
    plain = _DECORATION.sub("", unicodedata.normalize("NFKC", text[:100])).replace("−", "-")
    plain = plain.translate(_SWAP) if decimal == "," else plain
    if _GROUPED.fullmatch(plain):
        plain = plain.replace(",", "")
    return float(plain) if _PLAIN.fullmatch(plain) and len(text) < 100 else math.inf


def decimal_mark(texts: Iterable[str], usual: str | None) -> str:
    """The mark under which more of the numbers can be read. `usual` settles a tie, as for 1,234."""
    marked = {text for text in texts if "," in text or "." in text}
    with_comma = sorted(text for text in marked if "," in text)
    if not with_comma and usual:
        return usual
    point, comma = (sum(math.isfinite(number(text, mark)) for text in marked) for mark in ".,")
    if point != comma:
        return "." if point > comma else ","
    if usual is None and point:
        raise ValueError(
            f"the mark in {min(with_comma or marked)!r} may mark decimals or thousands; "
            "save the file with commas between cells, and decimal points"
        )
    return usual or "."


def is_text(column: pa.Array) -> bool:
    return column.type in (pa.string(), pa.large_string())


def numbers(column: pa.Array, decimal: str = ".") -> Floats:
    if column.type == pa.float32():  # by its shortest decimal, or no tick would fit
        column = column.cast(pa.string())
    try:
        if decimal == "." or not is_text(column):
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    return mapped(column, partial(number, decimal=decimal), np.float64)


def flattened(column: pa.Array) -> pa.Array:
    """A column of lists, as text."""
    if not pa.types.is_nested(column.type):
        return column
    return pa.array(
        [None if cell is None else str(cell) for cell in column.to_pylist()], pa.string()
    )


def distinct(column: pa.Array) -> tuple[list[str], NDArray[Any]]:
    """Each different cell as text, and for each row its place among those."""
    try:
        coded = pc.fill_null(column.cast(pa.string()), "").dictionary_encode()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise ValueError(f"a column holds {column.type}, not numbers or text") from None
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def mapped(column: pa.Array, convert: Callable[[str], Any], dtype: Any) -> NDArray[Any]:
    texts, places = distinct(column)
    return np.array([convert(text) for text in texts], dtype)[places]


def coded(column: pa.Array, codes: dict[str, int]) -> NDArray[np.int8]:
    return mapped(column, lambda text: codes.get(text.strip().lower(), UNKNOWN), np.int8)


def side_codes(heading: str, column: pa.Array) -> dict[str, int]:
    """How a column spells the sides. 0 and 1 mean either, so only a heading can settle them."""
    found = {text.strip().lower().removesuffix(".0") for text in distinct(column)[0]}
    if heading in ("isbid", "isbuy", "isask", "issell"):
        yes = BID if heading in ("isbid", "isbuy") else ASK
        return dict.fromkeys(FALSE, 1 - yes) | dict.fromkeys(TRUE, yes)
    if heading == "ordertype":  # Bitstamp's
        return SIDES | {"0": BID, "1": ASK}
    if "-1" in found:
        return {"1": BID, "1.0": BID, "+1": BID, "-1": ASK, "-1.0": ASK}
    if not found & SIDES.keys():
        listed = ", ".join(repr(text[:20]) for text in sorted(found)[:4])
        raise ValueError(f"the sides are written {listed}; write bid and ask, or buy and sell")
    return SIDES


def identities(column: pa.Array) -> NDArray[np.int64]:
    """A number for each id, the same in every chunk. A blank id gives 0."""
    if pa.types.is_integer(column.type):
        return column.cast(pa.int64(), safe=False).fill_null(-1).to_numpy() + 1
    texts = column.cast(pa.string()).fill_null("")
    is_whole = pc.and_(pc.ascii_is_decimal(texts), pc.less(pc.binary_length(texts), 19))
    if is_whole.true_count == len(texts):
        return texts.cast(pa.int64()).to_numpy() + 1
    if not is_whole.true_count:
        return _hashed(texts)
    whole = pc.if_else(is_whole, texts, "-1").cast(pa.int64()).to_numpy() + 1
    return np.where(whole > 0, whole, _hashed(texts))


def _hashed(texts: pa.Array) -> NDArray[np.int64]:
    """By the last bytes of each, eight at a time, straight from Arrow's buffers."""
    _, offsets, letters = texts.buffers()
    edges = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset).astype(np.int64)
    padded, lengths = bytes(LONGEST_ID) + memoryview(letters or b""), np.diff(edges)
    ending_at = np.ndarray(len(padded) - 7, np.uint64, padded, strides=(1,))
    found = np.zeros(len(texts), np.uint64)
    for done in range(0, min(lengths.max(initial=0), LONGEST_ID), 8):
        word = ending_at[edges[1:] + (LONGEST_ID - 8 - done)]
        if lengths.min() < done + 8:  # some of these bytes are of the id before
            word >>= (8 * (done + 8 - lengths).clip(0, 8)).astype(np.uint64)
        word *= np.uint64(MIXER + 2 * done)
        found += word ^ (word >> np.uint64(32))
    return found.view(np.int64)
