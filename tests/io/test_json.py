import json

import numpy as np
import pandas
import pytest
from helpers import gaussian, python

from faircast import InputError, load_channels

H, GROUPS = gaussian(0, 4, 3), ["1", "1", "tv", "tv"]
HALVES = {"real": H.real.tolist(), "imag": H.imag.tolist()}
pytestmark = pytest.mark.usefixtures("here")


def load(value, encoding="utf-8", **options):
    with open("h.json", "w", encoding=encoding) as file:
        file.write(value if isinstance(value, str) else json.dumps(value))
    return load_channels("h.json", **options)


@pytest.mark.parametrize(
    ("value", "axes"),
    [
        (HALVES, None),
        ({"H": HALVES, "carrier": 3.5e9, "notes": ["a", {"b": None}]}, None),
        ({"H_re": HALVES["real"], "H_im": HALVES["imag"]}, None),
        ([[str(z) for z in row] for row in H.tolist()], None),
        ([[{"re": z.real, "im": z.imag} for z in row] for row in H.tolist()], None),
        ([{"real": row.real.tolist(), "imag": row.imag.tolist()} for row in H], None),
        (np.dstack([H.real, H.imag]).tolist(), "users,antennas,parts"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ways_to_write_complex_numbers(value, axes, encoding):
    np.testing.assert_array_equal(load(value, encoding, axes=axes).channels, H)


def test_groups_beside_the_channels_or_with_each_user():
    users = zip(GROUPS, *HALVES.values(), strict=True)
    records = [{"group": group, "re": re, "im": im} for group, re, im in users]
    for value in (HALVES | {"groups": GROUPS}, {"users": records}):
        data = load(value)
        assert (data.channels == H).all() and data.groups.tolist() == GROUPS


@pytest.mark.parametrize("orient", ["columns", "records", "index", "split", "table"])
def test_a_data_frame(orient):
    names = [f"{part}{n}" for n in (1, 2, 3) for part in ("re", "im")]
    frame = pandas.DataFrame(H.view(float), columns=names).assign(group=GROUPS)
    data = load(frame.to_json(orient=orient, double_precision=15))
    np.testing.assert_allclose(data.channels, H, rtol=1e-12)
    assert data.groups.tolist() == GROUPS


def test_null_is_missing():
    np.testing.assert_array_equal(load([[1, None, 3]]).channels, [[1, np.nan, 3]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[1, 2], [3]]", r"record 2 \(at \[1\]\) has 1 entries"),
        ("[[1, 2], [3, true]]", r"true at \[1, 1\] is no number"),
        ('{"H": [[1, 2]], "H": [[3, 4]]}', "twice"),
        ('{"real": [[1, 2], [3, 4]], "imag": [[1, 2], [3]]}', "in imag"),
        ('{"real": [[1, 2], [3, 4]], "imag": [1, 2]}', r"imag \(2,\)"),
        ('{"shape": [2, 2], "real": [1, 2, 3, 4], "imag": [1, 2, 3, 4]}', "it is flat"),
        ('// channels\n{"H": [[1, 2], [3, 4]]}', "not JSON.*line 1"),
        ("[[1, 2], [3", "cut short"),
        ("[" * 40 + "]" * 40, "nested too deeply"),
        ("[" * 10**5 + "]" * 10**5, "nested too deeply"),
        ('{"a":' * 10**5 + "1" + "}" * 10**5, "nested too deeply"),
        ('[[1, 2], [3, "' + "x" * 10**5 + '"]]', "is no number"),
    ],
    ids=range(12),
)
def test_faults_are_named_briefly(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(text)
    assert len(str(caught.value)) < 300


def test_a_library_loads_only_for_its_own_format():
    load(HALVES)
    np.save("h.npy", H)
    code = "import sys, faircast; [faircast.load_channels(f) for f in ('h.npy', 'h.json')]"
    loaded = set(python(f"{code}; print(*sys.modules)").stdout.split())
    assert not loaded & {"h5py", "netCDF4", "python_calamine", "pandas", "scipy.io"}
