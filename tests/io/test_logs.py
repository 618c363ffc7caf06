"""What loggers, pandas and MATLAB put beside the channels: the right result, or a refusal."""

import json
import sys
import warnings

import h5py
import matio
import numpy as np
import pandas
import pytest
import scipy.io
from helpers import gaussian, python
from hypothesis import given, settings
from hypothesis import strategies as st

from faircast import InputError, load_channels

H, GROUPS = gaussian(0, 6, 4), list("aabbcc")
PAIRS, NAMES = H.view(float), [f"{part}{n}" for n in range(4) for part in ("re", "im")]
SPOTS = gaussian(1, 6, 4).real
WIDE = {f"h{n}": H[:, n] for n in range(4)}
PAIRED = dict(zip(NAMES, PAIRS.T, strict=True))
MACS = [f"24:0A:C4:00:11:{k:02X}" for k in range(6)]
pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]


def text(content, name="h.csv"):
    with open(name, "w") as file:
        file.write(content)
    return name


def table(columns, name="h.csv"):
    frame = pandas.DataFrame(columns)
    if name.endswith(".json"):
        return text(json.dumps(frame.to_dict("records"), default=str), name)
    if name.endswith(".mat"):
        matio.save_to_mat(name, {"T": frame}, version="v7")
    elif name.endswith(".h5"):
        frame.to_hdf(name, key="df", mode="w")
    else:
        (frame.to_csv if name.endswith(".csv") else frame.to_excel)(name, index=False)
    return name


def assert_read(path, labels=None, expected=H, **options):
    data = load_channels(path, **options)
    np.testing.assert_allclose(data.channels, expected, atol=1e-7)
    assert (None if data.groups is None else data.groups.tolist()) == labels


def spaced(row):
    return " ".join(map(repr, row.tolist()))


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx"])
@pytest.mark.parametrize(
    ("columns", "pairs"),
    [
        ({"h": [str(row.tolist()) for row in H]}, None),
        ({"h": [str(list(row)) for row in H]}, None),
        ({"data": [np.array2string(row, max_line_width=50) for row in H]}, None),
        ({"data": list(map(repr, H))}, None),
        ({"data": [f"[{spaced(row)} ]" for row in PAIRS]}, "real-imag"),
        ({"data": list(map(spaced, PAIRS))}, "real-imag"),
        ({"data": [str((1j * row.conj()).view(float).tolist()) for row in H]}, "imag-real"),
        ({"imag": list(map(str, H.imag)), "real": list(map(str, H.real))}, None),
        ({"csi": list(map(str, PAIRS)), "place": list(map(str, SPOTS))}, "real-imag"),
    ],
)
def test_a_list_in_one_cell(name, columns, pairs):
    beside = {"id": range(6), "mac": MACS, "rssi": -60, "channel": 11, "ant": 0, "x": SPOTS[:, 0]}
    assert_read(table(beside | columns | {"group": GROUPS}, name), GROUPS, pairs=pairs)


@pytest.mark.parametrize("form", ["[{} ]", "{}", '"[{}]"'])
@pytest.mark.parametrize("joint", [" ", ";"])
@pytest.mark.parametrize("front", ["CSI,-60", "CSI,AP,a,b,c,d,e,f,24:0A:C4:00:11:02,-60"])
def test_a_serial_log_without_a_header(form, joint, front):
    rows = [form.format(spaced(row).replace(" ", joint)) for row in PAIRS]
    assert_read(text("".join(f"{front},{row}\n" for row in rows)), pairs="real-imag")


@pytest.mark.parametrize(
    "printed",
    [
        np.array2string(H, max_line_width=40),
        f"H = {H.astype(np.complex64)!r}",
        "\n".join(np.array2string(row, max_line_width=50) for row in H),
        str(H.tolist()),
        "[" + ";\n".join(map(spaced, H)).replace("j", "i") + "]",
        "[" + "\n".join(map(spaced, H)).replace("j", "i") + "]",
    ],
    ids=range(6),
)
def test_a_printed_array(printed):
    assert_read(text(printed, "h.txt"))


def test_a_printed_array_keeps_its_axes():
    path = text(str(H.reshape(2, 3, 4)), "h.txt")
    assert_read(path, expected=H.reshape(2, 3, 4), axes="batch,users,antennas")
    with pytest.raises(InputError, match="3 axes"):
        load_channels(path)
    assert_read(text(np.array2string(H[0], max_line_width=55), "h.txt"), expected=H[:1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (str(gaussian(0, 100, 40)), "np.save"),
        (str(H)[:-30], "never closed"),
        ("user,port,re,im\n0,0,.1,.2\n0,1,.3,.4\n1,0,.5,.6\n1,1,.7,.8\n", "several rows"),
        ("   1.0e-03 *\n\n 1+2i 3+4i\n 5+6i 7+8i\n", "display"),
        ("a,[1 2 3 4]\nb,[1 2]\nc,[5 6 7 8]\n", r"line 2 has a list of shape \(2,\)"),
        ("x,data\n1," + "[" * 40 + "1" + "]" * 40, "nested too deeply"),
        ("x,data\n1," + "[" * 10**5 + "1" + "]" * 10**5, "nested too deeply"),
        ("x,y,data\n" + "0.5,0.25,{'re': 1}\n" * 3, "data cannot be read.*variable="),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        load_channels(text(content))


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx", "h.json"])
@pytest.mark.parametrize("blank", [np.s_[0, 2:4], np.s_[2, 6:], np.s_[:4, 4:]])
def test_blank_cells_are_missing_values(name, blank):
    values = PAIRS.copy()
    values[blank] = np.nan
    assert_read(table(dict(zip(NAMES, values.T, strict=True)), name), expected=values.view(complex))
    pandas.DataFrame(values).to_csv("bare.csv", header=False, index=False)
    assert_read("bare.csv", expected=values.view(complex), pairs="real-imag")


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx"])
@pytest.mark.parametrize("columns", [WIDE, PAIRED, {"x": SPOTS[:, 0], "h": list(map(str, H))}])
def test_a_row_of_empty_cells_is_a_user(name, columns):
    expected = H.copy()
    expected[[1, 2, 4]] = np.nan
    frame = pandas.DataFrame(columns).loc[[0, 3, 5]].reindex(range(6))
    assert_read(table(frame, name), expected=expected)


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx"])
def test_rows_of_empty_cells_that_are_only_space(name):
    assert_read(table(pandas.DataFrame(WIDE).reindex(range(-1, 8)), name))
    blocks = pandas.DataFrame(WIDE | {"group": GROUPS}).reindex([0, 1, -1, 2, 3, -2, 4, 5])
    assert_read(table(blocks, name), GROUPS)
    assert "Lines of empty cells were left out: 4 and 7." in load_channels(name).notes


@pytest.mark.parametrize("between", ["", "  ", ",", ",,,\nh0,h1,h2,h3", ",,,\n# second hall"])
def test_lines_between_blocks_are_no_users(between):
    lines = pandas.DataFrame(WIDE).to_csv(index=False).splitlines()
    assert_read(text("\n".join([*lines[:3], between, *lines[3:]])))


def test_a_sheet_with_space_above_its_header_has_it_between_its_rows():
    lines = pandas.DataFrame(WIDE).to_csv(index=False).splitlines()
    with pytest.warns(UserWarning, match="space, not users: 6"):
        assert_read(text("\n".join(["Hall B,,,", ",,,", *lines[:3], ",,,", *lines[3:]])))


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx"])
@pytest.mark.parametrize("pairs", [None, "real-imag"])
def test_an_empty_last_column_keeps_its_header(name, pairs):
    columns = dict(zip("xyz", SPOTS.T, strict=False)) | {"csi_real": H.real.tolist()}
    with pytest.raises(InputError, match="csi_imag is empty"):
        load_channels(table(columns | {"csi_imag": ""}, name), pairs=pairs)
    assert_read(table(columns | {"csi_imag": H.imag.tolist(), "my note": ""}, name))


@pytest.mark.parametrize(("separator", "joint"), [",;", ",|", ";,", "\t;", ";|"])
def test_the_header_shows_the_separator_beside_a_bare_list(separator, joint):
    lists = [joint.join(map(str, row)) for row in H]
    rows = [[*map(str, spot[:3]), each] for spot, each in zip(SPOTS, lists, strict=True)]
    assert_read(text("\n".join(map(separator.join, ["xyzh", *rows]))))


def with_decimal_commas(rows, joint):
    return [joint.join(str(each).strip("()").replace(".", ",") for each in row) for row in rows]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("form", ["{};{}", "{}; {}", "{}|{}", "{} {}", "[{};{}]", "[{} {}]"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(("rows", "pairs"), [(H, None), (PAIRS, "real-imag")])
def test_decimal_commas_in_lists(separator, form, header, rows, pairs):
    opening, joint, closing = form.split("{}")
    lists = [opening + each + closing for each in with_decimal_commas(rows, joint)]
    frame = pandas.DataFrame({"group": GROUPS, "h": lists})
    frame.to_csv("h.csv", sep=separator, header=header, index=False)
    assert_read("h.csv", GROUPS, pairs=pairs)


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx"])
def test_commas_in_lists_that_could_be_either_are_refused(name):
    unclear = with_decimal_commas(np.arange(24).reshape(6, 4) + 0.5, ";")
    with pytest.raises(InputError, match="could be decimal commas, or separate whole numbers"):
        load_channels(table({"group": GROUPS, "data": unclear}, name))
    assert_read(table({"position": unclear} | {f"g{n}": H[:, n] for n in range(4)}, name))


def test_commas_between_whole_numbers_in_a_list_are_no_decimal_commas():
    whole = np.round(100 * H)
    lists = [";".join(f"{int(each.real)},{int(each.imag)}" for each in row) for row in whole]
    assert_read(table({"group": GROUPS, "h": lists}), GROUPS, whole, pairs="real-imag")


@pytest.mark.parametrize(("separator", "joint"), [", ", ",;", ",|", ";,", "; ", "\t;"])
@pytest.mark.parametrize("header", [True, False])
def test_a_bare_list_of_two_does_not_lose_one_to_its_label(separator, joint, header):
    lists = [joint.join(map(str, row)) for row in PAIRS[:, :2]]
    frame = pandas.DataFrame({"group": GROUPS, "h": lists})
    frame.to_csv("h.csv", sep=separator, header=header, index=False)
    with pytest.raises(InputError, match=r"joins a label to a number.*square brackets"):
        load_channels("h.csv")


@pytest.mark.parametrize("separator", ";\t")
def test_a_tuple_does_not_lose_its_ends(separator):
    frame = pandas.DataFrame({"h": list(map(tuple, H.tolist()))})
    frame.to_csv("h.csv", sep=separator, index=False)
    with pytest.raises(InputError, match=r"round brackets.*square brackets"):
        load_channels("h.csv")


@pytest.mark.parametrize(
    "header", ["re_ref im_ref re_1 im_1 re_2 im_2 re_3 im_3", "re0 im0 re1 im1 re2 im2 real3 imag3"]
)
def test_halves_with_an_odd_name_are_not_left_out(header):
    path = table(dict(zip(header.split(), PAIRS.T, strict=True)))
    with pytest.raises(InputError, match=r"several arrays.*table/all"):
        load_channels(path)
    assert_read(path, variable="table/all")


def test_a_pair_that_is_named_as_something_else_is_left_out():
    assert_read(table(PAIRED | {"cfo_re": SPOTS[:, 0], "cfo_im": SPOTS[:, 1]}))


def test_a_misspelt_half_is_not_left_out():
    with pytest.raises(InputError, match="do not pair up"):
        load_channels(table(dict(zip([*NAMES[:6], "real3", "img3"], PAIRS.T, strict=True))))
    assert_read(table(PAIRED | {"amplitude": abs(H[:, 0]), "phase": np.angle(H[:, 0])}))


@pytest.mark.parametrize("stem", ["user", "h"])
def test_rows_that_are_named_as_antennas(stem):
    path = table({"antenna": range(4)} | {f"{stem}{k}": h for k, h in enumerate(H)})
    assert_read(path)
    assert_read(path, expected=H.T, axes="users,antennas")


@pytest.mark.parametrize("names", ["I{0} Q{0}", "i_{0} q_{0}", "ant{0}_I ant{0}_Q", "x{0} y{0}"])
def test_names_of_halves(names):
    header = [name for n in range(4) for name in names.format(n).split()]
    path = table({"mac": MACS} | dict(zip(header, PAIRS.T, strict=True)))
    assert_read(path, pairs="real-imag" if names.startswith("x") else None)


def test_the_imaginary_part_first():
    swapped = (1j * H.conj()).view(float)
    np.save("h.npy", swapped)
    np.savetxt("h.txt", swapped)
    names = [f"{part}{n}" for n in range(4) for part in "QI"]
    for path in ("h.npy", "h.txt", table(dict(zip(names, swapped.T, strict=True)))):
        assert_read(path, pairs="imag-real")
    with pytest.raises(InputError, match="real parts first"):
        load_channels(table(PAIRED), pairs="imag-real")


def test_two_sets_of_complex_columns_need_a_choice():
    path = table(WIDE | {f"w{n}": 2 * H[:, n] for n in range(4)} | {"group": GROUPS})
    with pytest.raises(InputError, match=r"table/h .*table/w .*variable="):
        load_channels(path)
    assert_read(path, GROUPS, variable="h")
    assert_read(path, GROUPS, np.hstack([H, 2 * H]), variable="table/all")


@pytest.mark.parametrize("name", ["h.csv", "h.json", "h.npz"])
def test_a_row_for_each_entry_with_a_subcarrier(name):
    band = gaussian(2, 3, 6, 4)
    order = np.random.default_rng(0).permutation(band.size)
    tone, user, antenna = (each.ravel()[order] for each in np.indices(band.shape))
    values = band.ravel()[order]
    columns = {"subcarrier": tone - 1, "user": user, "antenna": antenna, "time": order + 0.5}
    columns |= {"I": values.real, "Q": values.imag, "group": np.take(GROUPS, user)}
    np.savez(name, **columns) if name.endswith(".npz") else table(columns, name)
    assert_read(name, GROUPS, band)


def entry_columns(first, second, values=H):
    keys = dict(zip((first, second), np.indices(values.shape).reshape(2, -1), strict=True))
    return keys | {"re": values.real.ravel(), "im": values.imag.ravel()}


def saved(columns, name):
    return np.savez(name, **columns) or name if name.endswith(".npz") else table(columns, name)


@pytest.mark.parametrize("name", ["h.csv", "h.json", "h.npz"])
@pytest.mark.parametrize("users", [range(6), MACS[::-1]])
def test_the_column_that_completes_the_antennas_grid_counts_the_users(name, users):
    columns = {"floor": np.arange(24) // 12} | entry_columns("device", "antenna")
    columns |= {"device": np.repeat(users, 4), "group": np.repeat(GROUPS, 4)}
    assert_read(saved(columns, name), GROUPS)


def test_users_that_no_name_states_are_warned_of_and_keep_their_order():
    columns = entry_columns("x", "antenna") | {"x": np.repeat(SPOTS[:, 0], 4)}
    with pytest.warns(UserWarning, match="'x' was taken for the users"):
        assert_read(table(columns))


@pytest.mark.parametrize("keys", ["k n", "row col", "user port", "user time", "device antenna"])
@pytest.mark.parametrize("index", [False, True])
def test_entries_are_never_users_on_one_antenna(keys, index):
    frame = pandas.DataFrame(entry_columns(*keys.split()))
    for rows in [frame[:-1], frame][: 1 if "antenna" in keys else 2]:
        rows.to_csv("h.csv", index=index)
        with pytest.raises(InputError, match=r"Call the column.*'antenna'"):
            load_channels("h.csv")


def repeated(user, count, antennas=4):
    draws = gaussian(3, 3, 6, antennas)
    keys = dict(zip((count, user), np.indices((3, 6)).reshape(2, -1), strict=True))
    channels = {f"h{n}": draws[..., n].ravel() for n in range(antennas)}
    return {user: keys[user], count: keys[count]} | channels, draws


@pytest.mark.parametrize("count", ["snapshot", "time", "drop", "packet"])
@pytest.mark.parametrize(("user", "antennas"), [("user", 4), ("user", 2), ("id", 4)])
def test_a_users_snapshots_are_a_batch(user, count, antennas):
    columns, draws = repeated(user, count, antennas)
    assert_read(table(columns), expected=draws)


@pytest.mark.parametrize("beside", [{}, {"bin": range(18)}])
def test_users_that_repeat_for_an_unknown_reason_stay_rows_and_are_warned_of(beside):
    columns, draws = repeated("user", "bin")
    with pytest.warns(UserWarning, match="users' numbers repeat"):
        assert_read(table(columns | beside), expected=draws.reshape(18, 4))


@pytest.mark.parametrize(
    "beside",
    [
        {"cell": [0, 0, 0, 1, 1, 1], "user": [0, 1, 2] * 2},
        {"user": [0, 1] * 3, "group": GROUPS},
        {"index": [0, 1, 2] * 2, "cell": [0, 0, 0, 1, 1, 1]},
        {"name": list("abcdea"), "time": range(6), "freq": 3.5},
        {"x": [0, 0, 0, 1, 1, 1], "y": [0, 1, 2] * 2},
        {"rx": 0, "time": range(6)},
        {"trial": [0, 0, 0, 1, 1, 1], "floor": [0, 1, 2] * 2},
        {"user": [0, 1, 2] * 2, "cell": [0, 0, 0, 1, 1, 1]},
        {"user": range(6), "drop": [0, 0, 0, 1, 1, 1]},
        {"ant": [0, 0, 1, 0, 1, 0], "mac": MACS},
    ],
)
@pytest.mark.parametrize("antennas", [2, 4])
def test_repeats_that_leave_each_row_a_user(beside, antennas):
    path = table(beside | dict(list(WIDE.items())[:antennas]))
    assert_read(path, beside.get("group"), H[:, :antennas])


def test_columns_named_as_subcarriers():
    band = gaussian(2, 3, 6, 4)
    keys = dict(zip(("user", "antenna"), np.indices((6, 4)).reshape(2, -1), strict=True))
    assert_read(table(keys | {f"sc{n}": band[n].ravel() for n in range(3)}), expected=band)


def test_a_log_with_colours_and_a_total():
    rows = [f'\x1b[0;32m"{row.tolist()}",CSI,-60\x1b[0m' for row in PAIRS]
    assert_read(text("\n".join(["data,type,rssi", *rows, ",Total,-360"])), pairs="real-imag")


def test_complex_columns_as_pandas_writes_them_in_json():
    for orient in ("columns", "records", "index", "table"):
        assert_read(text(pandas.DataFrame(WIDE).to_json(orient=orient), "h.json"))


def test_a_planar_array():
    np.save("h.npy", H.reshape(6, 2, 2).transpose(1, 0, 2))
    assert_read("h.npy", axes="antennas,users,antennas", conjugate=False)


RECORDS = [{"real": h.real.tolist(), "imag": h.imag.tolist(), "group": "a"} for h in H]
FLAT = [dict(zip(NAMES, row, strict=True)) | {"group": "a"} for row in PAIRS.tolist()]


@pytest.mark.parametrize("records", [RECORDS, FLAT])
@pytest.mark.parametrize("at", [0, 2])
def test_an_odd_record(records, at):
    def changed(record):
        return text(json.dumps([*records[:at], record, *records[at + 1 :]]), "h.json")

    for remark in ("moved", 3, [1, 2], None):
        assert_read(changed(records[at] | {"remark": remark}), ["a"] * 6)
    _, *kept = records[at].items()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for record in (dict(kept), records[at] | {"group": None}):
            with pytest.raises(
                (InputError, UserWarning), match=rf"record {at + 1} \(at \[{at}\]\)"
            ):
                load_channels(changed(record))


def test_labels_that_differ_in_case_are_doubted_in_any_format():
    labels = ["TV", "tv", "tv", "b", "b", "b"]
    np.savez("h.npz", H=H, groups=labels)
    records = [each | {"group": label} for each, label in zip(RECORDS, labels, strict=True)]
    for path in ("h.npz", text(json.dumps(records), "h.json"), table(WIDE | {"group": labels})):
        with pytest.warns(UserWarning, match="letter case"):
            load_channels(path)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlabs_strings_categoricals_and_tables(version):
    strings = np.array(GROUPS, np.dtypes.StringDType())[:, None]
    frame = pandas.DataFrame(WIDE | {"group": pandas.Categorical(GROUPS), "x": SPOTS[:, 0]})
    for variables in (
        {"H": H, "groups": strings, "site": strings[:1]},
        {"run": {"H": H, "groups": pandas.Categorical(GROUPS)}},
        {"T": frame, "pos": SPOTS},
    ):
        matio.save_to_mat("h.mat", variables, version=version)
        assert_read("h.mat", GROUPS)


def test_a_matlab_object_that_stays_unread_is_not_passed_over(monkeypatch):
    matio.save_to_mat("h.mat", {"T": pandas.DataFrame(WIDE), "pos": SPOTS}, version="v7")
    monkeypatch.delattr(matio, "load_from_mat")
    with pytest.raises(InputError, match=r"MATLAB object.*variable='pos'"):
        load_channels("h.mat", axes="users,antennas")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_without_mat_io_a_table_is_refused_by_its_name(version, monkeypatch):
    matio.save_to_mat("h.mat", {"T": pandas.DataFrame(WIDE)}, version=version)
    monkeypatch.setitem(sys.modules, "matio", None)
    for variable in (None, "T"):
        with pytest.raises(InputError, match=r"T \(1, 1\) holds a MATLAB.*pip install mat-io"):
            load_channels("h.mat", variable)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize(
    "labels", [pandas.Categorical(GROUPS), np.array(GROUPS, np.dtypes.StringDType())]
)
def test_without_mat_io_labels_are_left_out_with_a_warning(labels, version, monkeypatch):
    matio.save_to_mat("top.mat", {"groups": labels, "H": H, "kinds": labels}, version=version)
    matio.save_to_mat("field.mat", {"run": {"H": H, "groups": labels}}, version=version)
    monkeypatch.setitem(sys.modules, "matio", None)
    for path in ("top.mat", "field.mat"):
        with pytest.warns(UserWarning, match=r"groups were not read: .*groups.*pip install mat-io"):
            assert_read(path, axes="users,antennas")


def test_matlabs_objects_leave_no_trace():
    labels = pandas.Categorical(GROUPS)
    matio.save_to_mat("h.mat", {"H": H, "groups": labels, "kinds": labels}, version="v7")
    code = "import faircast, pandas; faircast.load_channels('h.mat'); "
    done = python(code + "print(pandas.Series(['a']).dtype)")
    alone = python("import pandas; print(pandas.Series(['a']).dtype)")
    assert (done.stdout, done.stderr) == (alone.stdout, "")


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_a_pandas_store(monkeypatch):
    mixed = H.copy()
    mixed[:, 1] = 1
    columns = WIDE | {"h1": 1, "x": SPOTS[:, 0], "group": [1, 1, 1, 2, 2, 2], "mac": MACS}
    assert_read(table(columns, "h.h5"), columns["group"], mixed)
    assert_read(table(columns | {"valid": [True, False] * 3}, "h.h5"), columns["group"], mixed)
    with pytest.raises(InputError, match=r"data cannot be read: .*pandas.*pickle"):
        load_channels(table({"x": SPOTS[:, 0], "y": SPOTS[:, 1], "data": list(H)}, "h.h5"))
    pandas.DataFrame(WIDE).to_hdf("h.h5", key="df", mode="w", format="table")
    with pytest.raises(InputError, match="pandas store"):
        load_channels("h.h5")


FURTHER = {
    "x": SPOTS[:, 0],
    "rssi": -60 - np.arange(6),
    "rssi_1": SPOTS[:, 1],
    "rssi_2": SPOTS[:, 2],
    "phase": SPOTS[:, 3],
    "mac": MACS,
    "date": [f"2026-01-0{k + 1} 10:00" for k in range(6)],
    "remark": ["", "moved, twice", "", "", "3 dB", ""],
    "valid": [True, False] * 3,
    "gain": 2 * H[:, 0],
    "w1": 2 * H[:, 1],
    "w2": 2 * H[:, 2],
    "place": [str(row.tolist()) for row in SPOTS],
    "pilots": [str(row.tolist()) for row in 2 * H],
}
FORMS = [
    (WIDE, None),
    (PAIRED, None),
    ({f"a{n}": column for n, column in enumerate(PAIRS.T)}, "real-imag"),
    ({"data": [str(row.tolist()) for row in H]}, None),
    ({"data": list(map(spaced, PAIRS))}, "real-imag"),
]


def assert_right_or_refused(path, **options):
    try:
        channels = load_channels(path, **options).channels
    except InputError as error:
        assert "damaged" not in str(error)
    else:
        np.testing.assert_allclose(channels, H, atol=1e-9)


@settings(max_examples=150)
@given(
    st.sampled_from(FORMS),
    st.lists(st.sampled_from(list(FURTHER)), unique=True, max_size=5),
    st.integers(0, 5),
    st.sampled_from(["h.csv", "h.csv", "h.json", "h.xlsx", "h.h5"]),
)
@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_further_columns_of_any_kind(form, further, before, name):
    columns, pairs = form
    front, back = (
        {key: FURTHER[key] for key in keys} for keys in (further[:before], further[before:])
    )
    assert_right_or_refused(table(front | columns | back, name), pairs=pairs)


STORED = {
    "complex": (lambda: H, None),
    "pairs": (lambda: PAIRS, "real-imag"),
    "strings": (lambda: H.astype("S"), None),
    "lists": (lambda: np.array([str(row.tolist()) for row in H], "S"), None),
    "records": (lambda: np.rec.fromarrays(H.T), None),
    "objects": (lambda: H.astype(object), None),
}
BESIDE = {"pos": SPOTS, "gain": H[:, 0], "W": 2 * H, "fc": 3.5e9, "mask": SPOTS > 0, "x": SPOTS[0]}


@settings(max_examples=150)
@given(
    st.sampled_from(list(STORED)),
    st.sampled_from(["H", "csi", "data", "run1"]),
    st.sets(st.sampled_from(list(BESIDE))),
    st.sampled_from([".npz", ".mat", ".h5"]),
)
def test_further_variables_of_any_kind(form, name, further, suffix):
    values, pairs = STORED[form]
    variables = {name: values()} | {key: BESIDE[key] for key in sorted(further)}
    if suffix == ".mat":
        scipy.io.savemat("h.mat", variables)
    elif suffix == ".npz" or form == "objects":
        np.savez("h" + (suffix := ".npz"), **variables)
    else:
        with h5py.File("h.h5", "w") as file:
            file.update(variables)
    assert_right_or_refused("h" + suffix, pairs=pairs, axes="users,antennas")
