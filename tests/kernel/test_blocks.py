"""Blocks of memory that are declared as classes."""

from typing import Annotated

import numpy as np
import pytest

from marketsim.base.jit.bundle import Bundle, Layout, Table
from marketsim.base.jit.compiling import entry_point, inlined
from marketsim.base.jit.fields import Fields, Int8, dtype_of
from marketsim.base.types import Floats


class Cells(Fields):
    width: float
    lots: Annotated[Floats, 512]


class Member(Fields):
    side: Int8
    id: int
    weight: np.float32


class Timed(Fields):
    now: float


class Quoting(Timed):
    count: int
    members = Table(Member)


class Takers(Timed):
    cells: Cells
    sizes = Table(float)


class Whole(Quoting, Takers):
    is_full: bool


class Block(Bundle):
    LAYOUT = Layout(Whole)


whole_in, member_at, sizes_of = Block.LAYOUT.header(), Quoting.members.row(), Takers.sizes.array()


@inlined
def widen(cells):
    cells.width += 1.5
    cells.lots[511] = 7.0


@entry_point
def write(memory):
    whole = whole_in(memory)
    widen(whole.cells)
    member_at(whole, 2).id = whole.members.size
    sizes_of(whole)[4] = len(sizes_of(whole))


def test_compiled_code_and_python_see_the_same_fields_and_tables():
    block = Block(members=3, sizes=5)
    write(block.memory)
    assert block.floats[Block.LAYOUT.word("cells.width")] == 1.5
    assert block.header["cells"]["lots"][511] == 7.0
    assert block.tables["members"]["id"].tolist() == [0, 0, 3]
    assert block.tables["sizes"].tolist() == [0, 0, 0, 0, 5]


def test_a_row_is_laid_out_as_in_c():
    assert dtype_of(Member) == np.dtype(
        [("side", "i1"), ("id", "i8"), ("weight", "f4")], align=True
    )


def test_two_parts_cannot_share_a_name_by_accident():
    class Other(Fields):
        count: int

    with pytest.raises(TypeError, match="Quoting and Other both declare 'count'"):

        class Joined(Quoting, Other):
            pass


def test_what_cannot_be_a_field_or_a_word_is_refused():
    class Named(Fields):
        name: str

    with pytest.raises(TypeError, match="a field cannot be <class 'str'>"):
        dtype_of(Named)
    with pytest.raises(TypeError, match="is_full is not made of words"):
        Block.LAYOUT.word("is_full")
