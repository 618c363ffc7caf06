"""Objects that Python builds and kernels use by name, and whose methods are compiled on demand.

A `Struct` is a block of memory laid out from its annotations, and a kernel takes it as one pointer.
Kernels may change its numbers and the contents of its arrays; only Python may swap an array. So
nothing compiled allocates, and a call costs the same however many fields there are.

A `@hook` is a method that subclasses fill in. Kernels call it through the struct, so they are
compiled once for all subclasses. A method is compiled when the first instance that has it is made.
"""

import ctypes
import functools
import inspect
import struct
import typing
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.numpy_support import as_dtype

from faircast.kernels.compiler import EntryPoint
from faircast.kernels.native import BOUNDSCHECK
from faircast.model.arrays import ComplexArray, FloatArray, IntArray
from faircast.model.errors import unknown
from faircast.model.watch import clock

# A field's annotation gives its compiled type. Arrays are in C order.
Ints = Annotated[IntArray, types.int64[::1]]
IntMatrix = Annotated[IntArray, types.int64[:, ::1]]
Floats = Annotated[FloatArray, types.float64[::1]]
FloatMatrix = Annotated[FloatArray, types.float64[:, ::1]]
Complexes = Annotated[ComplexArray, types.complex128[::1]]
Matrix = Annotated[ComplexArray, types.complex128[:, ::1]]
Matrices = Annotated[ComplexArray, types.complex128[:, :, ::1]]

_Method = TypeVar("_Method", bound=Callable[..., None])
_PLAIN = {
    int: types.int64,
    bool: types.int64,
    float: types.float64,
    complex: types.complex128,
    type(None): types.void,
}
_POINTER = struct.Struct("P")
_entries: dict[Any, EntryPoint] = {}  # for each method that fills in a hook


def hook(method: _Method) -> _Method:
    """Declare a method for subclasses to fill in. Where one does not, a call does nothing."""
    method.is_hook = True  # type: ignore[attr-defined]
    return method


def _is_hook(member: Any) -> bool:
    return hasattr(member, "is_hook")


def _described(method: Callable[..., Any]) -> str:
    """Its arguments after `self`, with their types by name: a class may not be defined yet."""

    def named(hint: Any) -> str:
        if typing.get_origin(hint) is Annotated:
            return str(hint.__metadata__[0])
        return getattr(hint, "__name__", str(hint))

    signature = inspect.signature(method)
    arguments = [f"{p.name}: {named(p.annotation)}" for p in signature.parameters.values()][1:]
    return f"({', '.join(['self', *arguments])}) -> {named(signature.return_annotation)}"


class Struct:
    """Fields are given as keywords. Those left out are zero, or empty."""

    title = "the solver"  # what the user is told is compiling
    address: int

    def __init_subclass__(cls) -> None:
        """A method must fill in a hook, as that is declared. Any other would never be called."""
        hooks = {n: m for base in cls.__mro__[1:] for n, m in vars(base).items() if _is_hook(m)}
        for name, method in vars(cls).items():
            if not inspect.isfunction(method) or name.startswith("__") or _is_hook(method):
                continue
            if name not in hooks:
                raise TypeError(f"{cls.__name__}: {unknown('hook', name, hooks)}")
            if _described(method) != (wanted := _described(hooks[name])):
                raise TypeError(f"{cls.__name__}.{name} must be annotated as {name}{wanted}.")
            signature = functools.partial(signature_of, method, cls)
            _entries[method] = EntryPoint(method, cls.title, signature)

    def __init__(self, **fields: Any) -> None:
        kind: type = type(self)
        layout, blank = _layout(kind), _blank(kind)
        memory = type(blank).from_buffer_copy(blank)
        vars(self).update(_memory=memory, _fields=layout.fields, address=ctypes.addressof(memory))
        for name, value in fields.items():
            layout.fields[name].store(self, value)

    if not typing.TYPE_CHECKING:  # so that a misspelt field is a type error

        def __setattr__(self, name, value):
            if vars(self).get(name, self) is not value:  # an array or a struct that it has already
                self._fields[name].store(self, value)

        def __getattr__(self, name):
            """Numbers are read from the memory, since kernels change them."""
            field = self._fields.get(name)
            if field is None or not isinstance(field.kind, types.Number):
                raise AttributeError(name)
            return field.packing.unpack_from(self._memory, field.offset)[0]


class StructType(types.Type):  # type: ignore[misc]
    """A pointer to a struct. With `hook`, it is the receiver of that method."""

    def __init__(self, kind: type[Struct], hook: str = "") -> None:
        self.kind: type = kind
        self.hook = hook
        super().__init__(f"{kind.__module__}.{kind.__name__}{hook and '.'}{hook}")


register_model(StructType)(models.OpaqueModel)


def compiled_type(annotation: Any) -> Any:
    if typing.get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    if typing.get_origin(annotation) is tuple:
        return types.Array(compiled_type(typing.get_args(annotation)[0]), 1, "C")
    return _PLAIN[annotation] if annotation in _PLAIN else StructType(annotation)


def signature_of(function: Callable[..., Any], owner: type[Struct] | None = None) -> Any:
    """A function's compiled signature, from its annotations. A method's `owner` comes first."""
    hints = typing.get_type_hints(function, include_extras=True)
    result, first = compiled_type(hints.pop("return")), [StructType(owner)] if owner else []
    return templates.signature(result, *first, *map(compiled_type, hints.values()))


def entry_point(title: str) -> Callable[[Callable[[Any], None]], EntryPoint]:
    """A kernel that Python calls with one struct. `title` names it to the user as it compiles."""
    return lambda function: EntryPoint(function, title, lambda: signature_of(function))


class _Field:
    """Where a field lies, and how Python writes it. An array is written as Numba describes one."""

    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset
        self.store: Callable[[Struct, Any], None] = self._store_number
        code = "d" if kind == types.float64 else "q"
        if isinstance(kind, StructType):
            self.store = self._store_struct
        elif isinstance(kind, types.Array):
            of_structs = isinstance(kind.dtype, StructType)
            self.dtype = np.dtype(np.int64) if of_structs else as_dtype(kind.dtype)
            self.store = self._store_structs if of_structs else self._store_array
            code = "16x" + "q" * (3 + 2 * kind.ndim)  # no owner and no parent, then the rest
        self.packing = struct.Struct(code)

    def _store_number(self, owner: Struct, value: Any) -> None:
        self.packing.pack_into(vars(owner)["_memory"], self.offset, value)

    def _store_struct(self, owner: Struct, value: Struct) -> None:
        self._store_number(owner, value.address)
        vars(owner)[self.name] = value  # keeps it alive

    def _store_structs(self, owner: Struct, values: tuple[Struct, ...]) -> None:
        addresses = np.array([each.address for each in values], np.int64)
        self._store_array(owner, addresses)
        vars(owner).update({self.name: values, f"_{self.name}_addresses": addresses})

    def _store_array(self, owner: Struct, array: Any) -> None:
        ordered = array.flags.contiguous or not any(array.strides)  # as `room` beyond the memory
        if array.dtype != self.dtype or array.ndim != self.kind.ndim or not ordered:
            raise TypeError(f"{self.name} must be an {self.kind}")
        held = vars(owner)
        sizes = array.size, array.itemsize, _address(array), *array.shape, *array.strides
        self.packing.pack_into(held["_memory"], self.offset, *sizes)
        held[self.name] = array


def _address(array: Any) -> int:
    if array.size and array.flags.carray:  # several times quicker
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    return array.ctypes.data


class _Layout(NamedTuple):
    fields: dict[str, _Field]
    hooks: dict[str, int]  # where each hook's address lies
    size: int


@functools.cache
@clock.paused()
def _layout(kind: type) -> _Layout:
    """A subclass begins with its parent's layout, so it can stand in for it."""
    if kind is Struct:
        return _Layout({}, {}, 0)
    fields, hooks, size = _layout(kind.__mro__[1])
    fields, hooks = dict(fields), dict(hooks)
    for name, annotation in typing.get_type_hints(kind, include_extras=True).items():
        if name in inspect.get_annotations(kind):
            if name in fields:  # the parent's compiled methods would not see the new one
                raise TypeError(f"{kind.__name__} declares its parent's field {name} again.")
            fields[name] = _Field(name, compiled_type(annotation), size)
            size += fields[name].packing.size
    for name, member in vars(kind).items():
        if _is_hook(member):
            hooks[name], size = size, size + _POINTER.size
    return _Layout(fields, hooks, size)


@functools.cache
def compiled_hooks(kind: Any) -> list[tuple[int, EntryPoint]]:
    """The hooks that a class fills in or inherits, each with the place for its address."""
    methods = {offset: getattr(kind, name) for name, offset in _layout(kind).hooks.items()}
    return [(offset, _entries[each]) for offset, each in methods.items() if not _is_hook(each)]


@functools.cache
@clock.paused()
def _blank(kind: type) -> Any:
    """A class's memory with only its hooks filled in."""
    memory = (ctypes.c_int64 * (_layout(kind).size // 8))()
    for offset, entry in compiled_hooks(kind):
        _POINTER.pack_into(memory, offset, entry.load())
    return memory


def _place(builder: Any, pointer: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [cgutils.intp_t(offset)]), kind.as_pointer())


@infer_getattr
class _Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        layout = _layout(owner.kind)
        if name in layout.hooks:
            return types.BoundFunction(_Call, StructType(owner.kind, name))
        return layout.fields[name].kind if name in layout.fields else None


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, owner: StructType, pointer: Any, name: str) -> Any:
    field = _layout(owner.kind).fields[name]
    value = builder.load(_place(builder, pointer, field.offset, context.get_value_type(field.kind)))
    if not isinstance(field.kind, types.Number):  # so that loops over the arrays vectorise
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (owner, given), (pointer, value) = signature.args, values
    field = _layout(owner.kind).fields[name]
    if not isinstance(field.kind, types.Number):
        raise TypeError(f"a kernel cannot replace {name}")
    value = context.cast(builder, value, given, field.kind)
    builder.store(value, _place(builder, pointer, field.offset, value.type))


@lower_cast(StructType, StructType)  # type: ignore[untyped-decorator]
def _as_receiver(context: Any, builder: Any, given: Any, wanted: Any, pointer: Any) -> Any:
    return pointer


class _Call(templates.AbstractTemplate):  # type: ignore[misc]
    """A hook's call takes the types that its declaration has."""

    key = "faircast.hook"

    def generic(self, *_: Any) -> Any:
        return signature_of(getattr(self.this.kind, self.this.hook)).replace(recvr=self.this)


@lower_builtin(_Call.key, StructType, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _call_hook(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    owner, convention = signature.args[0], context.call_conv
    shape = ir.FunctionType(context.get_value_type(types.void), [each.type for each in values])
    if BOUNDSCHECK:  # hooks then have Numba's own convention, which passes exceptions on
        shape = convention.get_function_type(types.void, signature.args)
    place = _place(builder, values[0], _layout(owner.kind).hooks[owner.hook], shape.as_pointer())
    with builder.if_then(cgutils.is_not_null(builder, target := builder.load(place))):
        if BOUNDSCHECK:
            status, _ = convention.call_function(
                builder, target, types.void, signature.args, values
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
        else:
            builder.call(target, values)
    return context.get_dummy_value()
