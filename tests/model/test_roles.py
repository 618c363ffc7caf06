import numpy as np
import pytest
from helpers import gaussian
from hypothesis import given
from hypothesis import strategies as st

from faircast import InputError
from faircast.model.roles import arranged, roles_of

H = gaussian(0, 2, 5, 3, 4, 6)
ORDER = ("batch", "users", "subcarriers", "receive", "antennas")


@given(st.permutations(range(5)))
def test_any_order_of_axes_gives_the_same_array(order):
    stored = H.transpose(order)
    roles = roles_of(",".join(ORDER[axis] for axis in order), stored.shape, "H")
    np.testing.assert_array_equal(arranged(stored, roles), H)


@pytest.mark.parametrize(
    ("axes", "stored"),
    [
        ("sionna", H[0].transpose(0, 2, 3, 1).reshape(5, 4, 2, 3, 1, 3)),
        ("deepmimo", H[0].transpose(0, 2, 3, 1)),
        ("quadriga", H[0].transpose(2, 3, 1, 0)),
        ("user subcarrier receive antenna antenna", H[0].reshape(5, 3, 4, 2, 3)),
        (("parts", *ORDER[1:]), np.stack([H[0].real, H[0].imag])),
        (("paths", *ORDER[1:]), np.stack([H[0] / 2, H[0] / 2])),
    ],
)
def test_presets_and_joined_axes(axes, stored):
    np.testing.assert_array_equal(arranged(stored, roles_of(axes, stored.shape, "H")), H[0])


@pytest.mark.parametrize("axes", ["users,antennas", "sionna", "users,users,batch,batch,antennas"])
def test_axes_that_do_not_fit(axes):
    with pytest.raises(InputError, match="axes"):
        roles_of(axes, H.shape, "H")
