import pytest

from faircast import InputError, run_study
from faircast.study.spec import read_study

SYSTEM = {"antennas": 4, "groups": 2, "users_per_group": 2, "power": "10 dB"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"trails": 3}, "Did you mean 'trials'"),
        ({"system": SYSTEM | {"antenas": 4}}, "Did you mean 'antennas'"),
        ({"system": SYSTEM | {"seed": 4}}, "Move it to the top"),
        ({"system": SYSTEM | {"noise": -94}}, "dBm"),
        ({"system": SYSTEM | {"antennas": [4, 0]}}, "antennas must be"),
        ({"system": SYSTEM | {"antennas": []}}, "empty list"),
        ({"system": SYSTEM | {"site_power": 1}}, "needs sites"),
        ({"system": SYSTEM | {"antenna_power": 1}, "methods": ["psa"]}, "cannot honour"),
        ({"channel": {"model": "cell", "radious_m": 3}}, "Did you mean 'radius_m'"),
        ({"channel": {"modle": "cell"}}, "Did you mean 'model'"),
        ({"methods": [{"method": "psa", "stpe": 1}]}, "Did you mean 'step'"),
        ({"methods": [{"metod": "psa"}]}, "key method"),
        ({"methods": ["fast", "fast"]}, "label of its own"),
        ({"methods": ["absent:f"]}, "importing absent"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        run_study({"system": SYSTEM} | changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_lists_are_swept_and_tables_are_joined():
    first = SYSTEM | {"antennas": [4, 8], "power": ["0 dBW", "40 dBm"], "noise": "1 W"}
    second = {"antennas": 4, "group_sizes": [1, 2], "antenna_power": [1, 2], "weights": [[1, 2, 3]]}
    points = read_study({"system": [first, second, first]}).points
    problems = [point.describe(point.draw(0, [0])[0]).call()[0] for point in points]
    assert [(p.channels.shape[1], p.power) for p in problems[:4]] == [
        (4, 1),
        (4, 10),
        (8, 1),
        (8, 10),
    ]
    assert [p.power.watts for p in problems[4:]] == [1, 2]
    assert points[4].groups.tolist() == [0, 1, 1] and problems[4].weights.tolist() == [1, 2, 3]


def test_path_loss_with_noise_left_at_1_is_warned_of():
    with pytest.warns(UserWarning, match="SNR at full power is then -"):
        read_study({"system": SYSTEM | {"power": "46 dBm"}, "channel": {"model": "cell"}})
