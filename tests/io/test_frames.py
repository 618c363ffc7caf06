"""Tables as pandas writes them: labels, separators, indices, statistics and the order of names."""

import json
import re
import sys
import unicodedata
import warnings

import numpy as np
import pandas
import pytest
from helpers import gaussian
from hypothesis import given, settings
from hypothesis import strategies as st

from faircast import InputError, load_channels

H = gaussian(0, 12, 12)
GROUPS = [f"Group {k // 4 + 1}" for k in range(12)]
pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning"),
]


def wide(matrix=H):
    return pandas.DataFrame(matrix).add_prefix("h")


def halves(matrix=H):
    names = [f"{part}{n}" for n in range(matrix.shape[1]) for part in ("re", "im")]
    return pandas.DataFrame(matrix.view(float), columns=names)


def entries(matrix=H, user="ue{}", antenna="ant{}"):
    rows = [
        (user.format(k), antenna.format(n), h.real, h.imag) for (k, n), h in np.ndenumerate(matrix)
    ]
    return pandas.DataFrame(rows, columns=["user", "antenna", "re", "im"])


def saved(frame, name="h.csv", **options):
    if name.endswith(".npz"):
        np.savez(name, **{key: np.array(column.tolist()) for key, column in frame.items()})
    elif name.endswith(".json"):
        frame.to_json(name, double_precision=15, **options)
    elif name.endswith(".h5"):
        frame.to_hdf(name, key="df", mode="w")
    else:
        (frame.to_excel if name.endswith(".xlsx") else frame.to_csv)(name, **options)
    return name


def assert_read(path, labels=None, expected=H, **options):
    data = load_channels(path, **options)
    assert data.channels.shape == expected.shape
    np.testing.assert_allclose(data.channels, expected, atol=1e-9)
    assert (None if data.groups is None else data.groups.tolist()) == labels
    return data


@pytest.mark.parametrize(
    "label", ["UE {}", "Room 1 {}", "Hall, {}", "At 2.4 GHz {}", "a;{}", "b|{}"]
)
@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("header", [True, False])
def test_a_number_in_a_label_is_no_antenna(label, separator, header):
    labels = [label.format(k // 4) for k in range(12)]
    frame = wide().set_axis(pandas.Index(labels, name="group"))
    assert_read(saved(frame, sep=separator, header=header), labels)


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize("header", [True, False])
def test_a_number_in_a_label_is_no_half_either(scale, header):
    matrix = H if scale == 1 else np.round(scale * H)
    frame = halves(matrix).convert_dtypes().set_axis(pandas.Index(GROUPS, name="group"))
    assert_read(saved(frame, header=header), GROUPS, matrix, pairs="real-imag")


def test_a_header_shows_that_a_decimal_number_is_part_of_a_label():
    labels = ["Band 2.4"] * 6 + ["Band 5.8"] * 6
    assert_read(saved(halves().set_axis(pandas.Index(labels, name="group"))), labels)


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx", "h.json", "h.npz"])
@pytest.mark.parametrize("antenna", ["ant{}", "Tx {}", "A-{}", "panel0_el{}"])
def test_a_log_that_was_sorted_as_text(name, antenna):
    log = entries(antenna=antenna).sort_values(["user", "antenna"])
    assert_read(saved(log, name, **({"orient": "records"} if name == "h.json" else {})))


def test_antennas_in_rows_or_in_columns_follow_their_numbers():
    names = pandas.Index([f"ant{n}" for n in range(12)], name="antenna")
    frame = pandas.DataFrame(H.T, names).add_prefix("user").sort_index().sort_index(axis=1)
    assert_read(saved(frame), conjugate=False)
    planar = pandas.DataFrame(H, columns=[f"h_{n // 6}_{n % 6 + 8}" for n in range(12)])
    assert_read(saved(planar.sort_index(axis=1)))


def test_a_planar_array_keeps_an_order_that_was_meant():
    assert_read(saved(pandas.DataFrame(H, columns=[f"h_{n % 3}_{n // 3}" for n in range(12)])))


@pytest.mark.parametrize("orient", ["columns", "index"])
@pytest.mark.parametrize("key", ["{}", "UE {}", "user_{}"])
def test_json_with_sorted_keys(here, orient, key):
    frame = halves().assign(group=GROUPS).rename(index=key.format)
    (here / "h.json").write_text(
        json.dumps(frame.to_dict(orient.replace("columns", "dict")), sort_keys=True)
    )
    assert_read("h.json", GROUPS)


def test_rows_whose_order_may_not_be_the_intended_one_are_warned_of():
    frame = wide().rename(index="UE {}".format).sort_index()
    with pytest.warns(UserWarning, match="sorted as text"):
        assert_read(saved(frame), expected=frame.to_numpy())
    data = entries(user="ue{:02}").set_index(["user", "antenna"]).sort_index().to_xarray()
    # An old xarray cannot write labels that are objects.
    data.assign_coords({axis: data[axis].values.tolist() for axis in data.dims}).to_netcdf("h.nc")
    with pytest.warns(UserWarning, match="antennas in antenna are sorted as text"):
        assert_read("h.nc", expected=H[:, sorted(range(12), key=str)])
    with pytest.warns(UserWarning, match="order of the numbers in their keys"):
        assert_read(saved(halves()[::-1], "h.json"))


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx", "h.h5"])
@pytest.mark.parametrize("options", [{}, {"percentiles": [0.025, 0.9]}])
@pytest.mark.parametrize("digits", [15, 3])
def test_the_rows_of_describe_are_no_users(name, options, digits):
    frame = halves().assign(group=np.arange(12) // 4)
    described = frame.describe(**options).round(digits)
    assert_read(saved(pandas.concat([frame, described]), name), frame.group.tolist())


def test_statistics_wherever_and_however_they_are_saved():
    frame = halves().assign(group=GROUPS)
    assert_read(saved(pandas.concat([frame.describe(), frame])), GROUPS)
    assert_read(saved(pandas.concat([frame, frame.describe(include="all")])), GROUPS)
    assert_read(saved(pandas.concat([frame, frame.describe()]), index=False), GROUPS)
    frame.iloc[3, :2], expected = np.nan, H.copy()
    expected[3, 0] = np.nan
    saved(frame[halves().columns])
    assert_read(saved(frame.describe(), mode="a"), expected=expected)


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table"])
def test_the_rows_of_describe_in_json(orient):
    assert_read(saved(pandas.concat([halves(), halves().describe()]), "h.json", orient=orient))


def test_the_rows_of_describe_do_not_turn_numbered_columns_into_users():
    frame = pandas.DataFrame(H.view(float))
    assert_read(saved(pandas.concat([frame, frame.describe()]), "h.json"), pairs="real-imag")


def test_statistics_that_cannot_be_confirmed_are_refused():
    with pytest.raises(InputError, match="mean, sem and skew are named as statistics"):
        load_channels(saved(pandas.concat([halves(), halves().agg(["mean", "sem", "skew"])])))
    with pytest.raises(InputError, match=r"count, mean, std.* named as statistics"):
        load_channels(saved(pandas.concat([halves(), (2 * halves()).describe()])))


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("users", [2, 12])
@pytest.mark.parametrize("header", [None, False])
def test_a_first_column_that_numbers_the_rows(start, users, header):
    matrix, numbers = H[:users], np.arange(users) + start
    for frame, pairs in ((wide(matrix), None), (halves(matrix), "real-imag")):
        np.savetxt("h.txt", np.column_stack([numbers, frame]))
        frame = frame.set_axis(numbers)
        for path in ("h.txt", saved(frame, header=False), saved(frame, "h.xlsx", header=False)):
            data = assert_read(path, expected=matrix, pairs=pairs, header=header)
            assert "Column 1 numbers the rows, and was left out." in data.notes


def test_numbered_rows_beside_labels_or_under_any_name():
    assert_read(saved(wide().assign(group=GROUPS), header=False), GROUPS)
    frame = pandas.DataFrame(H.real[:, :3], columns=list("abc")).rename_axis("k")
    with pytest.warns(UserWarning, match="Not read as channels: k"):
        assert_read(saved(frame), expected=H.real[:, :3])


def test_a_small_example_keeps_its_first_column(here):
    (here / "h.csv").write_text("1,0.5,0.25\n2,0.1,0.75\n3,0.3,0.5\n")
    assert load_channels("h.csv", header=False).channels[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx", "h.npz"])
def test_a_log_whose_labels_mix_unicode_forms(name):
    log = entries(user="é{}").assign(group=np.repeat(["météo", "télé"], 72))
    for key in ("user", "group"):
        log.loc[::5, key] = [unicodedata.normalize("NFD", each) for each in log[key][::5]]
    assert_read(saved(log, name), ["météo"] * 6 + ["télé"] * 6)


def test_a_store_with_numbered_and_named_columns():
    groups = [k // 4 for k in range(12)]
    assert_read(saved(pandas.DataFrame(H).assign(group=groups), "h.h5"), groups)
    with pytest.warns(UserWarning, match="Not read as channels: x"):
        assert_read(
            saved(pandas.DataFrame(H.real[:, :3]).assign(x=0.5), "h.h5"), None, H.real[:, :3]
        )
    with pytest.raises(InputError, match="index as a pickle, which is never loaded"):
        load_channels(saved(pandas.DataFrame(H).rename(columns={0: (0, 1)}), "h.h5"))


@pytest.mark.parametrize("failure", ["ImportError", "OSError", "ValueError"])
def test_a_reader_that_cannot_be_imported_is_no_damage(here, monkeypatch, failure):
    path = saved(wide(), "h.xlsx")
    (here / "python_calamine.py").write_text(f"raise {failure}('built for another system')")
    monkeypatch.syspath_prepend(here)
    for module in ("python_calamine", "faircast.io.formats.workbook"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    with pytest.raises(InputError, match=r"cannot be imported \(built for another") as caught:
        load_channels(path)
    assert "damaged" not in str(caught.value)


# A label starts with a letter, and is no number such as `j` or `nan`, and no blank such as `NA`.
STEMS = st.tuples(
    st.sampled_from(["UE", "Group", "cell", "Région", "用户", "x", "top", "#tv"]),
    st.text(" ,;|-_./#%()\"'ab12", max_size=4),
).map("".join)
# What a table can leave open, each with the words of its refusal.
UNNAMED_COLUMN = "holds only whole numbers|in a notation that is not known"
TWO_NUMBERED_COLUMNS = "or a header that numbers the columns"
BLANK_BETWEEN_SPACES = "Every row needs the same number"


@st.composite
def frames(draw):
    """A frame, the channels and the groups that it stands for, and the options that it needs."""
    users, antennas = draw(st.sampled_from([3, 4, 12])), draw(st.sampled_from([2, 3, 12]))
    matrix = gaussian(draw(st.integers(0, 9)), users, antennas) * draw(st.sampled_from([1, 1e-7]))
    form = draw(st.sampled_from([wide, halves, pandas.DataFrame]))
    frame, groups = form(matrix), None
    if draw(st.booleans()):
        stem = draw(STEMS | st.none())
        groups = [k // 2 if stem is None else f"{stem}{k // 2}" for k in range(users)]
        frame.insert(draw(st.sampled_from([0, frame.shape[1]])), "group", groups)
    stem, first = draw(STEMS | st.none()), draw(st.sampled_from([0, 1, 9]))
    index = [k if stem is None else f"{stem}{k}" for k in range(first, first + users)]
    frame.index = pandas.Index(index, name=draw(st.sampled_from([None, "user", "UE id"])))
    order = draw(st.just(list(range(users))) | st.permutations(range(users)))
    return frame.iloc[order], matrix[order], groups and [groups[k] for k in order], form


@settings(max_examples=200)
@given(frames(), st.sampled_from(",;\t| "), st.booleans(), st.booleans(), st.data())
def test_any_frame_is_read_back_or_refused_by_its_cause(made, separator, index, header, data):
    frame, matrix, groups, form = made
    options = {"sep": separator, "index": index, "header": header}
    options["decimal"] = data.draw(st.sampled_from(".," if form is halves else "."))
    if header and form is not pandas.DataFrame:
        frame = frame[data.draw(st.permutations(list(frame)))]
    if header and form is halves and data.draw(st.booleans()):
        frame = pandas.concat([frame, frame.describe()]).rename_axis(frame.index.name)
    pairs = "real-imag" if form is halves and not header else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = load_channels(saved(frame, **options), pairs=pairs)
        except InputError as error:
            causes = {
                UNNAMED_COLUMN: not header,
                TWO_NUMBERED_COLUMNS: form is pandas.DataFrame and matrix.shape[1] == 2,
                BLANK_BETWEEN_SPACES: separator == " " and frame.isna().any(axis=None),
            }
            assert any(re.search(words, str(error)) and due for words, due in causes.items()), error
            return
    assert found.channels.shape == matrix.shape
    np.testing.assert_allclose(found.channels, matrix, rtol=1e-12)
    labels = None if found.groups is None else found.groups.tolist()
    assert labels == groups or (labels is None and not header)
