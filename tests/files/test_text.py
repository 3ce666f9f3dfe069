"""Delimited text as people and programs write it: the right numbers, a notice, or an error."""

import gzip
import io
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from csrecover import AssumptionWarning, CsrecoverError, InputError
from csrecover.files import read_array, read_signal

pytestmark = pytest.mark.filterwarnings("error::csrecover.errors.AssumptionWarning")

MATRIX = [[1.5, -2], [0.25, 4000]]
VECTOR = [1.5, -2, 0.25]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")

    def save(content, name="table.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5,-2\r\n0.25,4000\r\n", MATRIX),
        ("1.5,-2\r0.25,4000", MATRIX),
        ("1,5;-2\n0,25;4.000,0\n", MATRIX),
        ("1,5;-2\n0,25;4 000,0\n", MATRIX),
        ("1,5\t-2\n0,25\t4000\n", MATRIX),
        ("  1.5   -2\n 0.25 4e3\n", MATRIX),
        ("1.5D+00 -2d0\n2.5D-01 4.0D+03\n", MATRIX),
        ('"1.5","\N{MINUS SIGN}2"\n"0.25","4,000.0"\n', MATRIX),
        ("1.5,-2,\n0.25,4000,\n,,\n\n", MATRIX),
        ("sep=;\nleft;right\n1.5;-2\n0.25;4000\n", MATRIX),
        ("My title\n\nleft,right\n(V),(V)\n1.5,-2\n# a remark\n\n0.25,4000 # last\n", MATRIX),
        (",0,1\n0,1.5,-2\n1,0.25,4000\n", MATRIX),
        ("name,a,b\nfirst,1.5,-2\nsecond,0.25,4000\n", MATRIX),
        ('"left\n(V)","right\n(V)"\n1.5,-2\n0.25,4000\n', MATRIX),
        ('name,a,b\n"one ""x""\n7 8 9",1.5,-2\nsecond,0.25,4000\n', MATRIX),
        ('5" disk,a,b\none,1.5,-2\nsix 6",0.25,4000\n', MATRIX),
        ("Readings\nvalue\n1.5\n-2\n0.25\n", VECTOR),
        ("1.5,-2,0.25\n", VECTOR),
        ("volts\n1.5\n-2\n0.25\n", VECTOR),
        ("\uff11\uff0e\uff15\n-2\n0.25\n", VECTOR),
        ("time (s),y\n0.1,1.5\n0.2,-2\n0.4,0.25\n", VECTOR),
        ("date,y\n2024-03-10,1.5\n2024-03-11,-2\n2024-03-12,0.25\n", VECTOR),
        ('"","x"\n"1",1.5\n"2",-2\n"3",0.25\n', VECTOR),
        ("1+2i,3-4j\n5i,(6+0j)\n", [[1 + 2j, 3 - 4j], [5j, 6]]),
        ("1.0 + 2.0i   3.0 - 4.0i\n0 + 5i   6 + 0i\n", [[1 + 2j, 3 - 4j], [5j, 6]]),
        ("TRUE,FALSE\nFALSE,TRUE\n", np.eye(2)),
        ("1,0,1\n0,0,1\n", [[1, 0, 1], [0, 0, 1]]),
    ],
)
def test_an_unambiguous_table_is_read_without_remark(saved, text, expected):
    np.testing.assert_array_equal(read_array(saved(text)), np.array(expected) + 0.0, strict=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings_are_detected(saved, encoding):
    path = saved("\N{MICRO SIGN}V,other\n1.5,1\n-2,7\n0.25,3\n".encode(encoding))
    assert read_array(f"{path}:\N{MICRO SIGN}V").tolist() == VECTOR


def test_a_code_page_is_announced_or_given(saved):
    path = saved("\u0442\u043e\u043a;b\n1,5;1\n-2;7\n0,25;3\n".encode("cp1251"))
    with pytest.warns(AssumptionWarning, match="Windows-1252"):
        assert read_array(f"{path}:1").tolist() == VECTOR
    assert read_array(f"{path}:\u0442\u043e\u043a", encoding="cp1251").tolist() == VECTOR


def test_gzipped_text_is_unpacked(saved):
    assert read_array(saved(gzip.compress(b"1.5\n-2\n0.25\n"), "y.CSV.gz")).tolist() == VECTOR


@pytest.mark.parametrize(
    ("text", "expected", "notice"),
    [
        ("1,1.5\n2,-2\n3,0.25\n", VECTOR, "column 1 was read as an index"),
        ("1,5\n-2,0\n-0,25\n", [1.5, -2, -0.25], "decimal commas"),
        ("time,counts\n0,52341\n1,48211\n", [52341, 48211], "read as 2 numbers"),
        ("time,y\n0.1,1.5\n0.2,-2\n0.3,0.25\nTotal,-0.25\n", VECTOR, "line 5 .* summary"),
        ("y\nabout 7.5\n1.5\n-2\n0.25\n", VECTOR, "line 2, column 1: .* as a name"),
        ("time,y\n,-\n0.1,1.5\n0.2,-2\n0.3,0.25\n", VECTOR, "dashes in line 2"),
        (",1.5,-2,0.25\n", VECTOR, "empty cells"),
        ("1 234.5\n7 345.5\n", [[1, 234.5], [7, 345.5]], "not thousands"),
        ("40,45,50,55\n3,1,2,0.5\n", [[40, 45, 50, 55], [3, 1, 2, 0.5]], "line 1 rises"),
        ("0,1,2,3\n3,1,2,0.5\n", [3, 1, 2, 0.5], "line 1 counts the columns"),
        ("u,v\n7,1,5\n-2,-3,5\n", [[7, 1, 5], [-2, -3, 5]], "2 names, but 3 columns"),
        ("1.5\n########\n-2\n0.25\n", VECTOR, "line 2: the hashes"),
        ("1.5\t-2\n0.25\t4000\n>>>End Spectral Data<<<\n", MATRIX, "line 3 .* closing remark"),
        ("y\n1.5\n-2\n0.25\nEND\n", VECTOR, "line 5 .* closing remark"),
        ("wavenumber,y\n4000,1.5\n3999,-2\n3998,0.25\n", VECTOR, "column 1 .* as an index"),
        ("".join(f"{90 - n}.5,{n % 2}\n" for n in range(8)), [0, 1] * 4, "as an index"),
        ("".join(f"{2**-n},1\n" for n in range(8)), [[2**-n, 1] for n in range(8)], "falls"),
        (
            "".join(f"{n // 2}.5,1\n" for n in range(16)),
            [[n // 2 + 0.5, 1] for n in range(16)],
            "rises",
        ),
        ("0\n" + "1.5\n-2.5\n" * 4, [0, *[1.5, -2.5] * 4], "pandas"),
        ("re,im\n1.5,2\n3,-4.5\n", [1.5 + 2j, 3 - 4.5j], "parts of complex"),
    ],
)
def test_what_was_assumed_is_said(saved, text, expected, notice):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        np.testing.assert_array_equal(read_array(saved(text)), expected)
    assert any(re.search(notice, str(one.message)) for one in notices)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,234\n7,345\n", "line 1: '1,234' could be one number or two"),
        ("y\n1,5\n2,5\n3,7\n4,2\n5,1\n", "line 2: '1,5' could be one number or two"),
        ('"1,234"\n"7,345"\n', "line 1, column 1: .* decimal comma or a thousands"),
        ("1.5,2\n3,x7\n4,5\n", "line 2, column 2: 'x7' is not a number"),
        ("1.5,2\n3,\n4,5\n", "line 2, column 2 has no value"),
        ("1.5,2,3\n3,4,5\n4,5", "line 3, column 3: this line has 2 values"),
        ("1.5;2\n3,5;4\n5.5;1\n", "line 2, column 1: '3,5' .* decimal mark"),
        ("y\n(1.5)\n2\n3\n", r"line 2, column 1: '\(1.5\)'"),
        ("date,y\n2024-03-10,#DIV/0!\n2024-03-11,2\n", "line 2, column 2: '#DIV/0!'"),
        ("1.5-2.5\n3.5 4.5\n1.5 2.5\n", "line 1"),
        ('y\n""\n2.5\n3\n', "line 2, column 1 has no value"),
        ("n/a,2.5,3\n", "line 1, column 1 has no value"),
        (" 1.25E+00-2.5E+00\n-1.0E+00 2.0E+00\n", "line 1"),
        ("1.5\n#NV\n2.5\n", "line 2, column 1 has no value"),
        ("1.5\n#N/D\n2.5\n", "line 2, column 1 has no value"),
        ("1.5\n#\xa1DIV/0!\n2.5\n", "line 2, column 1: .* is not a number"),
        ("1.5\n#\u0417\u041d\u0410\u0427!\n2.5\n", "line 2, column 1: .* is not a number"),
        ("1.5\n2.5\nOVERLOAD\n", "line 3, column 1: 'OVERLOAD'"),
        ("Gain,2,0.5\n,,1.5\n,,-2.5\n", r"has no value.* as in .*table\.csv:3"),
        ("1_0\n2\n", "line 1, column 1: '1_0'"),
        ("a,b\n", "no numbers"),
        ("", "is empty"),
        ("<!DOCTYPE html><p>1</p>", "web page"),
    ],
)
def test_an_error_gives_the_file_the_place_and_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=rf"table\.csv.*{cause}"):
        read_array(saved(text))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,234\n7,345\n", {"delimiter": ","}, [[1, 234], [7, 345]]),
        ("1,234\n7,345\n", {"decimal": ","}, [1.234, 7.345]),
        ("1,234\n7,345\n", {"delimiter": "space", "decimal": "."}, [1234, 7345]),
        ("1,1.5\n2,-2\n3,0.25\n", {"index": False}, [[1, 1.5], [2, -2], [3, 0.25]]),
        ("9,1.5\n2,-2\n5,0.25\n", {"index": True}, VECTOR),
        ("0\n1.5\n-2\n0.25\n", {"header": True}, VECTOR),
        ("3 1\n1.5\n-2\n0.25\n", {"skip": 1}, VECTOR),
    ],
)
def test_an_option_settles_a_doubt(saved, text, options, expected):
    np.testing.assert_array_equal(read_array(saved(text), **options), expected)


def test_an_unknown_column_lists_the_known_ones(saved):
    path = saved("a,b\n1.5,2\n")
    with pytest.raises(InputError, match=r"no column 'c'\. Its columns are a, b"):
        read_array(f"{path}:c")


def test_empty_cells_of_a_signal_are_gaps_in_their_places(saved):
    signal = read_signal(saved("time,y\n0,\n1,2.5\n2,n/a\n3,4\n4,\n"))
    np.testing.assert_array_equal(signal.values, [np.nan, 2.5, np.nan, 4, np.nan])


@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(1, 30), st.integers(1, 12)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    form=st.sampled_from(["%.17g", "%.3f", "%.6e", "%.1f", "%.0f"]),
    power=st.integers(-1, 5),
    header=st.booleans(),
)
@settings(max_examples=300)
def test_a_table_is_never_misread_in_silence(saved, seed, shape, marks, form, power, header):
    values = np.random.default_rng(seed).standard_normal(shape) * 10.0**power
    cells = [[form % value for value in row] for row in values]
    names = [[f"c{column}" for column in range(shape[1])]] * header
    text = "".join(marks[0].join(row) + "\n" for row in names + cells).replace(".", marks[1])
    try:
        read = read_array(saved(text))
    except AssumptionWarning:
        return
    except InputError as error:
        assert "could" in str(error)  # it asks for an option
    else:
        np.testing.assert_array_equal(read, np.atleast_1d(np.array(cells, float).squeeze()))


PIECES = [*'0123456789,,,;;..\n\n\n\r\t  -+eEdij"#%()/:|', "nan", "inf", "time", "y", "Total", "\0"]


@given(
    st.binary(max_size=200)
    | st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
    | st.text(max_size=40).map(lambda text: text.encode("utf-16")),
    st.sampled_from([read_array, lambda path: read_signal(path).values]),
)
@settings(max_examples=600)
def test_any_bytes_give_an_array_or_our_own_error(saved, content, read):
    try:
        with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
            values = read(saved(content))
    except CsrecoverError:
        return
    assert values.size
    assert values.dtype in (float, complex)


def test_numpy_reads_the_same_numbers(saved):
    np.savetxt(text := io.BytesIO(), np.random.default_rng(0).standard_normal((40, 30)))
    path = saved(text.getvalue(), "wide.txt")
    np.testing.assert_array_equal(read_array(path), np.loadtxt(path))


@pytest.mark.parametrize("marks", [",.", ";,", " .", "\t."])
def test_long_numbers_in_bulk_keep_every_bit(saved, marks):
    values = np.frombuffer(np.random.default_rng(0).bytes(8 * 4000)).copy()
    values[~np.isfinite(values)] = 1e22
    values[:5] = -0.0, 0, 5e-324, 1.7976931348623157e308, 2**53 + 2
    rows = values.reshape(40, -1)
    text = "".join(marks[0].join(map(repr, row)) + "\n" for row in rows.tolist())
    assert read_array(saved(text.replace(".", marks[1]))).tobytes() == rows.tobytes()


@pytest.mark.parametrize("spelling", ["%d", "%.4f", "%.3g", "%05d", "%+.2e"])
@pytest.mark.parametrize("shape", [(200, 200), (40_000, 1)])
def test_short_numbers_in_bulk_are_those_that_numpy_reads(saved, spelling, shape):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(shape) * 10.0 ** rng.integers(-6, 6, shape)
    np.savetxt(text := io.BytesIO(), values, spelling, ",")
    path = saved(text.getvalue())
    assert read_array(path).tobytes() == np.loadtxt(path, delimiter=",").tobytes()


@pytest.mark.parametrize("cell", ["0.12345678901234567", "0.5"])
def test_a_stray_cell_among_many_plain_ones_is_read_or_refused_as_it_is_alone(saved, cell):
    def read(odd):
        rows = [[cell] * 100 for _ in range(200)]
        rows[20][50:51] = odd
        return read_array(saved("".join(",".join(row) + "\n" for row in rows)))[20, 50]

    usual = {"+1": 1, ".5": 0.5, "5.": 5, " 7 ": 7, "1d2": 100, '"3"': 3, "1e999": np.inf, "2i": 2j}
    assert {odd: read([odd]) for odd in usual} == usual
    for odd in ("", "-", "1-2", "1.2.3", "1e", "1e+", "1e2.5", "1e2e3", "--1", "e5", "0x1", "1_0"):
        with pytest.raises(InputError, match="line 21, column 51"):
            read([odd])
    for cells in ([], ["1", "2"]):
        with pytest.raises(InputError, match=f"line 21, .* has {99 + len(cells)} values"):
            read(cells)


def test_a_long_line_does_not_make_up_for_a_short_one(saved):
    widths = [100] * 20 + [101, 99] + [100] * 20
    with pytest.raises(InputError, match=r"line 21, .* has 101 values"):
        read_array(saved("".join(",".join(["0.12345678901234567"] * n) + "\n" for n in widths)))


def test_a_wide_table_takes_little_more_memory_than_its_text(saved):
    path = saved((",".join(["-0.12345678901234567"] * 400) + "\n") * 1000)
    tracemalloc.start()
    read_array(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3.5 * path.stat().st_size


def test_a_named_table_wider_than_it_is_long_is_questioned(saved):
    path = saved("a,b,c,d,e,f,g,h\n" + "1.5,2,0,1,7,3,3,1\n" * 3)
    with pytest.warns(AssumptionWarning, match="8 series, one in each column"):
        read_signal(path)
    assert read_signal(path, channel_axis=0).values.shape == (8, 3)
