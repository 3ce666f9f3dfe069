"""One problem, saved in every form by other libraries, has one answer."""

from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.sparse
import tifffile
from recover_command import EXACT, A, Y, lasso, solved

from csrecover.files import read_array
from csrecover.files.binary import numpy_files

ANSWER = lasso()
SPARSE = scipy.sparse.csc_array(A)
TEXTS = {
    "plain": {},
    "marked utf-8": {"encoding": "utf-8-sig", "header": True},
    "utf-16 with tabs": {"encoding": "utf-16", "mark": "\t", "end": "\r\n"},
    "code page": {"encoding": "cp1252", "header": True},
    "decimal commas": {"mark": ";", "spell": lambda value: repr(value).replace(".", ",")},
    "runs of spaces": {"mark": "   ", "end": "\r"},
    "fortran": {"mark": " ", "spell": lambda value: f"{value:.16E}".replace("E", "D")},
    "complex with i": {"spell": lambda value: f"{value!r}+0i"},
    "complex with j": {"spell": lambda value: f"({value!r}+0j)"},
    "title and comments": {"above": "Run 7, bench B\n\n# exported\n", "header": True},
    "empty rows": {"end": "\n\n"},
    "trailing separator": {"end": ",\n"},
    "index": {"label": str},
    "named time": {"label": lambda row: str(row / 10), "header": True},
}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(*files):
    solved(*files, *EXACT, "--out", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), ANSWER, atol=1e-7)


def write_text(name, values, mark=",", end="\n", spell=repr, label=None, **form):
    rows = [list(map(spell, row)) for row in values.tolist()]
    names = [f"\N{MICRO SIGN}V{column}" for column in range(len(rows[0]))]
    if label:
        rows, names = [[label(i), *row] for i, row in enumerate(rows)], ["time", *names]
    lines = "".join(mark.join(row) + end for row in [names] * form.get("header", 0) + rows)
    Path(name).write_bytes((form.get("above", "") + lines).encode(form.get("encoding", "utf-8")))


@pytest.mark.parametrize("form", TEXTS)
def test_text(form):
    write_text("A.CSV", A, **TEXTS[form])
    write_text("y.Txt", Y[:, None], **TEXTS[form])
    check("A.CSV", "y.Txt")


def test_text_with_the_measurements_in_a_row():
    write_text("A.csv", A)
    write_text("y.csv", Y[None])
    check("A.csv", "y.csv")


@pytest.mark.parametrize("files", [["both.csv"], ["both.csv", "both.csv:y"]])
def test_one_table_with_a_column_of_measurements(files):
    header = ",".join(["y", *(f"a{column}" for column in range(48))])
    np.savetxt("both.csv", np.column_stack([Y, A]), delimiter=",", header=header, comments="")
    check(*files)


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("stored", [A, np.asfortranarray(A), A.astype(">f8")])
def test_npy(stored, mapped, monkeypatch):
    monkeypatch.setattr(numpy_files, "MAP_FROM", 1 if mapped else 10**9)
    np.save("A.npy", stored)
    np.save("y.npy", Y[:, None])
    check("A.npy", "y.npy")


@pytest.mark.parametrize("names", [("A", "y"), ("Phi", "b"), ("arr_0", "arr_1")])
def test_one_npz(names):
    np.savez_compressed("p.npz", **dict(zip(names, (A, Y), strict=True)), truth=ANSWER)
    check("p.npz")


def test_sparse_npz_and_sound():
    scipy.sparse.save_npz("A.npz", SPARSE.tocsr())
    scipy.io.wavfile.write("y.wav", 8000, Y)
    check("A.npz", "y.wav")


@pytest.mark.parametrize("stored", [A, SPARSE, A + 0j])
@pytest.mark.parametrize("form", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab(stored, form):
    scipy.io.savemat("p.MAT", {"A": stored, "y": Y}, **form)
    check("p.MAT")


def test_matlab_struct():
    scipy.io.savemat("p.mat", {"lab": {"masks": A, "counts": Y, "dark": 0 * Y}})
    check("p.mat:lab.masks", "p.mat:counts")


@pytest.mark.parametrize("sparse", [False, True])
def test_matlab_v73(sparse):
    with h5py.File("p.mat", "w", userblock_size=512) as file:
        file["y"] = Y[None]
        if sparse:
            file["A/data"], file["A/ir"], file["A/jc"] = SPARSE.data, SPARSE.indices, SPARSE.indptr
            file["A"].attrs["MATLAB_sparse"] = len(A)
        else:
            file["A"] = A.T
        for name in "Ay":
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("p.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    check("p.mat")


def test_hdf5():
    with h5py.File("p.h5", "w") as file:
        file["run/A"], file["run/y"] = A, Y
    check("p.h5")


@pytest.mark.parametrize("stored", [A, SPARSE])
def test_matrix_market(stored):
    scipy.io.mmwrite("A.mtx", stored)
    scipy.io.mmwrite("y.mtx", Y[:, None])
    check("A.mtx", "y.mtx")


def test_workbook():
    book = openpyxl.Workbook()
    timed = [["time", "volts"], *enumerate(Y.tolist())]
    for name, rows in {"A": A.tolist(), "y": timed}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("p.xlsx")
    check("p.xlsx")


def test_picture_of_the_transposed_matrix():
    tifffile.imwrite("A.tif", A.T)
    np.save("y.npy", Y)
    check("A.tif", "y.npy", "--transpose")


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat", "xlsx", "wav", "tif"])
def test_every_form_of_output_holds_the_answer(suffix):
    np.savez("p.npz", A=A, y=Y)
    shape = ("--shape", "6x8") if suffix == "tif" else ()
    solved("p.npz", *EXACT, *shape, "--out", f"x.{suffix}")
    np.testing.assert_allclose(read_array(f"x.{suffix}").ravel(), ANSWER, atol=1e-7)
