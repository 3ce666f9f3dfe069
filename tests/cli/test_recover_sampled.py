"""``csrecover recover`` on k-space, on samples with gaps, and on real instruments' files."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import soundfile
from PIL import Image
from recover_command import refused, run, solved
from skimage import data
from skimage.transform import resize

import csrecover as cs

rng = np.random.default_rng(0)
PICTURE = np.zeros((16, 24))
PICTURE[4:12, 8:16] = 1
KEPT = rng.random(PICTURE.shape) < 0.6
KEPT[6:11, 10:15] = True
KSPACE = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(PICTURE), norm="ortho"))
TIGHT = ("--basis", "haar", "--tau-ratio", 1e-4, "--out", "x.npz")
TONE = 0.5 * np.cos(np.pi * 9 * (np.arange(200) + 0.5) / 200)
HEARD = rng.random(200) < 0.3


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recovered(*arguments):
    solved(*arguments, *TIGHT)
    return np.load("x.npz")["x"]


@pytest.mark.parametrize("gap", [0, np.nan])
def test_centred_kspace_gives_its_picture(gap):
    np.save("k.npy", np.where(KEPT, KSPACE, gap))
    np.testing.assert_allclose(recovered("k.npy", "--kspace"), PICTURE, atol=0.01)


def test_kspace_as_the_fft_leaves_it_is_told_apart():
    np.save("k.npy", np.fft.ifftshift(KEPT) * np.fft.fft2(PICTURE, norm="ortho"))
    assert "first entry" in run("k.npy", "--kspace", *TIGHT).stderr
    np.testing.assert_allclose(np.load("x.npz")["x"], PICTURE, atol=0.01)


@pytest.mark.parametrize("shape", [(32, 32), (33, 47)])
@pytest.mark.parametrize("origin", ["first", "middle"])
@pytest.mark.parametrize("scene", [data.camera, data.shepp_logan_phantom])
def test_shifted_kspace_keeps_the_pictures_quarters_in_place(scene, origin, shape):
    picture = resize(scene(), shape)
    moved = np.fft.ifftshift(picture) if origin == "middle" else picture
    np.save("k.npy", np.fft.fftshift(np.fft.fft2(moved, norm="ortho")))
    assert f"its {origin} pixel" in run("k.npy", "--kspace", *TIGHT).stderr
    np.testing.assert_allclose(np.load("x.npz")["x"], picture, atol=0.01)


def test_a_dark_object_on_a_bright_field_stays_in_the_middle():
    np.save("k.npy", np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(1 - PICTURE), norm="ortho")))
    assert "its middle pixel" in run("k.npy", "--kspace", *TIGHT).stderr


def test_the_origin_can_be_given():
    np.save("k.npy", np.fft.ifftshift(KSPACE))
    x = recovered("k.npy", "--kspace", "--no-centred", "--origin", "middle")
    np.testing.assert_allclose(x, PICTURE, atol=0.01)


@pytest.mark.parametrize(("count", "option"), [(2, ()), (9, ("--channel-axis", 0))])
@pytest.mark.parametrize("out", ["x.csv", "x.npy", "x.mat"])
def test_series_in_rows_come_back_in_rows_and_can_be_resumed(count, option, out):
    tones = np.outer(np.arange(1, count + 1), TONE)
    np.save("rows.npy", np.where(HEARD, tones, np.nan))
    line = ("rows.npy", "--samples", "--tau-ratio", 1e-4, *option)
    solved(*line, "--out", out)
    np.testing.assert_allclose(cs.read_array(out, index=False), tones, atol=0.01)
    assert solved(*line, "--x0", out, "--out", "again.npy")["vectors"] == count


def test_rows_missing_from_a_table_of_samples_are_pointed_out():
    Path("log.csv").write_text("time,y\n0,1.5\n1,\n2,0.5\n5,2.5\n6,1\n")
    assert "step after 2 is 3" in run("log.csv", "--samples", *TIGHT).stderr


@pytest.mark.parametrize("axis", [0, 2])
def test_coils_are_combined_and_kept(axis):
    gains = np.array([0.6, 0.48j, -0.64])
    np.savez("k.npz", kspace=np.stack([gain * KSPACE for gain in gains], axis), mask=KEPT)
    np.testing.assert_allclose(recovered("k.npz", "--plot", "x.png"), PICTURE, atol=0.01)
    coils = np.stack([gain * PICTURE for gain in gains], axis)
    np.testing.assert_allclose(np.load("x.npz")["coils"], coils, atol=0.01)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_list_of_kept_points_is_placed_by_its_mask(order):
    np.save("k.npy", KSPACE.ravel(order)[KEPT.ravel(order)])
    Image.fromarray(KEPT).save("mask.png")
    x = recovered("k.npy", "--kspace", "--mask", "mask.png", "--order", order)
    np.testing.assert_allclose(x, PICTURE, atol=0.01)


def test_a_vector_as_mask_keeps_whole_lines():
    np.save("k.npy", KSPACE)
    np.save("lines.npy", np.arange(24) % 6 < 5)
    assert solved("k.npy", "--kspace", "--mask", "lines.npy", *TIGHT)["k"] == 16 * 20


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (np.exp(7j * rng.random((16, 24))), "--kspace", "--no-centred"),
        (np.ones((8, 8, 8), complex), "--kspace", "--coil-axis none"),
        (np.ones((16, 24, 2)), "--kspace", "real and imaginary"),
        (0 * KSPACE, "--kspace", "no samples"),
        (KSPACE.T, "--kspace --mask mask.npy", "Transpose it"),
        (KSPACE, "--kspace --coil-axis 2", "does not fit"),
        (PICTURE, "--samples", "has no gaps"),
    ],
)
def test_what_cannot_be_told_is_asked(values, options, cause):
    np.save("k.npy", values)
    np.save("mask.npy", KEPT)
    assert cause in refused("k.npy", *options.split(), "--out", "x.npy")


def test_empty_cells_are_filled_and_the_time_column_is_kept():
    rows = [f"{t / 4},{value if HEARD[t] else ''}\n" for t, value in enumerate(TONE)]
    Path("gaps.csv").write_text("time,volts\n" + "".join(rows))
    solved("gaps.csv", "--samples", "--tau-ratio", 1e-4, "--out", "x.csv", "--plot", "x.png")
    filled = np.genfromtxt("x.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(filled["time"], np.arange(200) / 4)
    np.testing.assert_allclose(filled["volts"], TONE, atol=1e-3)


@pytest.mark.parametrize("listed", [False, True])
def test_a_masked_sound_keeps_its_rate_and_channels(listed):
    stereo = np.outer(TONE, [1, -0.5])
    soundfile.write("in.wav", stereo[HEARD] if listed else stereo * HEARD[:, None], 11025)
    np.savetxt("mask.csv", HEARD, "%d")
    solved("in.wav", "--mask", "mask.csv", "--tau-ratio", 1e-3, "--out", "x.wav")
    filled, rate = soundfile.read("x.wav")
    assert rate == 11025
    np.testing.assert_allclose(filled, stereo, atol=2e-3)


def test_a_masked_colour_picture_is_filled():
    pixels = np.rint(255 * np.multiply.outer(0.5 + TONE[::10, None] + np.zeros(30), [1, 0.5, 0.2]))
    kept = np.random.default_rng(1).random((20, 30)) < 0.5
    Image.fromarray((pixels * kept[..., None]).astype(np.uint8)).save("in.png")
    Image.fromarray(kept).save("mask.png")
    solved("in.png", "--mask", "mask.png", "--tau-ratio", 1e-4, "--out", "x.png", "--plot", "p.png")
    np.testing.assert_allclose(np.asarray(Image.open("x.png")), pixels, atol=2)


def test_a_block_of_the_real_camera_reaches_its_gap(public_data):
    matrix = public_data / "block_camera/phi_0_10_1089.mat"
    blocks = scipy.io.loadmat(public_data / "block_camera/house_cs_meas_0_10.mat")["cs_meas_0_10"]
    y = blocks[np.linalg.norm(blocks, axis=1).argmax()]
    np.savetxt("block.csv", y, delimiter=",")
    tau = solved(matrix, "block.csv", "--out", "x.csv")["tau"]
    A, x = scipy.io.loadmat(matrix)["phi"].astype(float), np.loadtxt("x.csv")
    r = y - A @ x
    primal, scale = r @ r / 2 + tau * np.abs(x).sum(), min(1, tau / np.abs(A.T @ r).max())
    assert (primal - scale * r @ y + scale**2 * r @ r / 2) / primal <= 1e-6


def test_the_brain_scan_has_less_aliasing_than_its_zero_filled_picture(public_data):
    scan = public_data / "brain_kspace.npz"
    solved(scan, "--tau-ratio", 0.002, "--tol", 1e-3, "--out", "brain.tif")
    centred = np.fft.ifftshift(np.load(scan)["kspace"], (1, 2))
    zero_filled = np.linalg.norm(
        np.fft.fftshift(np.fft.ifft2(centred, norm="ortho"), (1, 2)), axis=0
    )
    picture = cs.read_array("brain.tif")
    # The lowest rows lie outside the head, so whatever is there is aliasing or noise.
    assert picture[-20:].mean() < 0.6 * zero_filled[-20:].mean()
    assert np.linalg.norm(picture - zero_filled) < 0.3 * np.linalg.norm(zero_filled)
