"""What Numba cannot say by itself: BLAS and LAPACK calls, a SIMD block, and cheap views."""

import functools
import itertools
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

BOUNDSCHECK = bool(config.BOUNDSCHECK)  # NUMBA_BOUNDSCHECK, as it was at import
_DOUBLE = ir.DoubleType()
_INT32 = ir.IntType(32)


def _fortran(library: str, name: str) -> Any:
    """A SciPy BLAS or LAPACK routine, callable from a kernel with Fortran's argument list.

    Arrays pass their data, and scalars pass by reference (a letter as its code). LAPACK's last
    argument, `info`, is left out and returned. The call goes through a named symbol, since an
    address in the machine code could not be cached.
    """
    symbol = f"faircast_{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(symbol, address)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        arguments = cgutils.unpack_tuple(builder, values[0])
        for kind, value in zip(signature.args[0], arguments, strict=True):
            if isinstance(kind, types.Array):
                pointers.append(array_field(context, builder, kind, value, "data"))
            elif isinstance(kind, types.Integer):  # little-endian, so this serves as a char too
                narrow = context.cast(builder, value, kind, types.int32)
                pointers.append(cgutils.alloca_once_value(builder, narrow))
            else:
                pointers.append(cgutils.alloca_once_value(builder, value))
        info = cgutils.alloca_once_value(builder, _INT32(0))
        if library == "lapack":
            pointers.append(info)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        routine = cgutils.get_or_insert_function(builder.module, shape, symbol)
        builder.call(routine, [builder.bitcast(each, cgutils.voidptr_t) for each in pointers])
        return builder.load(info)

    def declare(_: Any, *arguments: Any) -> Any:
        return types.int32(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(declare)


zgemm = _fortran("blas", "zgemm")
zherk = _fortran("blas", "zherk")
zpotrf = _fortran("lapack", "zpotrf")
ztrtri = _fortran("lapack", "ztrtri")
ztrmm = _fortran("blas", "ztrmm")
ztrsm = _fortran("blas", "ztrsm")
zheev = _fortran("lapack", "zheev")
dsyrk = _fortran("blas", "dsyrk")
dtrsm = _fortran("blas", "dtrsm")
dpotrf = _fortran("lapack", "dpotrf")
dgetrf = _fortran("lapack", "dgetrf")
dgetrs = _fortran("lapack", "dgetrs")


def _host_lanes() -> int:
    """Complex numbers in one of this processor's vector registers."""
    try:
        features = llvmlite.binding.get_host_cpu_features()
    except RuntimeError:
        return 1
    return 4 if features.get("avx512f") else 2 if features.get("avx") else 1


def _block(width: int, registers: int = 1, rows: int = 1, accumulate: bool = False) -> Any:
    """`out = Σⱼ x[j] * b[j]`, or `+=`, for as many complex numbers as `registers` of `width` hold.

    The arguments are addresses and strides in bytes. `sign` is -1 to conjugate x. LLVM's own
    vectoriser does poorly on rows this short: it keeps the sums in memory. Any further `rows`
    of x follow one another, and those of out lie as far apart as b's.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        out, x, x_stride, sign, b, b_stride, depth = values
        vector = ir.VectorType(_DOUBLE, 2 * width)
        lanes = ir.VectorType(_INT32, 2 * width)
        fast = ("contract",)

        def at(base: Any, offset: Any, kind: Any) -> Any:
            return builder.inttoptr(builder.add(base, offset), kind.as_pointer())

        def spread(scalar: Any) -> Any:
            first = builder.insert_element(vector(None), scalar, _INT32(0))
            return builder.shuffle_vector(first, first, lanes(None))

        def further(base: Any, stride: Any, row: int) -> Any:
            return builder.add(base, builder.mul(stride, stride.type(row)))

        places = [(row, register) for row in range(rows) for register in range(registers)]
        sums = {p: [cgutils.alloca_once_value(builder, vector(None)) for _ in "ri"] for p in places}
        size = out.type(16 * width)
        with cgutils.for_range(builder, depth) as loop:
            for (row, register), parts in sums.items():
                source = at(further(b, size, register), builder.mul(loop.index, b_stride), vector)
                start = further(x, builder.mul(depth, x_stride), row)
                factor = at(start, builder.mul(loop.index, x_stride), _DOUBLE)
                entries = builder.load(source, align=8)
                for part, total in enumerate(parts):  # x's real part, then its imaginary part
                    scalar = builder.load(builder.gep(factor, [_INT32(part)]))
                    term = builder.fmul(spread(scalar), entries, flags=fast)
                    builder.store(builder.fadd(builder.load(total), term, flags=fast), total)
        swap = lanes([lane ^ 1 for lane in range(2 * width)])
        signs = builder.fmul(spread(sign), vector([-1.0, 1.0] * width))
        for (row, register), parts in sums.items():
            by_real, by_imaginary = (builder.load(total) for total in parts)
            times_i = builder.fmul(builder.shuffle_vector(by_imaginary, by_imaginary, swap), signs)
            result = builder.fadd(by_real, times_i)
            target = at(further(out, b_stride, row), builder.mul(size, size.type(register)), vector)
            if accumulate:
                result = builder.fadd(result, builder.load(target, align=8))
            builder.store(result, target, align=8)
        return context.get_dummy_value()

    def declare(
        _: Any, out: Any, x: Any, x_stride: Any, sign: Any, b: Any, b_stride: Any, depth: Any
    ) -> Any:
        size = types.intp
        return types.void(size, size, size, types.float64, size, size, size), generate

    return intrinsic(declare)


NARROW = _host_lanes()
WIDE = 4 * NARROW  # eight registers of sums hide the latency of a multiply-add
single_block = _block(1)
narrow_block, double_block, triple_block, wide_block = (_block(NARROW, n) for n in (1, 2, 3, 4))
TALL = 4
tall_block = _block(NARROW, rows=TALL)
wide_update = _block(NARROW, 4, accumulate=True)


def _declare_address(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(
            array_field(context, builder, array, values[0], "data"), cgutils.intp_t
        )

    return types.intp(array), generate


def alias(context: Any, builder: Any, data: Any, kind: Any, start: Any, shape: list[Any]) -> Any:
    """A C-ordered array of type `kind`, which begins `start` of its own elements after `data`."""
    itemsize = cgutils.intp_t(kind.dtype.bitwidth // 8)
    count, strides = shape[-1], [itemsize]
    for length in shape[-2::-1]:
        strides.insert(0, builder.mul(count, itemsize))
        count = builder.mul(count, length)
    layout = context.data_model_manager[kind]
    result = layout.get_value_type()(None)
    pointer = builder.bitcast(data, context.get_data_type(kind.dtype).as_pointer())
    for name, value in {
        "nitems": count,
        "itemsize": itemsize,
        "data": builder.gep(pointer, [start]),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }.items():
        result = layout.set(builder, result, value, name)
    return result


def array_field(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    return context.data_model_manager[kind].get(builder, array, name)


def check_order(context: Any, builder: Any, what: str, *values: Any) -> None:
    """Raise an IndexError in the kernel unless 0 ≤ values[0] ≤ values[1] ≤ ..."""
    message = f"{what} is out of bounds at {getattr(builder, 'source_line', 'an unknown line')}"
    pairs = itertools.pairwise([cgutils.intp_t(0), *values])
    faults = [builder.icmp_signed(">", low, high) for low, high in pairs]
    with cgutils.if_unlikely(builder, functools.reduce(builder.or_, faults)):
        context.call_conv.return_user_exc(builder, IndexError, (message,))


def _declare_reals(_: Any, array: Any) -> Any:
    flat = types.float64[::1]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, count = (
            array_field(context, builder, array, values[0], n) for n in ("data", "nitems")
        )
        length = builder.mul(count, cgutils.intp_t(array.dtype.bitwidth // 64))
        return alias(context, builder, data, flat, cgutils.intp_t(0), [length])

    return (flat(array), generate) if array.layout == "C" else None


def _declare_view(_: Any, array: Any, start: Any, rows: Any, columns: Any) -> Any:
    matrix, size = types.complex128[:, ::1], types.intp

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = array_field(context, builder, array, values[0], "data")
        if BOUNDSCHECK:
            count = array_field(context, builder, array, values[0], "nitems")
            bits = builder.mul(count, cgutils.intp_t(array.dtype.bitwidth))
            held = builder.sdiv(bits, cgutils.intp_t(matrix.dtype.bitwidth))
            end = builder.add(values[1], builder.mul(*values[2:]))
            check_order(context, builder, "a view", values[1], end, held)
        return alias(context, builder, data, matrix, values[1], list(values[2:]))

    return (matrix(array, size, size, size), generate) if array.layout == "C" else None


def _declare_part(_: Any, array: Any, first: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, shape = (
            array_field(context, builder, array, values[0], n) for n in ("data", "shape")
        )
        start, (outer, *inner) = values[1], cgutils.unpack_tuple(builder, shape)
        if BOUNDSCHECK:
            check_order(context, builder, "a part", start, values[2], outer)
        for length in inner:
            start = builder.mul(start, length)
        shape = [builder.sub(values[2], values[1]), *inner]
        return alias(context, builder, data, array, start, shape)

    return (array(array, types.intp, types.intp), generate) if array.layout == "C" else None


def _declare_never_inline(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.void(), generate


address = intrinsic(_declare_address)
"""The address of an array's first element."""

reals = intrinsic(_declare_reals)
"""A flat float64 view of a C-ordered real or complex array, on which plain loops vectorise."""

view = intrinsic(_declare_view)
"""`view(array, start, rows, columns)`: a complex matrix within an array, `start` entries in."""

part = intrinsic(_declare_part)
"""`part(array, first, end)` is `array[first:end]`, never clipped, and much less to compile."""

never_inline = intrinsic(_declare_never_inline)
"""Keeps the kernel that calls it out of line. Copies of vectorised loops slow compilation."""
