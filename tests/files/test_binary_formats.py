"""Picking among arrays, and files that are damaged, dangerous or too large."""

import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from numpy.lib import format as npy
from PIL import Image

from csrecover import AssumptionWarning, InputError, TooLargeError
from csrecover.files import (
    list_arrays,
    read_array,
    read_mask,
    read_signal,
    write_array,
    write_signal,
)
from csrecover.files.binary import numpy_files

BINARY = ("npy", "npz", "mat", "h5", "mtx", "xlsx", "wav", "flac", "aiff", "png", "tif", "jpg")
VALUES = np.random.default_rng(0).random((60, 8))


def test_one_candidate_needs_no_name_and_several_are_listed(tmp_path):
    scipy.io.savemat(tmp_path / "one.mat", {"data": VALUES, "rate": 8000, "note": "text"})
    np.testing.assert_array_equal(read_array(tmp_path / "one.mat"), VALUES)
    scipy.io.savemat(tmp_path / "two.mat", {"run": {"left": VALUES, "right": 2 * VALUES}})
    with pytest.raises(InputError, match=r"run.left \(60 x 8\), run.right \(60 x 8\)"):
        read_array(tmp_path / "two.mat")
    np.testing.assert_array_equal(read_array(f"{tmp_path}/two.mat:right"), 2 * VALUES)
    with pytest.raises(InputError, match=r"no numeric array called 'middle'.*run.left"):
        read_array(f"{tmp_path}/two.mat:middle")


def test_a_colon_in_a_files_name_is_no_selection(tmp_path):
    np.savez(tmp_path / "12:30.npz", u=VALUES, v=-VALUES)
    np.testing.assert_array_equal(read_array(f"{tmp_path}/12:30.npz:v"), -VALUES)


def test_sheets_and_their_columns_are_picked_by_name(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["only words"])
    for name, sign in (("first", 1), ("second", -1)):
        sheet = book.create_sheet(name)
        for row in (["A title"], [], ["u", "v"], [sign * 1.5, 7], [sign * 0.1, 3]):
            sheet.append(row)
    book.save(path := tmp_path / "book.XLSX")
    assert list(list_arrays(path)) == ["first", "second"]
    assert read_array(f"{path}:second:u").tolist() == [-1.5, -0.1]


def test_a_formula_without_a_value_is_an_error(tmp_path):
    book = openpyxl.Workbook()
    for row in ([1.5], ["=A1*2"], [4]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="line 2, column 1 has a formula"):
        read_array(tmp_path / "book.xlsx")


def test_a_large_npy_file_is_mapped_and_read_only(tmp_path, monkeypatch):
    np.save(tmp_path / "A.npy", VALUES)
    assert not isinstance(read_array(tmp_path / "A.npy"), np.memmap)
    monkeypatch.setattr(numpy_files, "MAP_FROM", 1000)
    mapped = read_array(tmp_path / "A.npy")
    assert isinstance(mapped, np.memmap)
    assert not mapped.flags.writeable
    np.testing.assert_array_equal(mapped, VALUES)


def test_a_picture_is_turned_as_its_exif_data_says(tmp_path):
    pixels = np.arange(6, dtype=np.uint8).reshape(2, 3)
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(pixels).save(tmp_path / "turned.png", exif=exif)
    np.testing.assert_array_equal(read_array(tmp_path / "turned.png"), np.rot90(pixels, -1) / 255)


class Trap:
    """Makes a folder if it is ever unpickled."""

    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return type(self.folder).mkdir, (self.folder,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    trap = np.array([Trap(tmp_path / "sprung")] * 2)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", trap)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(trap))
    with pytest.raises(InputError, match="pickle"):
        read_array(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def write_any(path):
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["values"] = VALUES
    elif path.suffix == ".mtx":
        scipy.io.mmwrite(path, scipy.sparse.coo_array(VALUES))
    else:
        write_array(path, VALUES)
    return path


@pytest.mark.filterwarnings("ignore::csrecover.errors.AssumptionWarning")
@pytest.mark.parametrize("suffix", BINARY)
def test_a_truncated_file_is_an_error_or_still_has_every_value(tmp_path, suffix):
    path = write_any(tmp_path / f"whole.{suffix}")
    content, whole, refused = path.read_bytes(), read_array(path), 0
    for size in np.linspace(1, len(content) - 30, 25).astype(int):
        (cut := tmp_path / f"cut.{suffix}").write_bytes(content[:size])
        try:
            values = read_array(cut)
        except InputError as error:
            assert cut.name in str(error)
            refused += 1
        else:
            np.testing.assert_array_equal(values, whole)
    assert refused >= 23


def test_a_damaged_tag_of_a_tiff_is_not_passed_over(tmp_path):
    path = write_array(tmp_path / "x.tif", VALUES)
    sample_format = struct.pack("<2H", 339, 3)  # without it, the floats would pass for integers
    path.write_bytes(path.read_bytes().replace(sample_format, struct.pack("<2H", 339, 99)))
    with pytest.raises(InputError, match="damaged"):
        read_array(path)


def claim_huge(path):
    """Write a small file whose header claims a million rows and columns."""
    side = 10**6
    header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
    if path.suffix == ".npy":
        with path.open("wb") as stream:
            npy.write_array_header_1_0(stream, header)
    elif path.suffix == ".npz":
        with zipfile.ZipFile(path, "w") as archive, archive.open("A.npy", "w") as stream:
            npy.write_array_header_1_0(stream, header)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("A", (side, side), float, chunks=(10, 10))
    elif path.suffix == ".mat":
        scipy.io.savemat(path, {"A": np.ones((3, 5))})
        sides = struct.pack("<2i", side, side)
        path.write_bytes(path.read_bytes().replace(struct.pack("<2i", 3, 5), sides))
    else:
        path.write_text(f"%%MatrixMarket matrix array real general\n{side} {side}\n1\n")
    return path


@pytest.mark.parametrize("suffix", ["npy", "npz", "h5", "mat", "mtx"])
def test_a_header_that_claims_a_huge_array_is_refused_with_its_size(tmp_path, suffix):
    kind = InputError if suffix == "npy" else TooLargeError
    with pytest.raises(kind, match=r"needs \d+ TB.*matrix-free"):
        read_array(claim_huge(tmp_path / f"huge.{suffix}"))


def test_a_sparse_matrix_with_an_index_out_of_range_is_refused(tmp_path):
    parts = {"data": [1.0], "indices": [99], "indptr": [0, 1, 1], "shape": [2, 2], "format": "csc"}
    np.savez(tmp_path / "bad.npz", **parts)
    with pytest.raises(InputError, match="damaged"):
        read_array(tmp_path / "bad.npz")


def test_matrix_market_with_a_decimal_comma_is_not_cut_at_the_comma(tmp_path):
    (tmp_path / "A.mtx").write_text("%%MatrixMarket matrix array real general\n2 1\n1,5\n2\n")
    with pytest.raises(InputError, match="line 3, column 1: '1,5'"):
        read_array(tmp_path / "A.mtx")


def test_an_array_of_few_columns_is_said_to_be_series(tmp_path):
    np.save(tmp_path / "two.npy", VALUES[:, :2])
    with pytest.warns(UserWarning, match="2 series"):
        assert read_signal(tmp_path / "two.npy").channel_axis == -1


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("value", [VALUES, {"run": {"y": 1j * VALUES}}, scipy.sparse.eye_array(3)])
@pytest.mark.parametrize("tag", [0, 14, 200, 60000])
def test_a_damaged_type_tag_of_a_mat_file_is_an_error_and_no_crash(tmp_path, value, tag, packed):
    scipy.io.savemat(path := tmp_path / "x.mat", {"x": value})
    data = path.read_bytes()
    doubles = data.rindex(struct.pack("<2I", 9, 24 if scipy.sparse.issparse(value) else 3840))
    body = data[128:doubles] + struct.pack("<I", tag) + data[doubles + 4 :]
    if packed:
        body = zlib.compress(body)
        body = struct.pack("<2I", 15, len(body)) + body
    path.write_bytes(data[:128] + body)
    with pytest.raises(InputError, match=rf"type tag {tag}\). It may be damaged"):
        read_array(path)


def test_a_netcdf_variable_is_unpacked_and_its_fill_value_is_a_gap(tmp_path):
    with h5py.File(tmp_path / "sea.nc", "w") as file:
        file["heat"] = np.array([2, -999, 6], np.int16)
        file["heat"].attrs.update(scale_factor=[0.5], add_offset=[10], _FillValue=[-999])
    with pytest.warns(AssumptionWarning, match="multiplied by 0.5, and 10 added"):
        np.testing.assert_array_equal(read_array(tmp_path / "sea.nc"), [11, np.nan, 13])


def test_a_column_of_an_array_or_a_channel_of_a_sound_is_picked_by_number(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"log": VALUES, "other": -VALUES})
    np.testing.assert_array_equal(read_array(f"{tmp_path}/x.mat:log:2"), VALUES[:, 1])
    with pytest.raises(InputError, match="60 x 8, and has no column 9"):
        read_array(f"{tmp_path}/x.mat:log:9")
    channel = read_signal(f"{write_array(tmp_path / 'x.wav', VALUES)}:3")
    np.testing.assert_array_equal(channel.values, VALUES[:, 2])
    assert (channel.rate, channel.channel_axis) == (44100, None)


def test_an_option_for_tables_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(AssumptionWarning, match="--index has no effect"):
        read_array(write_array(tmp_path / "x.npy", VALUES), index=True)


def test_a_made_up_sample_rate_is_announced(tmp_path):
    series = read_signal(write_array(tmp_path / "x.npy", VALUES[:, 0]))
    with pytest.warns(AssumptionWarning, match="given 44100 Hz"):
        write_signal(tmp_path / "x.wav", series.values, series)


def test_positions_or_signs_do_not_pass_for_a_mask_in_silence(tmp_path):
    with pytest.raises(InputError, match="list of positions"):
        read_mask(write_array(tmp_path / "positions.csv", [3, 8, 21, 22]))
    with pytest.warns(AssumptionWarning, match="All but 0"):
        read_mask(write_array(tmp_path / "signs.npy", [1, -1, -1, 1]))


@pytest.mark.parametrize("ink", [0, 255])
def test_a_mask_may_be_painted_on_a_clear_layer(tmp_path, ink):
    layer = np.full((60, 8, 4), ink, np.uint8)
    layer[..., 3] = 255 * (VALUES > 0.7)
    Image.fromarray(layer).save(tmp_path / "layer.png")
    with pytest.warns(AssumptionWarning, match="transparent"):
        np.testing.assert_array_equal(read_mask(tmp_path / "layer.png"), VALUES > 0.7)
