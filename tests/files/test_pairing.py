"""A matrix and its measurements: paired by label, and refused for the cell that is at fault."""

import re
from pathlib import Path

import numpy as np
import pytest

from csrecover import AssumptionWarning, InputError
from csrecover.files.entries import ReadOptions
from csrecover.files.matrix_problem import read_problem

DATA = Path(__file__).parents[2] / "data"
A = np.random.default_rng(0).standard_normal((6, 3)).round(3)
Y = A @ [1, 0, -2]
ORDER = [4, 0, 5, 2, 1, 3]


def table(path, heading, labels, values):
    rows = [[label, *np.ravel(row)] for label, row in zip(labels, values, strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [heading, *rows]))
    return path


def problem(matrix, measurements, **layout):
    roles = ReadOptions(role="matrix"), ReadOptions(role="measurements")
    return read_problem(matrix, measurements, *roles, **layout)


@pytest.mark.filterwarnings("ignore:.*read as an index")
@pytest.mark.parametrize(
    ("corner", "labels"),
    [
        ("", [f"s{row}" for row in range(6)]),
        ("", range(6)),
        ("id", [31, 7, 12, 90, 5, 44]),
        ("sensor", range(101, 107)),
        ("date", [f"2020-01-0{day}" for day in range(1, 7)]),
    ],
)
def test_rows_in_another_order_are_paired_by_label(tmp_path, corner, labels):
    matrix = table(tmp_path / "A.csv", [corner, "u", "v", "w"], labels, A)
    measurements = table(tmp_path / "y.csv", [corner, "y"], np.array(labels)[ORDER], Y[ORDER])
    with pytest.warns(AssumptionWarning, match="paired by label"):
        measured = problem(matrix, measurements)
    np.testing.assert_array_equal(measured.A, A)
    np.testing.assert_array_equal(measured.y, Y)


def test_the_names_of_a_transposed_matrix_are_its_labels(tmp_path):
    matrix = table(tmp_path / "A.csv", ["", *"abcdef"], "uvw", A.T)
    measurements = table(tmp_path / "y.csv", ["", "y"], "eafcbd", Y[ORDER])
    with pytest.warns(AssumptionWarning, match="paired by label"):
        np.testing.assert_array_equal(problem(matrix, measurements, transpose=True).y, Y)


def test_weights_are_paired_with_the_columns_by_label(tmp_path):
    matrix = table(tmp_path / "A.csv", ["", *"uvw"], "abcdef", A)
    measured = problem(matrix, table(tmp_path / "y.csv", ["", "y"], "abcdef", Y))
    weights = table(tmp_path / "w.csv", ["name", "weight"], "wuv", [3.5, 1.5, 2.5])
    with pytest.warns(AssumptionWarning, match="paired by label"):
        assert measured.read_weights(weights, ReadOptions(), 3).tolist() == [1.5, 2.5, 3.5]
    weights.write_text("OVER\n1.5\n2.5\n")
    for read in (measured.read_start, lambda *given: measured.read_weights(*given, 3)):
        with pytest.raises(InputError, match=r"no number was read from line 1 \('OVER'\)"):
            read(weights, ReadOptions())


@pytest.mark.parametrize("labels", ["abcdeg", "aacdef", "pqrstu"])
def test_labels_that_cannot_be_paired_are_named(tmp_path, labels):
    matrix = table(tmp_path / "A.csv", ["", *"uvw"], "abcdef", A)
    with pytest.warns(AssumptionWarning, match="paired by position: . with ."):
        problem(matrix, table(tmp_path / "y.csv", ["", "y"], labels, Y))
    with pytest.raises(InputError, match=r"y\.csv has no row labelled c"):
        problem(matrix, table(tmp_path / "y.csv", ["", "y"], "abdef", Y[:5]))


@pytest.mark.filterwarnings("error:.*paired")
def test_counts_from_zero_and_from_one_agree(tmp_path):
    matrix = table(tmp_path / "A.csv", ["", *"uvw"], range(6), A)
    measurements = table(tmp_path / "y.csv", ["", "y"], range(1, 7), Y)
    np.testing.assert_array_equal(problem(matrix, measurements).y, Y)


SPOILT = [
    "about 1.5", "abc", "OVLD", "1.5 V", "1.2.3", "-1,215927", "1,5", "O.5", "1.5x", "~1.5", "<0.1",
    "1.5%", "#REF!", "#N/A", "n/a", "?", "nan", "inf", "--", "1 5", "see note 3", "# 1.5", "=A1*2",
    "####", "TBD", "1.5;2", "end", "'1.5", "1e",
]  # fmt: skip


@pytest.mark.filterwarnings("ignore::csrecover.errors.AssumptionWarning")
@pytest.mark.parametrize("row", [0, 1, 30, -1])
def test_measurements_with_one_spoilt_cell_are_refused_for_that_cell(tmp_path, row):
    lines = (DATA / "measurements.csv").read_text().splitlines()
    np.save(tmp_path / "A.npy", np.ones((len(lines), 2)))
    wrong = {}
    for cell in SPOILT:
        lines[row] = cell
        (tmp_path / "y.csv").write_text("\n".join(lines) + "\n")
        with pytest.raises(InputError) as refusal:
            problem(tmp_path / "A.npy", tmp_path / "y.csv")
        message = str(refusal.value)
        if not re.search(rf"line {row % len(lines) + 1}\b", message) or "--matrix" in message:
            wrong[cell] = message
    assert wrong == {}


@pytest.mark.filterwarnings("ignore::csrecover.errors.AssumptionWarning")
def test_the_advice_on_a_missing_row_fits_its_cause(tmp_path):
    np.savetxt(tmp_path / "A.csv", A, delimiter=",")
    np.savetxt(tmp_path / "y.csv", Y[1:], header="about 1.5", comments="")
    with pytest.raises(InputError, match=r"no number was read from line 1 \('about 1\.5'\)"):
        problem(tmp_path / "A.csv", tmp_path / "y.csv")
    np.savetxt(tmp_path / "A.csv", A, delimiter=",", header="400,410,450", comments="")
    np.savetxt(tmp_path / "y.csv", Y)
    with pytest.raises(InputError, match=r"line 1 of .*A\.csv holds names, give --matrix-header"):
        problem(tmp_path / "A.csv", tmp_path / "y.csv")
