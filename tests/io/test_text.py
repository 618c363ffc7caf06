import warnings

import numpy as np
import pandas
import pytest
from helpers import gaussian
from hypothesis import given
from hypothesis import strategies as st

from faircast import InputError, load_channels
from faircast.io.formats.text.numbers import parse_number

H = gaussian(0, 4, 3)
FRAME = pandas.DataFrame
FINITE = st.floats(allow_nan=False, allow_infinity=False)
SPELLINGS = ["{!r}{:+}i", "({!r}{:+}j)", "{:.17e}{:+.17E}I", "{!r}{:+}*i", "{!r} {:+}im"]


def load(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "h.csv").write_bytes(text.encode(encoding))
    return load_channels(tmp_path / "h.csv", **options)


def table(cell, separator=",", matrix=H):
    return [separator.join(map(cell, row)) for row in matrix.tolist()]


def matlab(z):
    return f"{z.real!r}{z.imag:+}i"


@given(FINITE, FINITE, st.sampled_from(SPELLINGS))
def test_numbers_round_trip(real, imaginary, spelling):
    assert parse_number(spelling.format(real, imaginary)) == complex(real, imaginary)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("i", 1j), ("-i", -1j), ("2 - i", 2 - 1j), ("0,5+1,5j", 0.5 + 1.5j), ("1+-2i", 1 - 2j)]
    + [
        (bad, None)
        for bad in ("", "1+", "1 2", "1.2.3", "1_0", "0x1", "1+2", "2ii", "#N/A", "(0.5)")
    ],
)
def test_single_cells(cell, value):
    assert parse_number(cell) == value


@given(
    st.integers(0, 10**6),
    st.sampled_from([",", ", ", "\t", " ", "   ", ";"]),
    st.sampled_from(
        [
            matlab,
            lambda z: matlab(z).replace("+", " + "),
            lambda z: f"({z.real:.17e}{z.imag:+.17e}j)",
        ]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sets(st.sampled_from(["title", "header", "group", "commas"])),
)
def test_any_dialect_gives_the_same_matrix(tmp_path, seed, separator, cell, encoding, end, extras):
    matrix, names = gaussian(seed, 4, 3), ["Ant1", "Ant2", "Ant3"]
    lines = table(lambda z: cell(z).replace("e + ", "e+"), separator, matrix)
    if "commas" in extras and separator in ";\t":
        lines = [line.replace(".", ",") for line in lines]
    if "group" in extras:
        names, lines = (
            ["GROUP", *names],
            [g + separator + s for g, s in zip("éaéa", lines, strict=True)],
        )
    lines = [separator.join(names)] * bool(extras & {"header", "group"}) + lines
    lines = ["Channels measured in café"] * ("title" in extras) + lines
    data = load(tmp_path, end.join(lines) + end, encoding)
    np.testing.assert_array_equal(data.channels, matrix)
    assert list(data.groups) == list("éaéa") if "group" in extras else data.groups is None


@pytest.mark.parametrize(
    ("names", "pairs", "cell"),
    [
        ("re{0},im{0}", None, lambda z: f"{z.real},{z.imag}"),
        ("re,im", None, lambda z: f"{z.real},{z.imag}"),
        ("H{0}_Imag,H{0}_Real", None, lambda z: f"{z.imag},{z.real}"),
        ("mag{0},phase{0} (deg)", None, lambda z: f"{abs(z)},{np.angle(z, True)}"),
        ("abs{0} dB,angle{0} rad", None, lambda z: f"{20 * np.log10(abs(z))},{np.angle(z)}"),
        (None, "real-imag", lambda z: f"{z.real},{z.imag}"),
        (None, "mag-deg", lambda z: f"{abs(z)},{np.angle(z, True)}"),
    ],
)
def test_pairs_of_columns(tmp_path, names, pairs, cell):
    header = [",".join(names.format(n) for n in (1, 2, 3))] if names else []
    data = load(tmp_path, "\n".join(header + table(cell)), pairs=pairs)
    np.testing.assert_allclose(data.channels, H)


def test_real_numbers_that_could_be_pairs_are_reported_as_read(tmp_path):
    with pytest.warns(UserWarning, match="6 columns of real numbers.*pairs='real-imag'"):
        data = load(tmp_path, "\n".join(table(lambda z: f"{z.real},{z.imag}")))
    assert data.channels.shape == (4, 6)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, H),
        lambda path: np.savetxt(path, H, delimiter=",", header="a1,a2,a3"),
        lambda path: FRAME(H).to_csv(path),
        lambda path: FRAME(H).to_csv(path, index=False),
        lambda path: FRAME(H).add_prefix("h").assign(group=[1, 1, 2, 2]).to_csv(path),
    ],
)
def test_what_numpy_and_pandas_write(tmp_path, write):
    write(tmp_path / "h.txt")
    np.testing.assert_allclose(load_channels(tmp_path / "h.txt").channels, H)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, H, delimiter=",", header="Rayleigh, K=4, N=3"),
        lambda path: pandas.concat({"real": FRAME(H.real), "imag": FRAME(H.imag)}, axis=1).to_csv(
            path
        ),
    ],
)
def test_remarks_and_second_headers_are_not_channels(tmp_path, write):
    write(tmp_path / "h.txt")
    np.testing.assert_allclose(load_channels(tmp_path / "h.txt").channels, H)


@pytest.mark.parametrize("names", [["h0", "h1", "h2"], ["A", "B", "C"], None])
@pytest.mark.parametrize("extra", ["dist_3d", "weight"])
def test_a_real_column_beside_the_antennas_is_left_out_aloud(tmp_path, names, extra):
    FRAME(H, columns=names).assign(**{extra: [0.5, 2, 3, 4]}).to_csv(
        tmp_path / "h.csv", index=False
    )
    with pytest.warns(UserWarning, match=f"Not read as channels: {extra}"):
        np.testing.assert_allclose(load_channels(tmp_path / "h.csv").channels, H)


def test_labels_saved_as_complex_numbers_are_not_an_antenna(tmp_path):
    np.savetxt(tmp_path / "h.txt", np.column_stack([[1, 1, 2, 2], H]))
    with pytest.raises(InputError, match="column 1 holds only whole numbers"):
        load_channels(tmp_path / "h.txt")


def test_columns_named_as_users_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="axes='antennas,users' for 3 users"):
        load(tmp_path, "\n".join(["user1,user2,user3", *table(matlab)]))


def test_numbered_columns_are_put_in_order(tmp_path):
    data = load(tmp_path, "\n".join(["h1,h10,h2", *table(matlab)]))
    np.testing.assert_array_equal(data.channels, H[:, [0, 2, 1]])
    assert "order" in data.notes[0]


def test_one_row_for_each_user_and_antenna(tmp_path):
    rows = [f"{k},{n},{z.real},{z.imag}" for (k, n), z in np.ndenumerate(H)]
    data = load(tmp_path, "\n".join(["user,antenna,re,im", *rows[::-1]]))
    np.testing.assert_allclose(data.channels, H)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1+i,2\n3,4\n5\n6,7", "line 3 has 1 column"),
        ("1+i,2\n3,4,5\n6,7", "line 2 has 3 columns"),
        ("1+i,2\n3,oops\n6,7", "line 2, column 2: 'oops'"),
        ("1+i,2x,3\n3,4,5\n6,7,8", "line 1, column 2"),
        ('group,a1,a2\n"x\ny",1+i,2\nz,3,4', "line 3 has an unpaired quote"),
        ("a;0.1+0.2j,0.3+0.4j\nb;0.5+0.6j,0.7+0.8j", "column 1 joins a label to a complex"),
        ("only words\n", "no rows of numbers"),
        ("", "empty"),
    ],
)
def test_damage_is_located(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"h.csv: .*{cause}"):
        load(tmp_path, text)


@pytest.mark.parametrize("groups", [["#a", "#a", "#b", "#b"], ["#1", "#1", "tv", "%x"]])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("headed", [True, False])
def test_a_label_that_looks_like_a_comment(tmp_path, groups, separator, headed):
    rows = [g + separator + row for g, row in zip(groups, table(matlab, separator), strict=True)]
    header = [separator.join(["group", "h1", "h2", "h3"])] * headed
    data = load(tmp_path, "\n".join(["#measured in 2 halls", *header, *rows]))
    np.testing.assert_array_equal(data.channels, H)
    assert data.groups.tolist() == groups


@pytest.mark.parametrize(
    ("labels", "mark"), [("aabb", "#a,"), ("aabb", "# c,"), ("1122", "#3,"), ("", "#"), ("", "#x,")]
)
def test_a_row_that_was_commented_out(tmp_path, labels, mark):
    rows = table(matlab)
    if labels:
        rows = ["group,h1,h2,h3", *map(",".join, zip(labels, rows, strict=True))]
    data = load(tmp_path, "\n".join([*rows, mark + "1+1i,2+1i,3+1i"]))
    np.testing.assert_array_equal(data.channels, H)


def test_labels_in_two_unicode_forms_are_one_group(tmp_path):
    rows = zip(["\u00e9", "e\u0301", "e", "e"], table(matlab), strict=True)
    data = load(tmp_path, "\n".join(["group,h1,h2,h3", *map(",".join, rows)]))
    assert data.groups.tolist() == ["\u00e9", "\u00e9", "e", "e"]


@pytest.mark.parametrize(("name", "last"), [("Total", H.sum(axis=0)), ("mean", H.mean(axis=0))])
def test_a_row_of_totals_is_no_user(tmp_path, name, last):
    rows = zip([*"aabb", name], table(matlab, matrix=np.vstack([H, last])), strict=True)
    data = load(tmp_path, "\n".join(["group,h1,h2,h3", *map(",".join, rows)]))
    np.testing.assert_array_equal(data.channels, H)
    assert data.groups.tolist() == list("aabb") and "Line 6" in data.notes[0]


def test_a_user_that_is_only_called_total_stays(tmp_path):
    rows = zip([*"aab", "total"], table(matlab), strict=True)
    with pytest.warns(UserWarning, match="Line 5 was read as a user"):
        data = load(tmp_path, "\n".join(["group,h1,h2,h3", *map(",".join, rows)]))
    np.testing.assert_array_equal(data.channels, H)


@pytest.mark.parametrize(
    "text",
    [
        "Hall B, 3.5 GHz\nCSI;-5;12;77;14;\nCSI;46;-3;5;48;",
        "h0; h1; h2; h3\n-5; 12; 77; 14; \n46; -3; 5; 48; ",
        "-5,12,77,14;\n46,-3,5,48;",
        "CSI; -60; -5.0 12.0 77.0 14.0\nCSI; -61; 46.0 -3.0 5.0 48.0",
        "CSI; 60; -5 12 77 14\nCSI; 61; 46 -3 5 48",
    ],
)
def test_neither_a_title_nor_a_last_separator_hides_the_separator(tmp_path, text):
    with warnings.catch_warnings(action="ignore"):
        data = load(tmp_path, text, pairs="real-imag")
    np.testing.assert_array_equal(data.channels, [[-5 + 12j, 77 + 14j], [46 - 3j, 5 + 48j]])
