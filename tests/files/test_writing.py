"""What is written reads back, and a write that fails loses nothing."""

import errno
import json
import os
from dataclasses import fields, replace
from datetime import datetime, timedelta

import imagecodecs
import numpy as np
import openpyxl
import pytest
import scipy.io
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import csrecover as cs
from csrecover.files import (
    check_writable,
    load_result,
    read_array,
    read_signal,
    save_result,
    write_array,
    write_signal,
)
from csrecover.files.atomic import OutputError

REAL = st.floats(allow_nan=False, allow_infinity=False)
COMPLEX = st.complex_numbers(allow_nan=False, allow_infinity=False)
SHAPES = array_shapes(max_dims=2, max_side=6)
TINY = cs.make_problem(n=40, k=20, spikes=3, seed=0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips")


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "csv", "tsv", "txt", "xlsx"])
@given(values=arrays(float, SHAPES, elements=REAL) | arrays(complex, SHAPES, elements=COMPLEX))
@settings(max_examples=40)
@pytest.mark.filterwarnings("ignore::csrecover.errors.AssumptionWarning")
def test_every_bit_of_an_array_survives_a_round_trip(folder, suffix, values):
    path = write_array(folder / f"x.{suffix}", values, force=True)
    read = read_array(path, header=False, index=False)
    np.testing.assert_array_equal(read.squeeze(), values.squeeze(), strict=True)


@pytest.mark.parametrize("suffix", ["wav", "tif"])
@given(values=arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=8), elements=REAL))
@settings(max_examples=25)
def test_sounds_and_pictures_can_hold_full_precision(folder, suffix, values):
    read = read_array(write_array(folder / f"x.{suffix}", values, force=True))
    np.testing.assert_array_equal(read.squeeze(), values.squeeze())


@pytest.mark.parametrize("depth", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [(), (3,), (4,)])
def test_a_picture_keeps_its_depth_and_channels(tmp_path, depth, channels):
    pixels = np.random.default_rng(0).integers(0, np.iinfo(depth).max, (9, 7, *channels), depth)
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(pixels))
    signal = read_signal(tmp_path / "in.png")
    written = write_signal(tmp_path / "out.png", signal.values, signal).read_bytes()
    np.testing.assert_array_equal(imagecodecs.png_decode(written), pixels, strict=True)


@pytest.mark.parametrize("form", ["wav PCM_U8", "wav PCM_16", "flac PCM_24", "wav FLOAT"])
def test_a_sound_keeps_its_rate_and_depth(tmp_path, form):
    suffix, depth = form.split()
    source = tmp_path / f"in.{suffix}"
    soundfile.write(source, np.random.default_rng(0).uniform(-1, 1, (99, 2)), 11025, depth)
    signal = read_signal(source)
    target = write_signal(tmp_path / f"out.{suffix}", signal.values, signal)
    assert (soundfile.info(target).samplerate, soundfile.info(target).subtype) == (11025, depth)
    np.testing.assert_array_equal(soundfile.read(target)[0], soundfile.read(source)[0])


def test_a_sound_that_its_format_cannot_encode_is_stored_plainly_or_refused(tmp_path):
    like = cs.Signal(
        values=np.linspace(-1, 1, 99), kind="sound", rate=10**7, depth="MPEG_LAYER_III"
    )
    assert soundfile.info(write_signal(tmp_path / "x.wav", like.values, like)).subtype == "FLOAT"
    with pytest.raises(cs.InputError, match="cannot hold PCM_16 samples at 10000000 Hz"):
        write_signal(tmp_path / "x.flac", like.values, replace(like, depth="PCM_16"))


def test_a_table_keeps_its_layout_and_its_names_stay_text(tmp_path):
    (tmp_path / "in.csv").write_text("time;=1+1\n0,10;1,5\n0,20;2,5\n")
    signal = read_signal(tmp_path / "in.csv")
    text = write_signal(tmp_path / "out.csv", -signal.values, signal).read_text()
    assert text == "time;'=1+1\n0,10;-1,5\n0,20;-2,5\n"
    book = openpyxl.load_workbook(write_signal(tmp_path / "out.xlsx", signal.values, signal))
    assert (book.active["B1"].value, book.active["B1"].data_type) == ("=1+1", "s")


def assert_same(loaded, result):
    for item in fields(result):
        ours, theirs = getattr(loaded, item.name), getattr(result, item.name)
        if item.name == "history" and theirs is not None:
            assert_same(ours, theirs)
        else:
            np.testing.assert_equal(ours, theirs, item.name)
            assert np.shape(ours) == np.shape(theirs)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize(
    "solve",
    [
        lambda: cs.recover(TINY.A, TINY.y, tau_ratio=0.1, debias=True, history=True),
        lambda: cs.recover(TINY.A, np.outer(TINY.y, [1j, 2]), tau_ratio=0.1, shape=(5, 8)),
        lambda: cs.denoise(np.sin(np.arange(64) / 5)),
    ],
)
def test_a_saved_result_loads_back_whole(tmp_path, suffix, solve):
    result, given = solve(), {"note": "\N{MICRO SIGN}V", "shape": [5, 8]}
    save_result(tmp_path / f"r.{suffix}", result, settings=given)
    loaded = load_result(tmp_path / f"r.{suffix}")
    assert_same(loaded, result)
    assert loaded.settings == given


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_saved_path_loads_back_whole(tmp_path, suffix):
    path = cs.recover_path(TINY.A, TINY.y, count=3, history=True)
    save_result(tmp_path / f"p.{suffix}", path)
    for loaded, result in zip(load_result(tmp_path / f"p.{suffix}"), path, strict=True):
        assert_same(loaded, result)


def test_a_result_is_plain_variables_with_a_version_and_a_newer_one_is_refused(tmp_path):
    save_result(tmp_path / "r.mat", cs.recover(np.eye(3), [3, -2, 0.5], tau=1))
    stored = scipy.io.loadmat(tmp_path / "r.mat", squeeze_me=True)
    assert (stored["csrecover_format"], stored["status"], stored["tau"]) == (1, "converged", 1)
    np.testing.assert_allclose(stored["x"], [2, -1, 0], atol=1e-6)
    np.savez(tmp_path / "new.npz", csrecover_format=2, gap=0)
    with pytest.raises(cs.InputError, match="Upgrade"):
        load_result(tmp_path / "new.npz")


def test_an_interrupted_signal_has_a_note_until_a_finished_one_replaces_it(tmp_path):
    result = cs.recover(np.eye(3), [3, -2, 0.5], tau=1)
    _, note = save_result(tmp_path / "x.csv", replace(result, status=cs.Status.INTERRUPTED))
    assert json.loads(note.read_text())["status"] == "interrupted"
    save_result(tmp_path / "x.csv", result, force=True)
    assert not note.exists()


def test_an_existing_file_needs_force_and_an_input_is_safe_under_any_name(tmp_path):
    path = write_array(tmp_path / "x.npy", [1.0])
    with pytest.raises(cs.InputError, match="already exists"):
        write_array(path, [2.0])
    (tmp_path / "link.npy").symlink_to(path)
    with pytest.raises(cs.InputError, match="is an input"):
        check_writable(tmp_path / "link.npy", inputs=[f"{path}:x"], force=True)
    assert np.load(path) == [1]


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "csv", "xlsx", "wav", "tif"])
def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch, suffix):
    path = write_array(tmp_path / f"x.{suffix}", np.eye(3))
    earlier = path.read_bytes()

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutputError, match=r"disk is full\. The earlier file is unchanged"):
        write_array(path, np.ones((3, 3)), force=True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == earlier


@pytest.mark.filterwarnings("ignore::csrecover.errors.AssumptionWarning")
def test_a_sheets_dates_stay_dates(tmp_path):
    times = [datetime(2024, 1, 1) + timedelta(seconds=0.25 * i) for i in range(12)]
    book = openpyxl.Workbook()
    for row in [("time", "volts"), *zip(times, np.sin(range(12)).tolist(), strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    signal = cs.read_signal(tmp_path / "log.xlsx")
    cs.write_signal(tmp_path / "out.xlsx", signal.values, like=signal)
    written = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [cell.value for cell in written["A"]] == ["time", *times]
