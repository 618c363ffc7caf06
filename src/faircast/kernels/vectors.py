"""Operations on flat real vectors. `native.reals` gives that view of any array.

The first vector sets the length. The others may be longer.
"""

import math

from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline
from faircast.model.arrays import FloatArray


@kernel
def dot(a: FloatArray, b: FloatArray) -> float:
    never_inline()
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def inner_product(a: FloatArray, b: FloatArray) -> complex:
    """aᴴb, of the complex vectors whose parts these are."""
    never_inline()
    real = imaginary = 0.0
    for n in range(len(a) >> 1):
        real += a[2 * n] * b[2 * n] + a[2 * n + 1] * b[2 * n + 1]
        imaginary += a[2 * n] * b[2 * n + 1] - a[2 * n + 1] * b[2 * n]
    return complex(real, imaginary)


@kernel
def total(a: FloatArray) -> float:
    never_inline()
    result = 0.0
    for i in range(len(a)):
        result += a[i]
    return result


@kernel
def smallest(a: FloatArray) -> float:
    never_inline()
    least = math.inf
    for i in range(len(a)):
        least = a[i] if a[i] < least else least
    return least


@kernel
def fill(out: FloatArray, value: float) -> None:
    never_inline()
    for i in range(len(out)):
        out[i] = value


@kernel
def assign(out: FloatArray, factor: float, a: FloatArray) -> None:
    """out = factor * a, for another array a."""
    never_inline()
    for i in range(len(out)):
        out[i] = factor * a[i]


@kernel
def scale(out: FloatArray, factor: float) -> None:
    never_inline()
    for i in range(len(out)):
        out[i] *= factor


@kernel
def add(out: FloatArray, factor: float, a: FloatArray) -> None:
    """out += factor * a."""
    never_inline()
    for i in range(len(out)):
        out[i] += factor * a[i]


@kernel
def combine(out: FloatArray, a: FloatArray, factor: float, b: FloatArray) -> None:
    """out = a + factor * b, for other arrays a and b."""
    never_inline()
    for i in range(len(out)):
        out[i] = a[i] + factor * b[i]


@kernel
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def scaled(z: complex, factor: float) -> complex:
    """z * factor, in two multiplications: Numba's own product takes four."""
    return complex(z.real * factor, z.imag * factor)


@kernel
def clipped(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    return high if value > high else value if value > low else low
