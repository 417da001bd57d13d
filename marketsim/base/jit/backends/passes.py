"""A shorter way through numba's front end, for code that keeps to our rules.

Such code has no closures, `with` blocks or recursion. It then needs a third of numba's passes, and
its arithmetic and indexing can be written out without a search for how.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.lowering import Lower
from numba.core.typing import signature
from numba.cpython import slicing
from numba.extending import intrinsic
from numba.np.arrayobj import load_item, store_item

_NUMBERS = (types.Integer, types.Float, types.Boolean)
_signatures: dict[Any, Any] = {}


class Remembering:
    """Stands for numba's typing context, which works out `a + b` anew at every turn."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, types.Dispatcher):
            return self._context.resolve_function_type(function, arguments, keywords)
        if not _signatures.get(key := (function, tuple(arguments))):
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def _extreme(beats: Any) -> Any:
    """`min` or `max` of some numbers. numba compiles a function for each mix of their types."""

    def typed(typing: Any, first: Any, *others: Any) -> Any:
        kind = types.unliteral(typing.unify_types(first, *others))

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            compare = context.get_function(beats, signature(types.boolean, kind, kind))
            best = context.cast(builder, arguments[0], first, kind)
            for value, given in zip(
                cgutils.unpack_tuple(builder, arguments[1]), others, strict=True
            ):
                value = context.cast(builder, value, given, kind)
                best = builder.select(compare(builder, (value, best)), value, best)
            return best

        return (kind(first, types.StarArgTuple.from_types(others)), generate) if others else None

    return intrinsic(typed)


_STAND_INS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _StandIn(FunctionPass):
    _name = "marketsim_stand_in"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                value = statement.value
                if isinstance(value, ir.Global) and (value.value is min or value.value is max):
                    value.value = _STAND_INS[value.value.__name__]
        return True


class _Lower(Lower):
    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        typed = self.fndesc.calltypes[expression]
        if operation in (operator.pow, operator.ipow) or not _are(typed.args, _NUMBERS):
            return super().lower_binop(result, expression, operation)
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), typed.args))
        typing = Remembering(self.context.typing_context)
        function = typing.resolve_value_type(operation)
        typed = typing.resolve_function_type(function, typed.args, {})
        value = self.context.get_function(function, typed)(self.builder, operands)
        return self.context.cast(self.builder, value, typed.return_type, result)

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem"):
            index = expression.index if expression.op == "getitem" else expression.index_var
            if index and (place := self._element(expression.value, index)):
                array = self.typeof(expression.value.name)
                value = load_item(self.context, self.builder, array, place)
                return self.context.cast(self.builder, value, array.dtype, result)
        return super().lower_expr(result, expression)

    def lower_inst(self, statement: Any) -> Any:
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
            if index and (place := self._element(statement.target, index)):
                array = self.typeof(statement.target.name)
                value = self._cast_var(statement.value, array.dtype)
                return store_item(self.context, self.builder, array, value, place)
        return super().lower_inst(statement)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one number in an array, or None for any other kind of indexing."""
        kind, given = self.typeof(array.name), self.typeof(index.name)
        parts = tuple(given) if isinstance(given, types.BaseTuple) else (given,)
        if not isinstance(kind, types.Array) or not isinstance(kind.dtype, _NUMBERS):
            return None
        if kind.layout != "C" or len(parts) != kind.ndim or not _are(parts, types.Integer):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        whole, indices = self.loadvar(array.name), [self.loadvar(index.name)]
        if isinstance(given, types.BaseTuple):
            indices = cgutils.unpack_tuple(builder, indices[0], len(parts))
        at = self.context.get_constant(types.intp, 0)
        for axis, (step, part) in enumerate(zip(indices, parts, strict=True)):
            length = builder.extract_value(model.get(builder, whole, "shape"), axis)
            step = self.context.cast(builder, step, part, types.intp)
            if part.signed:
                step = slicing.fix_index(builder, step, length)
            at = builder.add(builder.mul(at, length), step)
        return builder.gep(model.get(builder, whole, "data"), [at], inbounds=True)


def _are(kinds: Any, wanted: Any) -> bool:
    return all(isinstance(kind, wanted) for kind in kinds)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "marketsim_lowering"
    lowering_class = _Lower


def pipeline(allocates: bool) -> Any:
    passes = PassManager("marketsim")
    for each in (
        untyped_passes.TranslateByteCode,
        untyped_passes.FixupArgs,
        untyped_passes.IRProcessing,
        _StandIn,
        untyped_passes.GenericRewrites,
        untyped_passes.ReconstructSSA,
        typed_passes.NopythonTypeInference,
        typed_passes.PreLowerStripPhis,
        *[typed_passes.IRLegalization] * allocates,  # it frees each variable after its last use
        _Lowering,
        typed_passes.NoPythonBackend,
    ):
        passes.add_pass(each)
    passes.finalize()
    return passes
