"""Plain indexing in kernels, without Numba's general machinery, which is slow to compile.

As in C, an index is never counted from the end. That also spares loops a test, so more vectorise.
Indices are checked only under NUMBA_BOUNDSCHECK=1.
"""

from typing import Any

from numba import types
from numba.core import cgutils, compiler_machinery, lowering, typed_passes

from faircast.kernels.native import BOUNDSCHECK, alias, array_field, check_order


def _is_plain(array: Any, index: Any) -> bool:
    """Whole numbers into a C-ordered array of numbers. A constant may be negative, as in Python."""
    if not isinstance(array, types.Array) or array.layout != "C":
        return False
    each = list(index) if isinstance(index, types.BaseTuple) else [index]
    whole = all(isinstance(i, types.Integer) and getattr(i, "literal_value", 0) >= 0 for i in each)
    return whole and isinstance(array.dtype, types.Number) and len(each) <= array.ndim


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_inst(self, inst: Any) -> None:
        self.builder.source_line = f"{inst.loc.filename}:{inst.loc.line}"  # for `check_order`
        super().lower_inst(inst)

    def _locate(self, array: Any, index: Any) -> tuple[Any, Any, list[Any]]:
        """The array's data, the entry's position in it, and the lengths of any further axes."""
        context, builder = self.context, self.builder
        kind, value = self.typeof(array.name), self.loadvar(array.name)
        kinds, indices = self.typeof(index.name), self.loadvar(index.name)
        several = isinstance(kinds, types.BaseTuple)
        pairs = (
            zip(cgutils.unpack_tuple(builder, indices), kinds, strict=True)
            if several
            else [(indices, kinds)]
        )
        position, *others = [context.cast(builder, *pair, types.intp) for pair in pairs]
        shape = array_field(context, builder, kind, value, "shape")
        for axis, each in enumerate([position, *others] if BOUNDSCHECK else []):
            last = builder.sub(builder.extract_value(shape, axis), each.type(1))
            check_order(context, builder, f"the index on axis {axis}", each, last)
        lengths = [builder.extract_value(shape, axis) for axis in range(1, kind.ndim)]
        for axis, length in enumerate(lengths):
            position = builder.mul(position, length, flags=["nsw"])
            if axis < len(others):
                position = builder.add(position, others[axis], flags=["nsw"])
        return array_field(context, builder, kind, value, "data"), position, lengths[len(others) :]

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if expr.op != "getitem" or not _is_plain(
            self.typeof(expr.value.name), self.typeof(expr.index.name)
        ):
            return super().lower_expr(kind, expr)
        data, position, lengths = self._locate(expr.value, expr.index)
        result = self.fndesc.calltypes[expr].return_type
        if lengths:
            value = alias(self.context, self.builder, data, result, position, lengths)
        else:
            value = self.builder.load(self.builder.gep(data, [position], inbounds=True))
        return self.context.cast(self.builder, value, result, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, given, indices = (self.typeof(each.name) for each in (array, value, index))
        count = len(indices) if isinstance(indices, types.BaseTuple) else 1
        if not _is_plain(kind, indices) or count < kind.ndim:
            return super().lower_setitem(array, index, value, signature)
        data, position, _ = self._locate(array, index)
        entry = self.context.cast(self.builder, self.loadvar(value.name), given, kind.dtype)
        return self.builder.store(entry, self.builder.gep(data, [position], inbounds=True))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class PlainIndexing(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "faircast_lowering"
    lowering_class = _Lower
