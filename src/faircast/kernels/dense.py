"""Dense complex linear algebra on row-major matrices, into arrays that the caller owns.

Small sizes use our SIMD block, where BLAS would spend its time on packing. Large ones go to BLAS
and LAPACK, which see a row-major matrix as its transpose.
"""

import math

from faircast.kernels import native
from faircast.kernels.compiler import kernel
from faircast.kernels.native import NARROW, TALL, WIDE, address, never_inline, part, reals
from faircast.kernels.vectors import assign, fill, scaled
from faircast.model.arrays import ComplexArray

FULL, UPPER, LOWER = 0, 1, -1  # a matrix's shape; its adjoint's is the negative
_NEAREST_OPERAND = 64 * 64  # entries of a matrix that mostly stays in the first-level cache
_SMALL_OPERAND = 128 * 128  # entries of a matrix that stays in the second-level cache
_SMALL_PRODUCT = 96**3  # multiply-adds
_FEW_ROWS = 32  # BLAS would spend as long packing the other operand as multiplying
_TILE = 16  # rows
_SMALL_FACTOR = 96  # rows
_BYTES = 16
_PLAIN, _ADJOINT, _LOWER, _UPPER, _LEFT = map(ord, "NCLUL")


@kernel
def _row(
    out: int, x: int, x_stride: int, sign: float, b: int, b_stride: int, depth: int, width: int
) -> None:
    """out = x @ b, by addresses. The last block overlaps its neighbour, so there is no tail."""
    never_inline()
    done, most = 0, WIDE if width >= WIDE else width & -NARROW
    while done < width:
        size = (width - done + NARROW - 1) & -NARROW
        size = size if size < most else most if most else 1
        at = _BYTES * (done if done + size <= width else width - size)
        if size == WIDE:
            native.wide_block(out + at, x, x_stride, sign, b + at, b_stride, depth)
        elif size == 3 * NARROW:
            native.triple_block(out + at, x, x_stride, sign, b + at, b_stride, depth)
        elif size == 2 * NARROW:
            native.double_block(out + at, x, x_stride, sign, b + at, b_stride, depth)
        elif size == NARROW:
            native.narrow_block(out + at, x, x_stride, sign, b + at, b_stride, depth)
        else:
            native.single_block(out + at, x, x_stride, sign, b + at, b_stride, depth)
        done += size


@kernel
def multiply(out: ComplexArray, a: ComplexArray, b: ComplexArray) -> None:
    """out = a @ b."""
    never_inline()
    rows, depth, width = len(a), len(b), b.shape[1]
    small = b.size <= _SMALL_OPERAND and rows * b.size <= _SMALL_PRODUCT
    if not small and rows > _FEW_ROWS:
        native.zgemm(_PLAIN, _PLAIN, width, rows, depth, 1 + 0j, b, width, a, depth, 0j, out, width)
        return
    _by_tiles(out, a, b, FULL)


@kernel
def _by_tiles(out: ComplexArray, a: ComplexArray, b: ComplexArray, shape: int) -> None:
    """out = a @ b. Each tile of b that is not all zero is read from memory once, for all rows."""
    never_inline()
    rows, depth, width = len(a), len(b), b.shape[1]
    stride, a_stride = _BYTES * width, _BYTES * depth
    tiled = width // WIDE * WIDE if b.size > _NEAREST_OPERAND else 0
    if tiled:
        fill(reals(out), 0.0)
        for first in range(0, depth, _TILE):
            deep = _TILE if first + _TILE <= depth else depth - first
            left = first // WIDE * WIDE if shape == UPPER else 0
            right = first + deep if shape == LOWER and first + deep < tiled else tiled
            for at in range(_BYTES * left, _BYTES * right, _BYTES * WIDE):
                tile = address(b) + first * stride + at
                for i in range(rows):
                    x, target = address(a) + i * a_stride + _BYTES * first, address(out) + at
                    native.wide_update(target + i * stride, x, _BYTES, 1.0, tile, stride, deep)
    for i in range(rows if tiled < width else 0):
        done = _BYTES * (width - WIDE if tiled else 0)
        target, x = address(out) + i * stride + done, address(a) + i * a_stride
        _row(target, x, a.itemsize, 1.0, address(b) + done, stride, depth, width - done // _BYTES)


@kernel
def multiply_narrow(out: ComplexArray, a: ComplexArray, b: ComplexArray) -> None:
    """out = a @ b, several rows at once: the sums of one short row would wait for each other."""
    depth, width = b.shape
    stride = _BYTES * width
    done = len(a) // TALL * TALL if width < WIDE and width % NARROW == 0 else 0
    for row in range(0, done, TALL):
        x = address(a) + row * _BYTES * depth
        for at in range(0, stride, _BYTES * NARROW):
            target = address(out) + row * stride + at
            native.tall_block(target, x, _BYTES, 1.0, address(b) + at, stride, depth)
    if done < len(a):
        multiply(part(out, done, len(a)), part(a, done, len(a)), b)


@kernel
def multiply_shaped(out: ComplexArray, a: ComplexArray, b: ComplexArray, shape: int) -> None:
    """out = a @ b, skipping most zeros of a b whose `shape` is `UPPER` or `LOWER`."""
    never_inline()
    size = len(b)
    if shape != FULL and b.size > _SMALL_OPERAND:
        if len(a) <= _FEW_ROWS:
            _by_tiles(out, a, b, shape)
            return
        assign(reals(out), 1.0, reals(a))
        triangle = _LOWER if shape == UPPER else _UPPER
        native.ztrmm(_LEFT, triangle, _PLAIN, _PLAIN, size, len(a), 1 + 0j, b, size, out, size)
        return
    if shape == FULL or size < WIDE or len(a) * b.size > _SMALL_PRODUCT:
        multiply(out, a, b)
        return
    stride = _BYTES * size
    for block in range(0, size, WIDE):
        # The block that overlaps its neighbour is the one with the fewest entries.
        at = block if block + WIDE <= size else size - WIDE
        at = size - WIDE - at if shape == UPPER else at
        first, end = (0, at + WIDE) if shape == UPPER else (at, size)
        corner = address(b) + first * stride + _BYTES * at
        for i in range(len(a)):
            target, x = address(out) + i * stride + _BYTES * at, address(a) + i * stride
            native.wide_block(
                target, x + _BYTES * first, a.itemsize, 1.0, corner, stride, end - first
            )


@kernel
def gram(out: ComplexArray, a: ComplexArray) -> None:
    """out = aᴴ @ a."""
    never_inline()
    depth, width = a.shape
    if a.size > _SMALL_OPERAND or width * a.size > _SMALL_PRODUCT:
        native.zherk(_LOWER, _PLAIN, width, depth, 1.0, a, width, 0.0, out, width)
    else:
        stride = _BYTES * width
        for i in range(width):
            first = _block_start(i, width)
            target = address(out) + i * stride + _BYTES * first
            x, b = address(a) + _BYTES * i, address(a) + _BYTES * first
            _row(target, x, stride, -1.0, b, stride, depth, width - first)
    for i in range(width):
        for j in range(i):
            out[i, j] = out[j, i].conjugate()


@kernel
def _block_start(column: int, width: int) -> int:
    """The last start, at or before `column`, from which whole blocks reach the row's end."""
    first = width - (width - column + WIDE - 1) // WIDE * WIDE
    return first if first > 0 else 0


@kernel
def adjoint(out: ComplexArray, a: ComplexArray) -> None:
    """out = aᴴ."""
    never_inline()
    for j in range(a.shape[1]):
        for i in range(len(a)):
            out[j, i] = a[i, j].conjugate()


@kernel
def cholesky(out: ComplexArray, a: ComplexArray) -> bool:
    """The upper triangular `out` with a = outᴴ @ out, or False if a is not positive definite."""
    never_inline()
    size = len(a)
    if size > _SMALL_FACTOR:
        for i in range(size):
            for j in range(size):
                out[i, j] = a[i, j] if j >= i else 0j
        return native.zpotrf(_LOWER, size, out, size) == 0 and out[size - 1, size - 1].real > 0
    stride = _BYTES * size
    for i in range(size):
        first = _block_start(i, size)
        target = address(out) + i * stride + _BYTES * first
        x, b = address(out) + _BYTES * i, address(out) + _BYTES * first
        _row(target, x, stride, -1.0, b, stride, i, size - first)
        pivot = a[i, i].real - out[i, i].real
        if not pivot > 0:
            return False
        factor = 1 / math.sqrt(pivot)
        row, source = reals(out[i]), reals(a[i])
        for j in range(2 * size):
            row[j] = (source[j] - row[j]) * factor if j >= 2 * i else 0.0
        out[i, i] = pivot * factor
    return True


@kernel
def whitener(out: ComplexArray, factor: ComplexArray) -> None:
    """out = factor⁻ᴴ, for a Cholesky factor of a. Then out a outᴴ = I and a⁻¹ = outᴴ out."""
    never_inline()
    size = len(factor)
    if size > _SMALL_FACTOR:
        adjoint(out, factor)
        native.ztrtri(_UPPER, _PLAIN, size, out, size)
        return
    stride = _BYTES * size
    fill(reals(out), 0.0)
    for i in range(size):
        width = size - _block_start(size - 1 - i, size)
        x = address(factor) + _BYTES * i
        _row(address(out) + i * stride, x, stride, -1.0, address(out), stride, i, width)
        reciprocal = 1 / factor[i, i].real
        for j in range(i):
            out[i, j] = scaled(out[i, j], -reciprocal)
        out[i, i] = reciprocal


@kernel
def whiten(out: ComplexArray, a: ComplexArray, factor: ComplexArray) -> None:
    """out = chol(a)⁻ᴴ. Where rounding has made `a` indefinite, its diagonal is raised."""
    boost = 1e-12
    while not cholesky(factor, a) and boost < 1e3:
        for i in range(len(a)):
            a[i, i] += boost * (a[i, i].real + 1e-12)
        boost *= 100
    whitener(out, factor)


@kernel
def divide(rows: ComplexArray, factor: ComplexArray, conjugate: bool) -> None:
    """rows ← rows @ factor⁻¹ for a Cholesky factor, or rows @ factor⁻ᴴ."""
    size, way = len(factor), _ADJOINT if conjugate else _PLAIN
    native.ztrsm(_LEFT, _LOWER, way, _PLAIN, size, len(rows), 1 + 0j, factor, size, rows, size)
