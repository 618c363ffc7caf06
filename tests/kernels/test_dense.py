import numba
import numpy as np
import pytest
from helpers import gaussian

from faircast.kernels import dense


@numba.njit
def product(a, b):
    out = np.full((len(a), b.shape[1]), np.nan + 0j)
    dense.multiply(out, a, b)
    return out


@numba.njit
def factors(a):
    out = np.full((3, a.shape[1], a.shape[1]), np.nan + 0j)
    dense.gram(out[0], a)
    definite = dense.cholesky(out[1], out[0])
    dense.whitener(out[2], out[1])
    return definite, out


@pytest.mark.parametrize(
    "sizes",
    [(1, 1, 1), (3, 5, 2), (4, 7, 5), (9, 30, 30), (2, 17, 19), (3, 203, 151), (40, 150, 141)],
)
def test_products_match_numpy_on_every_path(sizes):
    a, b = gaussian(0, *sizes[:2]), gaussian(1, *sizes[1:])
    np.testing.assert_allclose(product(a, b), a @ b, atol=1e-11)


@numba.njit
def narrow_product(a, b):
    out = np.full((len(a), b.shape[1]), np.nan + 0j)
    dense.multiply_narrow(out, a, b)
    return out


@pytest.mark.parametrize("rows", [1, 8, 27])
@pytest.mark.parametrize("width", [1, 2, 4, 6, 8, 12, 16, 20])
def test_narrow_products_match_numpy_with_any_rows_left_over(rows, width):
    a, b = gaussian(0, rows, 7), gaussian(1, 7, width)
    np.testing.assert_allclose(narrow_product(a, b), a @ b, atol=1e-11)


@numba.njit
def shaped_product(a, b, shape):
    out = np.full(a.shape, np.nan + 0j)
    dense.multiply_shaped(out, a, b, shape)
    return out


@pytest.mark.parametrize("size", [3, 8, 16, 17, 30, 130, 160, 173])
@pytest.mark.parametrize("rows", [3, 40])
@pytest.mark.parametrize(("shape", "cut"), [(dense.UPPER, np.triu), (dense.LOWER, np.tril)])
def test_products_with_a_triangle_match_numpy(size, rows, shape, cut):
    a, b = gaussian(0, rows, size), cut(gaussian(1, size, size))
    np.testing.assert_allclose(shaped_product(a, b, shape), a @ b, atol=1e-11)


@pytest.mark.parametrize("size", [1, 3, 4, 9, 17, 30, 96, 130])
def test_factors_match_numpy(size):
    a = gaussian(size, 2 * size, size)
    definite, (gram, factor, root) = factors(a)
    expected = np.linalg.cholesky(a.conj().T @ a)
    assert definite
    np.testing.assert_allclose(gram, a.conj().T @ a, atol=1e-10)
    np.testing.assert_allclose(factor, expected.conj().T, atol=1e-10)
    np.testing.assert_allclose(root, np.linalg.inv(expected), atol=1e-10)
