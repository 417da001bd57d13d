"""What is added to a user's function as it is compiled.

Machine code knows no lines, so the function writes its place before each step that may fail. It
calls Python now and then from every loop, so that Ctrl-C is heard. Both need its first argument to
be a handle. And numba would assign to a record's field without a look at the value's shape, or
at what a cast cuts off, so such assignments are replaced by checked ones.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import InlineInlinables

from marketsim.base.jit.addresses import call_python, header_at
from marketsim.base.jit.bundle import Layout
from marketsim.base.jit.fields import Fields
from marketsim.base.jit.guests.errors import lacking_field, unfit_value
from marketsim.base.jit.guests.handles import HandleType, by_type, complain, described, is_number

TURNS_BETWEEN_CALLS = 2**22
MAY_FAIL = ("call", "binop", "inplace_binop", "getitem", "static_getitem", "exhaust_iter")
places: list[tuple[str, int]] = [("", 0)]  # files and lines, by the number that the code writes


class Watch(Fields):
    place: int
    turns: int  # of loops


_watch_at = header_at(Layout(Watch))


def _let_python_run() -> None:
    """Entering a Python function is enough for a pending signal to be handled."""


_address_of_python = id(_let_python_run)


@by_type
def _note_place(handle: Any, place: Any) -> Any:
    def note(handle: Any, place: Any) -> None:
        _watch_at(handle.address).place = place

    if isinstance(place, types.Literal):
        return None  # one compilation then serves every place
    return note if isinstance(handle, HandleType) else lambda handle, place: None


@by_type
def _note_turn(handle: Any) -> Any:
    def note(handle: Any) -> None:
        watch = _watch_at(handle.address)
        watch.turns += 1
        if not watch.turns & (TURNS_BETWEEN_CALLS - 1):
            call_python(_address_of_python)

    return note if isinstance(handle, HandleType) else lambda handle: None


@by_type
def _assign(record: Any, name: Any, value: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None
    field = name.literal_value
    if not isinstance(record, types.Record):
        complain(f"{field} cannot be assigned to; only the fields of `my` can")
    if field not in record.fields:
        complain(lacking_field(field, record.fields))
    kind = record.typeof(field)

    def fill(record: Any, name: Any, value: Any) -> None:
        record[field][...] = value

    def store(record: Any, name: Any, value: Any) -> None:
        record[field] = value

    def store_id(record: Any, name: Any, value: Any) -> None:
        record[field] = value.id

    if isinstance(kind, types.Array):
        return fill
    if is_number(kind) and isinstance(value, HandleType) and "id" in value.handle.names():
        return store_id
    if isinstance(value, types.Boolean) or (is_number(value) and kind == types.float64):
        return store
    if isinstance(value, types.Integer) and kind == types.int64:
        return store
    complain(
        unfit_value(field, str(kind), "a float" if value in types.real_domain else described(value))
    )


@register_pass(mutates_CFG=False, analysis_only=False)
class _Watching(FunctionPass):
    _name = "marketsim_watching"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        self._code, self._handle = code, None
        for label, block in sorted(code.blocks.items()):
            statements, block.body = block.body, []
            goes_back = any(target <= label for target in statements[-1].get_targets())
            for statement in statements:
                if goes_back and statement.is_terminator and self._handle:
                    self._call(block, statement.loc, _note_turn, self._handle)
                self._copy(block, statement)
        code._definitions = build_definitions(code.blocks)
        return True

    def _copy(self, block: Any, statement: Any) -> None:
        at = statement.loc
        value = statement.value if isinstance(statement, ir.Assign) else None
        if isinstance(value, ir.Global) and value.name == "mark_try_block":
            complain("`try` cannot be compiled; test for the case instead", at)
        if isinstance(value, ir.Expr) and value.op == "getattr" and value.attr == "flat":
            complain("the indices of `flat` cannot be checked; use ravel()", at)
        may_fail = value is None or (isinstance(value, ir.Expr) and value.op in MAY_FAIL)
        is_own = at.filename == self._code.loc.filename
        if may_fail and is_own and self._handle and not isinstance(statement, ir.Jump | ir.Branch):
            places.append((at.filename, at.line))
            place = self._bind(block, at, ir.Const(len(places) - 1, at, use_literal_type=False))
            self._call(block, at, _note_place, self._handle, place)
        if isinstance(statement, ir.SetAttr):
            name = self._bind(block, at, ir.Const(statement.attr, at))
            self._call(block, at, _assign, statement.target, name, statement.value)
        else:
            block.append(statement)
        if isinstance(value, ir.Arg) and value.index == 0:
            self._handle = self._bind(block, at, statement.target)

    def _call(self, block: Any, at: Any, function: Any, *arguments: Any) -> None:
        callee = self._bind(block, at, ir.Global("watching", function, at))
        self._bind(block, at, ir.Expr.call(callee, list(arguments), (), at))

    def _bind(self, block: Any, at: Any, value: Any) -> Any:
        variable = block.scope.make_temp(at)
        block.append(ir.Assign(value, variable, at))
        return variable


@register_pass(mutates_CFG=False, analysis_only=False)
class _ReturningNothing(_Watching):
    _name = "marketsim_returning_nothing"

    def _copy(self, block: Any, statement: Any) -> None:
        if isinstance(statement, ir.Return):
            nothing = self._bind(block, statement.loc, ir.Const(None, statement.loc))
            statement.value = self._bind(block, statement.loc, ir.Expr.cast(nothing, statement.loc))
        super()._copy(block, statement)


class HelperCompiler(CompilerBase):
    watching: Any = _Watching

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(self.watching, InlineInlinables)
        passes.finalize()
        return [passes]


class GuestCompiler(HelperCompiler):
    """For the function that is called by its address. What it returns is dropped."""

    watching = _ReturningNothing
