"""A file that is cut short, or holds more than was read, is never taken as whole."""

import io
import struct

import numpy as np
import pytest
import scipy.io
import soundfile
import tifffile
from PIL import Image

from csrecover import AssumptionWarning, InputError
from csrecover.files import list_arrays, read_array

pytestmark = pytest.mark.filterwarnings("error::csrecover.errors.AssumptionWarning")

SAMPLES = np.random.default_rng(0).integers(-(2**14), 2**14, (20000, 2)) / 2**15
STACK = np.random.default_rng(1).random((5, 16, 16)).astype(np.float32)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="given"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


def sound(form, samples=SAMPLES, depth=None):
    soundfile.write(buffer := io.BytesIO(), samples, 8000, depth, format=form)
    return buffer.getvalue()


def with_length(flac, length):
    """A FLAC file whose STREAMINFO counts ``length`` samples, where 0 says unknown."""
    return flac[:22] + struct.pack(">I", length) + flac[26:]


@pytest.mark.parametrize("form", ["WAV", "RF64", "W64", "AIFF", "AU", "CAF", "FLAC", "OGG"])
def test_a_sound_is_read_whole_or_refused(saved, form):
    content = sound(form)
    np.testing.assert_allclose(read_array(saved(content)), SAMPLES, atol=1 if form == "OGG" else 0)
    with pytest.raises(InputError, match="cut short"):
        read_array(saved(content[: 3 * len(content) // 4]))


@pytest.mark.parametrize("form", ["WAV", "RF64", "AIFF", "FLAC", "OGG"])
def test_two_sounds_end_to_end_are_refused(saved, form):
    with pytest.raises(InputError, match="holds more than the samples"):
        read_array(saved(2 * sound(form)))


@pytest.mark.parametrize("counted", [0, 4000])
def test_a_recording_whose_header_was_not_brought_up_to_date_is_refused(saved, counted):
    content = sound("WAV")
    with pytest.raises(InputError, match="not closed"):
        read_array(saved(content[:40] + struct.pack("<I", counted) + content[44:]))


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"TAG" + b"x" * 125, bytes(100)])
def test_tags_and_padding_after_the_samples_are_no_fault(saved, tail):
    for form in ("WAV", "FLAC"):
        np.testing.assert_array_equal(read_array(saved(sound(form) + tail)), SAMPLES)
    odd = sound("WAV", SAMPLES[:99, 0], "PCM_U8")
    assert len(read_array(saved(odd + tail))) == len(read_array(saved(odd[:-1] + tail))) == 99


def test_a_streamed_wav_runs_to_the_end_of_its_file(saved):
    content, unknown = sound("WAV"), b"\xff" * 4
    streamed = content[:4] + unknown + content[8:40] + unknown + content[44:]
    np.testing.assert_array_equal(read_array(saved(streamed)), SAMPLES)


@pytest.mark.parametrize("length", [0, 5000])
def test_a_flac_of_unknown_or_understated_length_is_read_to_its_end(saved, length):
    content = with_length(sound("FLAC"), length)
    np.testing.assert_array_equal(read_array(saved(content)), SAMPLES)
    with pytest.raises(InputError, match="cut short"):
        read_array(saved(content[: len(content) // 2]))


def test_a_flac_that_ends_between_two_frames_is_cut_short(saved):
    with pytest.raises(InputError, match="cut short"):
        read_array(saved(with_length(sound("FLAC"), 30000)))


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "truncate": True},
        {"imagej": True, "truncate": True, "byteorder": ">"},
        {"truncate": True},
        {"volumetric": True, "tile": (16, 16)},
        {},
    ],
)
def test_every_plane_of_a_stack_is_offered(tmp_path, saved, options):
    tifffile.imwrite(path := tmp_path / "stack.tif", STACK, photometric="minisblack", **options)
    assert list_arrays(path) == dict.fromkeys("12345", (16, 16))
    np.testing.assert_array_equal(read_array(f"{path}:4"), STACK[3])
    with pytest.raises(InputError, match="several arrays"):
        read_array(path)
    with pytest.raises(InputError):
        read_array(saved(path.read_bytes()[:3000]))


def test_a_stack_that_lacks_planes_is_cut_short(tmp_path):
    described = "ImageJ=1.54\nimages=5\nslices=5\n"
    tifffile.imwrite(tmp_path / "stack.tif", STACK[0], description=described, metadata=None)
    with pytest.raises(InputError, match="cut short"):
        read_array(tmp_path / "stack.tif")


@pytest.mark.parametrize("form", ["GIF", "PNG", "WEBP", "MPO"])
def test_further_frames_are_mentioned(tmp_path, form):
    first, *others = (Image.fromarray(np.uint8(255 * plane)) for plane in STACK)
    first.save(tmp_path / "film", form, save_all=True, append_images=others)
    with pytest.warns(AssumptionWarning, match="Only its first frame"):
        values = read_array(tmp_path / "film")
    assert np.abs(np.atleast_3d(values)[..., 0] - STACK[0]).mean() < 0.1


def test_arrays_saved_end_to_end_are_refused(saved):
    np.save(buffer := io.BytesIO(), STACK)
    with pytest.raises(InputError, match="more than the 5 x 16 x 16 values"):
        read_array(saved(2 * buffer.getvalue()))


def test_a_mat_file_cut_or_doubled_after_the_variable_asked_for_is_refused(saved):
    scipy.io.savemat(buffer := io.BytesIO(), {"A": STACK, "y": SAMPLES})
    content = buffer.getvalue()
    with pytest.raises(InputError, match="cut short"):
        read_array(f"{saved(content[:-999])}:A")
    with pytest.raises(InputError, match="2 variables called 'A'"):
        read_array(f"{saved(content + content[128:])}:A")


@pytest.mark.parametrize("version", [1, 2])
def test_netcdf_3_is_read_whole_or_refused(tmp_path, saved, version):
    with scipy.io.netcdf_file(path := tmp_path / "sea.nc", "w", version=version) as file:
        file.createDimension("time", None)
        file.createDimension("place", 2)
        file.createVariable("heat", "d", ("time", "place"))[:] = SAMPLES[:50]
    np.testing.assert_array_equal(read_array(path), SAMPLES[:50])
    content = path.read_bytes()
    with pytest.raises(InputError, match="is cut short"):
        read_array(saved(content[:-16]))
    with pytest.raises(InputError, match="more than the records"):
        read_array(saved(content[:4] + struct.pack(">I", 20) + content[8:]))


@pytest.mark.parametrize(("form", "cut"), [("%.6f", 3), ("%.4e", 1), ("%.3f", 4)])
def test_text_that_ends_inside_a_number_is_questioned(saved, form, cut):
    text = "\n".join(form % value for value in SAMPLES[:20, 0]).encode()
    assert len(read_array(saved(text))) == 20
    with pytest.warns(AssumptionWarning, match="line 20, column 1: .* not cut short"):
        read_array(saved(text[:-cut]))
