"""A suggested command reads the file rightly, or there is none."""

import json

import numpy as np
import oracles
import pytest
import scipy.io
from helpers import cells, db, gaussian, refused, run

from faircast.model.callers import shell_word

H = gaussian(0, 3, 4)
PATHS = np.dstack([H - 1j, np.full(H.shape, 1j)]).reshape(3, 1, 1, 4, 2, 1)
pytestmark = pytest.mark.usefixtures("here")


def save(name, values):
    if name.endswith(".csv"):
        np.savetxt(name, values, delimiter=",")
    elif name.endswith(".npy"):
        np.save(name, values)
    else:
        scipy.io.savemat(name, values) if name.endswith(".mat") else np.savez(name, **values)


def polar(size, degrees):
    return np.dstack([size, np.angle(H, degrees)])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("h.npy", np.dstack([H.real, H.imag])),
        ("h.npy", np.stack([H.real, H.imag])),
        ("h.npy", np.stack([H.real, H.imag], 1)),
        ("h.npy", np.stack([H.real, H.imag]).reshape(2, 3, 1, 1, 4, 1, 1)),
        ("h.npy", polar(abs(H), False)),
        ("h.csv", polar(abs(H), True).reshape(3, 8)),
        ("h.csv", polar(abs(H), False).reshape(3, 8)),
        ("h.npz", {"a": PATHS, "tau": np.ones((3, 1, 2))}),
        ("h.npy", H[:, :, None].conj() * H[:, None]),
        ("h.mat", {"R": cells(*(np.outer(row.conj(), row) for row in H))}),
        ("h.mat", {"H": H.T, "groups": [1, 2, 3]}),
        ("h.mat", {"set": cells({"user": cells(*({"channel": row[None]} for row in H))})}),
    ],
)
def test_the_suggestion_reaches_the_optimum(name, values):
    save(name, values)
    (command,) = (s for s in run(f"inspect {name}").stdout.splitlines() if "faircast solve" in s)
    printed = json.loads(run(command.replace("faircast", "") + " --json").stdout)
    assert printed["min_sinr_db"] == pytest.approx(db(oracles.unicast_optimum(H, 10)), abs=0.01)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("h.csv", -80 - abs(H), "decibels"),
        ("h.npy", -80 - abs(H[:, :3]), "decibels"),
        ("h.npy", H.conj().T @ H, "covariances"),
        ("h.mat", {"H": cells(H, 2 * H)}, f"--variable {shell_word('H{1}')}"),
        ("h.npy", np.hstack([H.real, H.imag]), "--pairs real-then-imag"),
        ("h.npy", abs(H[:, :3]), "without their phases"),
        ("h.npy", PATHS, "impulse response"),
        ("h.npz", {"magnitude": abs(H[:, :3]), "phase": np.angle(H[:, :3])}, "--pairs mag-"),
    ],
)
def test_nothing_is_suggested_for_what_may_be_something_else(name, values, cause):
    save(name, values)
    printed = run(f"inspect {name}").stdout
    assert cause in printed and "faircast solve" not in printed


@pytest.mark.parametrize("axes", ["users,batch,batch", "batch,batch,batch", "groups,sites", "''"])
def test_a_message_about_axes_has_no_empty_name(axes):
    np.save("h.npy", gaussian(0, 2, 3, 4))
    message = refused(f"solve h.npy --axes {axes} --groups 1 --power 1")
    assert "--axes" in message and " ." not in message and "  " not in message


def test_cells_of_unequal_matrices_are_groups_and_one_cell_is_offered():
    offer = f"--variable {shell_word('H{1}')}"
    save("h.mat", {"H": cells(H[:1], H[1:])})
    surveyed, report = (run(f"{c} h.mat").stdout for c in ("inspect", "solve --power 10"))
    assert offer in surveyed and "faircast solve h.mat" in surveyed
    assert offer in report and "3 users in 2 groups" in report
    save("h.mat", {"H": cells(H, H[:2, :2])})
    assert offer in refused("solve h.mat --power 10") and offer in refused("inspect h.mat")
