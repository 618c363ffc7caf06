"""Arrays as other libraries hand them over."""

import io

import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse
from helpers import gaussian, labels, python

from faircast import InputError, PerAntenna, PerSite, Problem, select_antennas, solve_batch

H, GROUPS = gaussian(0, 6, 4), labels(3, 3)
MASKED = np.ma.masked_equal([0, 0, -9999, 1, 1, 1], -9999)


def test_pytorch_tensors_with_gradients_and_lazy_conjugates():
    torch = pytest.importorskip("torch", reason="PyTorch is not installed")
    tensor = torch.tensor(H.conj(), requires_grad=True).conj()
    noise = torch.full((6,), 0.5, dtype=torch.bfloat16, requires_grad=True)
    power = torch.tensor(2.0, requires_grad=True)
    for channels in (tensor, list(tensor), tensor.detach().to_sparse()):
        problem = Problem(channels, torch.tensor(GROUPS), power=power, noise=noise)
        np.testing.assert_array_equal(problem.channels, H)
        assert problem.power == 2 and (problem.noise == 0.5).all()
    np.testing.assert_array_equal(Problem(tensor.imag, GROUPS, power=1).channels, H.imag)
    assert solve_batch(tensor[None], GROUPS, power=1, method="rzf").sinr.shape == (1, 6)


def test_no_other_array_library_is_imported():
    code = "import sys, faircast; faircast.Problem([[1.0]], ['a'], power=1); print(*sys.modules)"
    assert not {"torch", "pandas"} & set(python(code).stdout.split())


@pytest.mark.parametrize("vectors", ["row", "column"])
@pytest.mark.parametrize("groups", [GROUPS + 1.0, np.array(["tv", "maps"], object)[GROUPS]])
def test_what_loadmat_gives(vectors, groups):
    stream, weights = io.BytesIO(), np.arange(1.0, 7)
    saved = {"H": H, "groups": groups, "power": 10, "noise": 0.5, "weights": weights}
    scipy.io.savemat(stream, saved | {"sites": [1, 1, 2, 2]}, oned_as=vectors)
    mat = scipy.io.loadmat(stream)
    limits = [mat["power"], PerAntenna(mat["power"]), PerSite(mat["sites"], mat["power"])]
    problem = Problem(
        mat["H"], mat["groups"], power=limits, noise=mat["noise"], weights=mat["weights"]
    )
    assert problem.groups.tolist() == groups.tolist() and problem.power[0] == 10
    assert problem.noise.tolist() == [0.5] * 6 and problem.weights.tolist() == weights.tolist()
    for leading in [(), (2,), (2, 3)]:
        channels = np.broadcast_to(H, (*leading, *H.shape))
        batch = solve_batch(channels, groups, power=1, weights=mat["weights"], method="rzf")
        np.testing.assert_allclose(batch.objective, (batch.sinr / weights).min(axis=-1))


def test_counts_may_come_as_loadmat_gives_them():
    problem = Problem(H, [0, 1] * 3, power=1, beams_per_group=np.array([[2.0]]))
    assert problem.beams_per_group == 2
    assert len(select_antennas(problem, np.array([[3]], np.uint8)).selected) == 3


def test_a_column_with_a_row_for_each_item_still_broadcasts():
    column = np.arange(1.0, 7)[:, None]
    with pytest.warns(UserWarning, match="one value for each item"):
        batch = solve_batch([H] * 6, GROUPS, power=1, weights=column, method="rzf")
    np.testing.assert_allclose(batch.objective, batch.sinr.min(axis=-1) / column[:, 0])


def test_nullable_pandas_columns():
    frame = pandas.DataFrame(H.real).astype("Float64")
    groups = pandas.Series(GROUPS, dtype="Int64")
    problem = Problem(frame, groups, power=1, noise=frame[[0]].abs())
    np.testing.assert_array_equal(problem.channels, H.real)
    np.testing.assert_array_equal(problem.noise, np.abs(H.real[:, 0]))
    frame.iloc[4, 1] = pandas.NA
    with pytest.raises(InputError, match="user 4 has NaN"):
        Problem(frame, groups, power=1)


@pytest.mark.parametrize("dtype", ["Int64", "string", "category", object])
def test_a_missing_label_is_no_group(dtype):
    given = [1, 1, None, 2, 2, 2] if dtype == "Int64" else ["a", "a", None, "b", "b", "b"]
    with pytest.raises(InputError, match="user 2 has n"):
        Problem(H, pandas.Series(given, dtype=dtype), power=1)


def test_a_sparse_matrix():
    problem = Problem(scipy.sparse.csc_array(H), GROUPS, power=1)
    np.testing.assert_array_equal(problem.channels, H)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Problem(H, MASKED, power=1),
        lambda: Problem(H, list(MASKED), power=1),
        lambda: Problem(H, np.ma.masked_equal(list("aa?bbb"), "?"), power=1),
        lambda: Problem(list(H * MASKED[:, None]), GROUPS, power=1),
        lambda: Problem(H, GROUPS, power=1, noise=[MASKED + 1]),
        lambda: PerSite(MASKED, 1),
        lambda: solve_batch([list(H * MASKED[:, None])], GROUPS, power=1),
    ],
)
def test_a_mask_is_never_lost(build):
    with pytest.raises(InputError, match=r"masked entries, first at \[(0, )?2"):
        build()


def test_a_mask_that_hides_nothing_is_harmless():
    problem = Problem(list(np.ma.array(H)), np.ma.array(GROUPS, mask=False), power=1)
    assert (problem.channels == H).all() and (problem.groups == GROUPS).all()


def test_labels_that_differ_only_in_unicode_form_are_one_group():
    groups = ["caf\u00e9", "cafe\u0301", "cafe\u0301", "n\u0303", "x2", "x\u00b2"]
    for given in (groups, np.char.encode(groups, "utf-8")):
        found = Problem(H, given, power=1).group_labels.tolist()
        assert found == ["caf\u00e9", "n\u0303", "x2", "x\u00b2"]


def test_a_label_beyond_64_bits_is_named():
    with pytest.raises(InputError, match="user 5 does not fit in 64 bits"):
        Problem(H, [0, 0, 0, 1, 1, 2**64], power=1)


def test_a_message_does_not_repeat_a_large_argument():
    with pytest.raises(InputError, match="channels must hold numbers") as caught:
        Problem({"H": H.tolist() * 100}, GROUPS, power=1)
    assert len(str(caught.value)) < 900


def test_further_axes_are_refused_with_both_remedies():
    with pytest.raises(InputError, match=r"solve_batch for leading axes, or Channels for receive"):
        Problem(np.ones((6, 2, 8)), GROUPS, power=1)
