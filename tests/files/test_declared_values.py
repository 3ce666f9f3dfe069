"""What a picture or a container declares of its values is honoured, and kept on writing."""

import struct
import sys
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor
from math import nan

import h5py
import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageCms

from csrecover import AssumptionWarning, InputError
from csrecover.files import (
    list_arrays,
    read_array,
    read_mask,
    read_signal,
    write_array,
    write_signal,
)

pytestmark = pytest.mark.filterwarnings("error::csrecover.errors.AssumptionWarning")

RNG = np.random.default_rng(0)
LEVELS = RNG.random((9, 11))
COLOURS = RNG.integers(0, 65536, (9, 11, 3), np.uint16)
HOLES = RNG.random((9, 11)) < 0.2
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
UNWRITTEN = 9.969209968386869e36  # NC_FILL_FLOAT in netcdf.h


def rewritten(source, name):
    signal = read_signal(source)
    return write_signal(source.with_name(name), signal.values, signal)


@pytest.mark.parametrize(
    ("kind", "mark"), [("f4", "-9999"), ("f4", "-3.40282346639e+38"), ("f4", "0.1"), ("i2", "-99")]
)
def test_a_tiffs_no_data_value_is_a_gap(tmp_path, kind, mark):
    stored = np.where(HOLES, float(mark), 100 * LEVELS + 1).astype(kind)
    tifffile.imwrite(tmp_path / "map.tif", stored, extratags=[(42113, "s", 0, mark)])
    np.testing.assert_array_equal(read_array(tmp_path / "map.tif"), np.where(HOLES, np.nan, stored))


def test_a_colour_is_no_gap_for_having_one_channel_at_the_no_data_value(tmp_path):
    stored = np.array([[[0, 0, 0], [255, 0, 0]]], np.uint8)
    tifffile.imwrite(tmp_path / "map.tif", stored, extratags=[(42113, "s", 0, "0")])
    np.testing.assert_array_equal(read_array(tmp_path / "map.tif"), [[[np.nan] * 3, [1, 0, 0]]])


def test_a_masks_pixels_with_no_data_keep_nothing(tmp_path):
    tifffile.imwrite(tmp_path / "mask.tif", np.uint8(HOLES), extratags=[(42113, "s", 0, "0")])
    with pytest.warns(AssumptionWarning, match="no data"):
        np.testing.assert_array_equal(read_mask(tmp_path / "mask.tif"), HOLES)


def test_a_tiffs_mask_marks_gaps_and_is_no_second_picture(tmp_path):
    with tifffile.TiffWriter(tmp_path / "map.tif") as tiff:
        tiff.write(LEVELS, metadata=None)
        tiff.write(~HOLES, subfiletype=4, photometric="mask", metadata=None)
    np.testing.assert_array_equal(read_array(tmp_path / "map.tif"), np.where(HOLES, np.nan, LEVELS))


GDAL = (
    '<GDALMetadata><Item name="OFFSET" sample="0" role="offset">-40</Item>'
    '<Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'
)


@pytest.mark.parametrize("tag", [(42112, GDAL), (270, "ImageJ=1.54\ncf=0\nc0=-40\nc1=0.5\n")])
def test_a_tiffs_calibration_is_applied(tmp_path, tag):
    extra = {"description": tag[1]} if tag[0] == 270 else {"extratags": [(tag[0], "s", 0, tag[1])]}
    tifffile.imwrite(tmp_path / "heat.tif", COLOURS[..., 0], metadata=None, **extra)
    with pytest.warns(AssumptionWarning, match="multiplied by 0.5, and -40 added"):
        written = tifffile.imread(rewritten(tmp_path / "heat.tif", "out.tif"))
    np.testing.assert_array_equal(written, COLOURS[..., 0] / 2 - 40)


def test_a_maps_place_and_pixel_size_are_written_back(tmp_path):
    place = [(33550, "d", 3, (30.0, 30.0, 0.0)), (34737, "s", 0, "WGS 84|")]
    tifffile.imwrite(tmp_path / "map.tif", LEVELS, extratags=place, resolution=(300, 150))
    with tifffile.TiffFile(rewritten(tmp_path / "map.tif", "out.tif")) as tiff:
        page = tiff.pages[0]
        assert (page.tags[33550].value, page.tags[34737].value) == ((30, 30, 0), "WGS 84|")
        assert page.resolution == (300, 150)


def packed_tiff(path, counts, bits):
    """Write TIFF 6.0's packing by hand: each row is its samples' bits, from the highest."""
    digits = (counts[..., None] >> np.arange(bits)[::-1]) & 1
    data = np.packbits(digits.reshape(len(counts), -1).astype(np.uint8), axis=1).tobytes()
    tags = {256: counts.shape[1], 257: len(counts), 258: bits, 262: 1, 273: 8, 279: len(data)}
    entries = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(data)) + data + directory)
    return path


@pytest.mark.parametrize("bits", [4, 10, 12, 14])
def test_a_tiff_of_unusual_depth_keeps_its_counts(tmp_path, bits):
    counts = COLOURS[..., 0] >> (16 - bits)
    source = packed_tiff(tmp_path / "in.tif", counts, bits)
    np.testing.assert_array_equal(read_array(source), counts / (2**bits - 1))
    with warnings.catch_warnings(action="ignore"):  # an old imagecodecs stores them in 16 bits
        np.testing.assert_array_equal(tifffile.imread(rewritten(source, "out.tif")), counts)
    with pytest.warns(AssumptionWarning, match=f"{bits}-bit counts stretched"):
        rewritten(source, "out.png")


@pytest.mark.parametrize("kind", ["u1", "u2", "f4"])
def test_premultiplied_colours_keep_their_brightness(tmp_path, kind):
    top = 1 if kind == "f4" else np.iinfo(kind).max
    stored = np.broadcast_to(top * np.array([0.4, 0.2, 0, 0.4]), (9, 11, 4)).astype(kind)
    stored[0, 0] = 0
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="rgb", extrasamples=[1])
    np.testing.assert_allclose(read_array(tmp_path / "in.tif")[1, 1], [1, 0.5, 0])
    with tifffile.TiffFile(rewritten(tmp_path / "in.tif", "out.tif")) as tiff:
        assert tiff.pages[0].extrasamples == (2,)
        np.testing.assert_allclose(tiff.asarray()[1, 1] / top, [1, 0.5, 0, 0.4], atol=0.002)


def test_alpha_is_neither_inverted_nor_taken_for_a_colour(tmp_path):
    stored = np.broadcast_to(np.array([51, 255, 102], np.uint8), (9, 11, 3))
    options = {"photometric": "miniswhite", "planarconfig": "contig", "extrasamples": [2, 0]}
    tifffile.imwrite(tmp_path / "in.tif", stored, **options)
    signal = read_signal(tmp_path / "in.tif")
    assert (signal.values[0, 0].tolist(), signal.alpha[0, 0]) == ([0.8, 0.4], 1)


@pytest.mark.parametrize(("factor", "top"), [(257, 65535), (1, 255), (3, 65535)])
def test_a_palette_has_the_depth_of_its_entries(tmp_path, factor, top):
    palette = np.array([np.arange(256), np.arange(256)[::-1], [7] * 256], np.uint16) * factor
    indices = (COLOURS[..., 0] >> 8).astype(np.uint8)
    tifffile.imwrite(tmp_path / "in.tif", indices, photometric="palette", colormap=palette)
    np.testing.assert_allclose(read_array(tmp_path / "in.tif"), palette.T[indices] / top)


def with_chunk(png, name, body):
    chunk = struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
    return png[:33] + chunk + png[33:]


@pytest.mark.parametrize("source", ["in.png", "in.tif"])
def test_a_deep_colour_picture_keeps_its_profile(tmp_path, source):
    png = with_chunk(imagecodecs.png_encode(COLOURS), b"iCCP", b"p\0\0" + zlib.compress(PROFILE))
    (tmp_path / "in.png").write_bytes(png)
    tifffile.imwrite(tmp_path / "in.tif", COLOURS, iccprofile=PROFILE)
    written = rewritten(tmp_path / source, "out.png")
    np.testing.assert_array_equal(imagecodecs.png_decode(written.read_bytes()), COLOURS)
    for path in (written, rewritten(tmp_path / source, "out.tif")):
        with Image.open(path) as image:
            assert image.info["icc_profile"] == PROFILE


def test_a_pngs_gamma_is_kept(tmp_path):
    png = with_chunk(imagecodecs.png_encode(COLOURS), b"gAMA", struct.pack(">I", 100_000))
    (tmp_path / "linear.png").write_bytes(png)
    with Image.open(rewritten(tmp_path / "linear.png", "out.png")) as image:
        assert image.info["gamma"] == 1


def netcdf(path, stored, **attributes):
    """Write ``stored`` as NetCDF-3, or with the marks of NetCDF-4 if the name ends in 4."""
    if path.suffix == ".nc4":
        with h5py.File(path, "w") as file:
            file.attrs["_NCProperties"] = "version=2"
            file.create_dataset("heat", data=stored).attrs.update(attributes)
        return path
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("time", None)
        variable = file.createVariable("heat", stored.dtype, ("time",))
        variable[:] = stored
        for name, value in attributes.items():
            setattr(variable, name, value)
    return path


@pytest.mark.parametrize("suffix", ["nc", "nc4"])
@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.float32([1, UNWRITTEN, 3, 4]), {}, [1, nan, 3, 4]),
        (np.int16([1, -32767, 3, 4]), {}, [1, nan, 3, 4]),
        (np.int8([1, -127, 3, 4]), {}, [1, -127, 3, 4]),
        (np.int16([1, -32767, 3, 4]), {"_FillValue": np.int16(3)}, [1, -32767, nan, 4]),
        (np.float32([1, -9.9, 3, 4]), {"missing_value": np.float64([-9.9, 4])}, [1, nan, 3, nan]),
        (np.float32([1, -99, 3, 4]), {"missing_value": "-99"}, [1, nan, 3, 4]),
        (np.float32([0, -1, 5, 6]), {"valid_range": np.float32([0, 5])}, [0, nan, 5, nan]),
        (np.float32([0, -1, 5, 6]), {"valid_min": np.float32(0)}, [0, nan, 5, 6]),
        (np.int16([2, 4, 6, 8]), {"valid_max": np.int16(6), "scale_factor": 2.0}, [4, 8, 12, nan]),
        (np.int16([2, 4, 6, 8]), {"valid_max": 12.0, "scale_factor": 2.0}, [4, 8, 12, nan]),
        (
            np.int8([1, -56, -1, 4]),
            {"_Unsigned": "true", "_FillValue": np.int8(-1)},
            [1, 200, nan, 4],
        ),
    ],
)
def test_netcdfs_conventions_are_followed(tmp_path, suffix, stored, attributes, expected):
    path = netcdf(tmp_path / f"sea.{suffix}", stored, **attributes)
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
        np.testing.assert_array_equal(read_array(path), expected)


def test_a_netcdf_coordinate_is_the_time_and_a_short_variable_has_gaps(tmp_path):
    with h5py.File(tmp_path / "sea.nc", "w") as file:
        file.attrs["_NCProperties"] = "version=2"
        time = file.create_dataset("time", data=[10.0, 20, 30], maxshape=(None,))
        time.make_scale()
        time.attrs["units"] = "days"
        file.create_dataset("heat", data=[1.5, 2.5], maxshape=(None,)).dims[0].attach_scale(time)
    signal = read_signal(tmp_path / "sea.nc")
    np.testing.assert_array_equal(signal.values, [1.5, 2.5, np.nan])
    assert (signal.time.tolist(), signal.time_label) == ([10, 20, 30], "time (days)")


@pytest.mark.parametrize(("fill", "read"), [(-999, np.nan), (None, 0)])
def test_what_was_never_written_to_hdf5_is_named(tmp_path, fill, read):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file.create_dataset("volts", (4,), float, chunks=(2,), fillvalue=fill)[:2] = 1.5
    with pytest.warns(AssumptionWarning, match="volts.* (fill value|never written)"):
        np.testing.assert_array_equal(read_array(tmp_path / "log.h5"), [1.5, 1.5, read, read])


@pytest.mark.parametrize("size", [512, 4096, 2**17])
def test_hdf5_may_follow_a_block_of_the_users(tmp_path, size):
    with h5py.File(path := tmp_path / "scan.dat", "w", userblock_size=size) as file:
        file["A"] = LEVELS
    with path.open("r+b") as stream:
        stream.write(b"<?xml version='1.0'?><scan/>")
    np.testing.assert_array_equal(read_array(path), LEVELS)


def octave_variable(parent, name, kind, value=None):
    """The layout that Octave 10 gives a variable with save -hdf5."""
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    group["type"] = np.bytes_(kind)
    return (
        group.create_group("value") if value is None else group.create_dataset("value", data=value)
    )


def test_octaves_variables_have_their_own_axes_and_names(tmp_path):
    with h5py.File(path := tmp_path / "saved.h5", "w") as file:
        octave_variable(file, "A", "matrix", [[1.0, 2], [3, 4], [5, 6]])
        octave_variable(file, "note", "sq_string", np.int8([[104], [105]]))
        ends = np.array((5, 1, -2), [(part, float) for part in ("base", "limit", "increment")])
        octave_variable(octave_variable(file, "run", "scalar struct"), "t", "double_range", ends)
        sparse = {"nr": 2, "nc": 3, "cidx": [[0], [1], [1], [2]], "ridx": [[1], [0]]}
        octave_variable(file, "S", "sparse matrix").update(sparse, data=[[7.0], [5.0]])
    assert list_arrays(path) == {"A": (2, 3), "S": (2, 3), "run.t": (1, 3)}
    assert read_array(f"{path}:A").tolist() == [[1, 3, 5], [2, 4, 6]]
    assert read_array(f"{path}:S").toarray().tolist() == [[0, 0, 5], [7, 0, 0]]
    assert read_array(f"{path}:run.t").tolist() == [[5, 3, 1]]


def test_the_fields_of_hdf5_records_are_arrays(tmp_path):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["log"] = np.array([(0, 1.5, b"a"), (1, 2.5, b"b")], "i4,f8,S1")
    assert read_array(f"{tmp_path}/log.h5:log.f1").tolist() == [1.5, 2.5]


def test_a_volume_is_read_on_request_and_written_back(tmp_path):
    np.save(tmp_path / "stack.npy", stack := np.stack([LEVELS] * 3, axis=-1))
    signal = read_signal(tmp_path / "stack.npy", channel_axis=None)
    assert (signal.kind, signal.channel_axis) == ("volume", None)
    with tifffile.TiffFile(write_signal(tmp_path / "out.tif", signal.values, signal)) as tiff:
        np.testing.assert_array_equal(tiff.asarray(), stack)
        assert tiff.pages[0].samplesperpixel == 1
    with pytest.raises(InputError, match="cannot hold"):
        write_signal(tmp_path / "out.png", signal.values, signal)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "mat", "xlsx", "wav", "csv"])
def test_readers_on_threads_leave_the_warning_filters_alone(tmp_path, suffix):
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
        path = write_array(tmp_path / f"x.{suffix}", LEVELS[:, :3])
    read_array(path)  # a library may add a filter of its own on import
    filters, changed = warnings.filters, set()

    def read(_):
        sys.setprofile(lambda *_: changed.add(warnings.filters is not filters))
        try:
            read_array(path)
        finally:
            sys.setprofile(None)

    before = list(filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(read, range(4)))
    assert (changed, warnings.filters) == ({False}, before)
