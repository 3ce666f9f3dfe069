"""``csrecover denoise``, on files that other libraries write and read back."""

import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import soundfile
import tifffile
from click.testing import CliRunner
from PIL import Image
from skimage import data, img_as_float
from skimage.metrics import peak_signal_noise_ratio

from csrecover.cli import main

COLOURS = 0.1 + 0.8 * img_as_float(data.astronaut())[90:135, 190:251]
GREYS = COLOURS[..., 1]
WAVE = 0.5 * np.sin(np.arange(600) / 9)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def denoise(line, status=0):
    result = CliRunner().invoke(main, ["denoise", *line.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def noisy(clean, level=0.05):
    return clean + np.random.default_rng(0).normal(0, level, clean.shape)


def pixels(values, depth=np.uint8):
    return np.rint(np.clip(values, 0, 1) * np.iinfo(depth).max).astype(depth)


def error(x, clean):
    return np.sqrt(np.mean((x - clean) ** 2))


@pytest.mark.parametrize("clean", [GREYS, COLOURS], ids=["grey", "colour"])
@pytest.mark.parametrize(
    ("suffix", "depth"), [("png", np.uint8), ("png", np.uint16), ("tif", np.uint16)]
)
def test_a_picture_keeps_its_size_channels_and_depth(clean, suffix, depth):
    codec = tifffile if suffix == "tif" else imagecodecs
    codec.imwrite(f"in.{suffix}", pixels(noisy(clean), depth))
    denoise(f"in.{suffix} --out out.{suffix}")
    found = codec.imread(f"out.{suffix}")
    assert (found.shape, found.dtype) == (clean.shape, depth)
    assert error(img_as_float(found), clean) < 0.03
    assert (len(np.unique(found)) > 256) == (depth == np.uint16)


def test_transparency_is_carried_over_untouched():
    alpha = pixels(noisy(GREYS, 0.3))
    Image.fromarray(np.dstack([pixels(noisy(COLOURS)), alpha])).save("in.png")
    denoise("in.png --out out.png --basis dct8")
    np.testing.assert_array_equal(imagecodecs.imread("out.png")[..., 3], alpha)


@pytest.mark.parametrize(
    ("suffix", "depth", "gains"),
    [("wav", "PCM_16", 1), ("wav", "PCM_U8", 1), ("wav", "FLOAT", 1), ("flac", "PCM_24", [1, -1])],
)
def test_a_sound_keeps_its_length_channels_rate_and_depth(suffix, depth, gains):
    clean = np.multiply.outer(WAVE, gains)
    soundfile.write(f"in.{suffix}", noisy(clean), 11025, depth)
    denoise(f"in.{suffix} --out out.{suffix}")
    found, rate = soundfile.read(f"out.{suffix}")
    assert (found.shape, rate, soundfile.info(f"out.{suffix}").subtype) == (
        clean.shape,
        11025,
        depth,
    )
    assert error(found, clean) < 0.02


def test_empty_cells_are_filled_and_the_heading_and_times_kept():
    cells = ["" if row % 9 == 4 else f"{value:.4f}" for row, value in enumerate(noisy(WAVE))]
    times = [f"{row / 100:.2f}" for row in range(600)]
    Path("in.csv").write_text(
        "\n".join(map(",".join, [("time", "volts"), *zip(times, cells, strict=True)]))
    )
    assert "filled 67 of 600" in denoise("in.csv --out out.csv").stdout
    heading, *rows = (line.split(",") for line in Path("out.csv").read_text().splitlines())
    assert heading == ["time", "volts"]
    assert [row[0] for row in rows] == times
    assert error(np.array([float(row[1]) for row in rows]), WAVE) < 0.02


def test_rows_that_are_absent_from_a_time_column_are_pointed_out():
    table = np.delete(np.column_stack([np.arange(600), noisy(WAVE)]), np.s_[41:50], axis=0)
    np.savetxt("in.csv", table, "%g", ",", header="time,volts", comments="")
    assert "step after 40 is 10, not 1" in denoise("in.csv --out out.csv").stderr


@pytest.mark.parametrize("option", ["mask", "missing"])
def test_a_scratch_is_mended_and_no_other_pixel_changes(option):
    scratch = np.eye(*GREYS.shape, dtype=bool)
    Image.fromarray(pixels(GREYS + scratch)).save("in.png")
    Image.fromarray(scratch if option == "missing" else ~scratch).save("marks.png")
    denoise(f"in.png --{option} marks.png --noise 0 --out out.png")
    found = imagecodecs.imread("out.png")
    np.testing.assert_array_equal(found[~scratch], pixels(GREYS)[~scratch])
    assert error(found[scratch] / 255, GREYS[scratch]) < 0.04


@pytest.mark.parametrize("out", ["out.png", "out.jpg"])
def test_the_reported_errors_are_those_of_the_written_file(out):
    clean, before = pixels(GREYS), pixels(noisy(GREYS))
    Image.fromarray(clean).save("clean.png")
    Image.fromarray(before).save("in.png")
    report = json.loads(denoise(f"in.png --clean clean.png --out {out} --json").stdout)
    found = np.asarray(Image.open(out))
    miss = found / 255 - clean / 255
    assert report["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, found))
    assert report["psnr_noisy"] == pytest.approx(peak_signal_noise_ratio(clean, before))
    assert report["mse"] == pytest.approx(np.mean(miss**2))
    assert report["rel_err"] == pytest.approx(np.linalg.norm(miss) / np.linalg.norm(clean / 255))
    assert report["noise"] == pytest.approx(0.05, rel=0.15)
    assert (report["status"], report["plot"]) == ("converged", "out-comparison.png")
    assert Image.open(report["plot"]).width > 1000


def test_a_clean_signal_in_other_units_is_pointed_out():
    np.save("in.npy", noisy(WAVE))
    np.save("clean.npy", 255 * WAVE)
    result = denoise("in.npy --clean clean.npy --out out.npy --plot both.svg")
    assert "same units" in result.stderr
    assert all(word in result.stdout for word in ("MSE", "RelErr", "PSNR", "both.svg"))


def test_a_spent_budget_still_writes_the_signal():
    np.save("in.npy", noisy(WAVE))
    result = denoise("in.npy --out out.npy --method mscg --max-iter 1", status=3)
    assert result.stderr.count("Warning") == 1
    assert np.load("out.npy").shape == WAVE.shape


def test_force_replaces_an_earlier_output():
    np.save("in.npy", noisy(WAVE))
    np.save("out.npy", [1])
    denoise("in.npy --out out.npy --force --noise 0")
    np.testing.assert_array_equal(np.load("out.npy"), noisy(WAVE))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("absent.png --out out.png", "absent.png"),
        ("in.png", "--out"),
        ("in.png --out in.png --force", "is an input"),
        ("in.png --out small.png", "already exists"),
        ("small.png --out in.png --clean in.png --force", "is an input"),
        ("in.png --out out.xyz", "format"),
        ("in.png --out out.png --plot out.png", "both name"),
        ("in.png --out out.png --plot in.png --force", "is an input"),
        ("in.png --out out.png --plot figure.doc", "figure"),
        ("in.png --out out.png --clean small.png", "same size"),
        ("in.png --out out.png --missing small.png", "shape"),
        ("in.png --out out.png --noise 25", "255"),
        ("in.png --out out.png --noise -1", "noise"),
        ("in.png --out out.png --noise 0.1,0.2", "one number"),
        ("in.png --out out.png --basis bior2.2", "orthogonal"),
        ("in.png --out out.png --method magic", "magic"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(line, words):
    Image.fromarray(pixels(noisy(GREYS))).save("in.png")
    Image.fromarray(pixels(np.eye(9))).save("small.png")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    (message,) = denoise(line, status=2).stderr.splitlines()
    assert words in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(("count", "option"), [(2, ""), (10, "--channel-axis 0")])
@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_series_in_rows_keep_their_own_noise_and_their_layout(count, option, suffix):
    units = np.geomspace(1, 1000, count)[:, None]
    rows = units * noisy(np.tile(WAVE, (count, 1)))
    np.save("in.npy", rows)
    np.savetxt("in.csv", rows, delimiter=",")
    np.save("holes.npy", rows == rows[1, 300])
    line = f"in.{suffix} --out out.{suffix} --missing holes.npy --json {option}"
    report = json.loads(denoise(line).stdout)
    np.testing.assert_allclose(report["noise"], 0.05 * units.ravel(), rtol=0.25)
    out = np.load("out.npy") if suffix == "npy" else np.loadtxt("out.csv", delimiter=",")
    assert error(out / units, WAVE) < 0.03
    assert report["filled"] == 1


def test_many_unnamed_series_are_not_taken_for_a_picture_in_silence():
    np.save("in.npy", noisy(np.tile(WAVE[:100, None], 10)))
    assert "--channel-axis 1" in " ".join(denoise("in.npy --out out.npy").stderr.split())


def test_colours_along_the_first_axis_are_found():
    np.save("in.npy", noisy(clean := np.moveaxis(COLOURS, -1, 0)))
    assert json.loads(denoise("in.npy --out out.npy --json").stdout)["shape"] == [45, 61, 3]
    assert error(np.load("out.npy"), clean) < 0.03


@pytest.mark.parametrize("prior", ["patches", "mine:blur"])
def test_a_prior_is_used_and_named(prior, monkeypatch):
    Path("mine.py").write_text(
        "from scipy.ndimage import gaussian_filter\n"
        "def blur(signal, sigma): return gaussian_filter(signal, 0.6)\n"
    )
    monkeypatch.syspath_prepend(".")
    Image.fromarray(pixels(noisy(GREYS))).save("in.png")
    report = json.loads(denoise(f"in.png --out out.png --prior {prior} --json").stdout)
    assert report["prior"] == ("denoiser" if ":" in prior else prior)
    assert report["gap"] is None
    assert error(np.asarray(Image.open("out.png")) / 255, GREYS) < 0.04


def test_a_volume_is_denoised_whole_and_drawn_by_its_middle_slice():
    ball = 1.0 * (np.linalg.norm(np.indices((16,) * 3) - 7.5, axis=0) < 6)
    np.save("in.npy", noisy(ball, 0.2))
    said = denoise("in.npy --channel-axis none --prior tv --out out.npy --plot p.svg").stdout
    assert "Volume: 16 x 16 x 16" in said
    assert "with the prior tv" in said
    assert error(np.load("out.npy"), ball) < 0.1
    assert "Slice 9 of 16" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("heading", "times"),
    [("time", np.arange(90) / 8 + 7000), ("day", np.datetime64("2031-03-01") + np.arange(90))],
)
def test_the_plot_has_every_column_by_name_against_the_time(heading, times):
    rows = zip(times, noisy(WAVE[:90]), 9 * noisy(WAVE[9:99]), strict=True)
    lines = [f"{heading},volts,amps", *(",".join(map(str, row)) for row in rows)]
    Path("in.csv").write_text("\n".join(lines))
    denoise("in.csv --out out.csv --plot plot.svg --basis dct16")
    drawn = Path("plot.svg").read_text()
    tick = "7004" if heading == "time" else "Apr"
    assert all(f"<!-- {text} -->" in drawn for text in (heading, "volts", "amps", tick))
