"""The files of MRI, written as their specifications or their own libraries write them."""

import json
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import fields

import numpy as np
import pytest
from click.testing import CliRunner
from phantoms import (
    coil_maps,
    error,
    full_kspace,
    head,
    lines,
    noise,
    rss,
    sampled_at,
    spokes,
    to_kspace,
    to_pictures,
)
from PIL import Image

import csrecover as cs
from csrecover.cli import main

FULL = full_kspace().astype(np.complex64)
PICTURE = rss(to_pictures(FULL))
HEADER = """<?xml version="1.0"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">
<experimentalConditions><H1resonanceFrequency_Hz>1</H1resonanceFrequency_Hz>
</experimentalConditions><encoding>{}{}<encodingLimits>{}</encodingLimits>
<trajectory>{}</trajectory>{}</encoding></ismrmrdHeader>"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mri(line):
    return CliRunner().invoke(main, ["mri", "--prior", "patches", *line.split()])


def picture_of(line):
    done = mri(f"{line} --out x.npy --force")
    assert done.exit_code == 0, done.output
    return np.load("x.npy")


def assert_refused(line, words):
    done = mri(line)
    assert done.exit_code == 2
    assert words in done.stderr and done.stderr.count("\n") == 1


def write_cfl(stem, values):
    with open(f"{stem}.hdr", "w") as header:  # noqa: PTH123
        header.write(f"# Dimensions\n{' '.join(map(str, values.shape))} \n# Creator\ntest\n")
    values.astype("<c8").ravel("F").tofile(f"{stem}.cfl")


def header(encoded, shape, view=None, kind="cartesian", centre=None, more=""):
    def space(name, matrix, millimetres):
        x = "<x>{}</x><y>{}</y><z>{}</z>".format
        sizes = f"<matrixSize>{x(*matrix)}</matrixSize>"
        return f"<{name}>{sizes}<fieldOfView_mm>{x(*millimetres)}</fieldOfView_mm></{name}>"

    step = "kspace_encoding_step_1"
    limits = f"<{step}><minimum>0</minimum><maximum>99</maximum><center>{centre}</center></{step}>"
    return HEADER.format(
        space("encodedSpace", encoded, view or np.multiply(encoded, (2, 2, 5))),
        space("reconSpace", shape, np.multiply(shape, (2, 2, 5))),
        limits if centre else "",
        kind,
        more,
    )


def write_ismrmrd(text, readouts):
    """Each readout is its samples, and a dict of a flag, a trajectory, counters or other fields."""
    ismrmrd = pytest.importorskip("ismrmrd")
    records = []
    for data, about in readouts:
        record = ismrmrd.Acquisition.from_array(data.astype(np.complex64), about.pop("path", None))
        record.center_sample = data.shape[1] // 2
        if flag := about.pop("flag", None):
            record.set_flag(getattr(ismrmrd, f"ACQ_IS_{flag}"))
        record.idx.kspace_encode_step_1 = about.pop("line", 0)
        for name, value in about.items():
            setattr(record.idx if hasattr(record.idx, name) else record, name, value)
        records.append(record)
    with ismrmrd.File("scan.h5", "w") as file:
        file["dataset"].header = ismrmrd.xsd.CreateFromDocument(text)
        file["dataset"].acquisitions = records


def write_fastmri(kspace, **members):
    with pytest.importorskip("h5py").File("scan.h5", "w") as file:
        file["kspace"] = kspace.astype(np.complex64)
        file.update(members)


@pytest.mark.parametrize("name", ["k.cfl", "k.hdr", "k"])
def test_bart_axes_are_space_coils_and_then_slices(name):
    values = np.moveaxis(FULL, 0, -1)[None]
    write_cfl("k", values.reshape(*values.shape, *[1] * 10) * np.array([1, 3]))
    assert error(picture_of(name), np.array([PICTURE, 3 * PICTURE])) < 1e-5


def test_bart_volume_mask_and_maps():
    pictures = (coil_maps() * head())[:, None] * np.array([1, 0.5])[:, None, None]
    write_cfl("k", np.moveaxis(to_kspace(pictures, (1, 2, 3)), 0, -1))
    write_cfl("maps", np.stack([np.moveaxis(coil_maps(), 0, -1)] * 2))
    write_cfl("mask", lines(centre=0)[None, None])
    assert error(picture_of("k.cfl --maps maps.cfl --mask mask.cfl"), rss(pictures)) < 0.03


@pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
def test_bart_itself_agrees_on_files_trajectories_and_orientation():
    pytest.importorskip("finufft")
    for line in (
        "traj -r -x 64 -y 40 wide",
        "scale 0.5 wide t",
        "phantom -x 32 truth",
        "nufft t truth k",
    ):
        subprocess.run(["bart", *line.split()], check=True, capture_output=True)
    assert mri("k.cfl --trajectory t.cfl --shape 32x32 --out x.cfl").exit_code == 0
    subprocess.run(["bart", "nrmse", "-s", "-t", "0.3", "truth", "x"], check=True)


def test_bart_files_that_cannot_be_right(tmp_path):
    write_cfl("k", np.ones((1, 64, 20, 4)))
    write_cfl("t", np.dstack([spokes(32, 20) / 32, np.zeros((20, 64))]).T)
    assert_refused("k.cfl --trajectory t.cfl --shape 32x32", "other units")
    (tmp_path / "k.hdr").write_text("# Dimensions\n1 64 20 8\n")
    assert_refused("k.cfl", "k.hdr disagrees with its data")
    (tmp_path / "k.hdr").write_text("64 20")
    assert_refused("k.cfl", "no BART header")
    (tmp_path / "k.hdr").unlink()
    assert_refused("k.cfl", "k.hdr does not exist")


def test_fastmri_slices_at_different_scales_with_a_mask_and_oversampling():
    seen = np.pad(coil_maps() * head(), ((0, 0), (20, 20), (0, 0)))
    kspace = to_kspace(seen) + noise(seen.shape, 0.005)
    kspace[..., ~lines()] = 7  # which the mask rules out
    scales = np.array([1e-7, 1e-2])
    text = header((80, 32, 1), (40, 30, 1))
    write_fastmri(kspace * scales[:, None, None, None], mask=lines(), ismrmrd_header=text)
    done = mri("scan.h5 --out x.npz --plot plot.png --json")
    report, saved = json.loads(done.stdout), cs.load_result("x.npz")
    for x, scale in zip(saved.x, scales, strict=True):
        assert error(x / scale, head()[:, 1:31]) < 0.02
    assert (report["coils"], report["sets"], report["spacing"]) == (4, 1, [2, 2, 5])
    assert len(report["slices"]) == 2 and Image.open("plot.png").width > 500


def test_fastmri_of_one_coil_and_headers_that_disagree():
    write_fastmri(FULL, reconstruction_esc=np.zeros((4, 20, 20)))
    assert error(picture_of("scan.h5"), abs(to_pictures(FULL))[:, 10:30, 6:26]) < 1e-5
    write_fastmri(FULL[None], ismrmrd_header=header((80, 32, 1), (40, 32, 1)))
    assert_refused("scan.h5", "it encodes 80 x 32, but a slice is 40 x 32")
    write_fastmri(FULL[None], mask=np.ones(40))
    assert_refused("scan.h5", "mask of 40")


def test_slices_are_not_held_in_memory():
    write_fastmri(np.broadcast_to(full_kspace(coils=32), (40, 32, 40, 32)))
    scan, recover = cs.read_scan("scan.h5"), cs.recover_mri
    recover(FULL)
    tracemalloc.start()
    recover(scan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 40 * 32 * 40 * 32 * 8


def test_ismrmrd_with_noise_scans_navigators_and_oversampling():
    kspace = to_kspace(np.pad(coil_maps() * head(), ((0, 0), (20, 20), (0, 0))))
    kspace += noise(kspace.shape, 0.005)
    readouts = [(noise((4, 128), 1), {"flag": "NOISE_MEASUREMENT"})]
    readouts += [(noise((4, 80), 9), {"flag": "NAVIGATION_DATA", "line": 16})]
    readouts += [(kspace[..., line], {"line": line}) for line in np.flatnonzero(lines())]
    write_ismrmrd(header((80, 32, 3), (40, 32, 1), view=(80, 64, 5)), readouts)
    assert error(cs.read_scan("scan.h5").noise_scan, noise((4, 128), 1)) < 1e-6
    assert error(picture_of("scan.h5"), head()) < 0.02


def test_ismrmrd_counters_averages_and_partial_sampling():
    readouts = []
    for line, part, average in np.ndindex(28, 2, 2):
        data = np.hstack([np.ones((4, 2)), FULL[:, 6:, line + 4]]) * (1 + part) * (0.5 + average)
        about = {"slice": part, "average": average, "discard_pre": 2, "center_sample": 16}
        readouts.append((data, about | {"line": line}))
    write_ismrmrd(header((40, 32, 1), (40, 32, 1), centre=12), readouts)
    expected = np.pad(2 * FULL[:, 6:, 4:], ((0, 0), (6, 0), (4, 0)))
    assert error(cs.read_scan("scan.h5").read(1).kspace, expected) < 1e-6


def test_ismrmrd_of_low_resolution_is_padded_to_its_picture():
    readouts = [(FULL[..., line + 4], {"line": line}) for line in range(24)]
    write_ismrmrd(header((40, 24, 1), (40, 32, 1), view=(80, 64, 5)), readouts)
    scan = cs.read_scan("scan.h5")
    assert (scan.shape, scan.spacing) == ((40, 32), (2, 2, 5))
    assert error(scan.read(0).kspace, FULL * (abs(np.arange(32) - 15.5) < 12)) < 1e-6


def test_ismrmrd_with_a_separate_calibration_scan_of_another_contrast():
    other = to_kspace(coil_maps() * (head() > 0)) * 100
    readouts = [(other[..., n], {"line": n, "flag": "PARALLEL_CALIBRATION"}) for n in range(6, 26)]
    readouts += [(FULL[..., line], {"line": line}) for line in range(0, 32, 2)]
    factors = "".join(f"<kspace_encoding_step_{n}>1</kspace_encoding_step_{n}>" for n in (1, 2))
    more = (
        f"<parallelImaging><accelerationFactor>{factors}</accelerationFactor>"
        "<calibrationMode>separate</calibrationMode></parallelImaging>"
    )
    write_ismrmrd(header((40, 32, 1), (40, 32, 1), more=more), readouts)
    assert error(picture_of("scan.h5"), head()) < 0.04


def test_ismrmrd_volume_is_cut_to_its_readout():
    pictures = noise((2, 8, 6, 4), 1)
    kspace = to_kspace(pictures, (1, 2, 3))
    readouts = [
        (kspace[..., y, z], {"line": y, "kspace_encode_step_2": z}) for y, z in np.ndindex(6, 4)
    ]
    write_ismrmrd(header((8, 6, 4), (4, 6, 4)), readouts)
    assert error(picture_of("scan.h5"), rss(pictures)[2:6]) < 1e-5
    assert cs.read_scan("scan.h5").spacing == (2, 5, 2)


def test_ismrmrd_with_a_trajectory():
    paths = (spokes(32, 6) / 32).astype(np.float32)
    samples = sampled_at(coil_maps((32, 32)), 32 * paths)
    readouts = [(samples[:, n], {"path": path, "line": n}) for n, path in enumerate(paths)]
    write_ismrmrd(header((32, 32, 1), (32, 32, 1), kind="radial"), readouts)
    piece = cs.read_scan("scan.h5").read(0)
    assert error(sampled_at(coil_maps((32, 32)), piece.trajectory), piece.kspace) < 1e-5


def test_ismrmrd_that_cannot_be_read(monkeypatch):
    write_ismrmrd(header((40, 16, 1), (40, 16, 1)), [(FULL[..., 20], {"line": 20})])
    assert_refused("scan.h5", "disagrees with its data")
    write_ismrmrd(header((40, 32, 1), (40, 32, 1), kind="epi"), [(FULL[..., 20], {})])
    assert_refused("scan.h5", "echo-planar")
    monkeypatch.setitem(sys.modules, "ismrmrd", None)
    assert_refused("scan.h5", "pip install 'csrecover[mri]'")


def test_arrays_need_no_extra_and_use_what_lies_beside_them(monkeypatch):
    for module in ("finufft", "ismrmrd", "nibabel"):
        monkeypatch.setitem(sys.modules, module, None)
    np.savez("k.npz", kspace=FULL, mask=lines())
    report = mri("k.npz").stdout
    for words in ("Sampling: lines", "Coils: 4", "region: 32 x 13", "maps: 1", "Held-out error"):
        assert words in report
    assert_refused("k.npz --out x.nii", "needs nibabel")
    np.savez("radial.npz", kspace=np.ones((4, 20, 64), complex), trajectory=spokes(32, 20))
    assert_refused("radial.npz", "needs finufft")


def test_pictures_nifti_and_bart_hold_the_slices():
    nibabel = pytest.importorskip("nibabel")
    write_fastmri(np.array([FULL, 1e3 * FULL]), ismrmrd_header=header((40, 32, 1), (40, 32, 1)))
    result, truth = cs.recover_mri(cs.read_scan("scan.h5")), np.dstack([PICTURE, 1e3 * PICTURE])
    for name in ("x.nii.gz", "x.cfl", "x.png", "x.tif"):
        cs.save_result(name, result)
    image = nibabel.load("x.nii.gz")
    assert error(image.get_fdata(), truth) < 1e-5 and image.header.get_zooms() == (2, 2, 5)
    assert error(np.fromfile("x.cfl", "<c8").reshape((40, 32, 2), order="F"), truth) < 1e-5
    sheet = np.asarray(Image.open("x.png")) / 65535
    assert error(sheet, np.hstack([PICTURE, PICTURE]) / PICTURE.max()) < 1e-4
    assert error(cs.read_array("x.tif:2"), truth[..., 1]) < 1e-5


@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
@pytest.mark.parametrize("kspace", [FULL, FULL * lines()])
def test_a_saved_result_opens_whole(name, kspace):
    result = cs.recover_mri(kspace, prior="patches")
    cs.save_result(name, result, settings={"by": "hand"})
    saved = cs.load_result(name)
    for item in fields(result):
        np.testing.assert_equal(getattr(saved, item.name), getattr(result, item.name))
    assert saved.settings == {"by": "hand"} and saved.mask.dtype == bool


def test_nothing_is_overwritten_unasked(tmp_path):
    write_cfl("k", np.moveaxis(FULL, 0, -1)[None])
    (tmp_path / "x.hdr").write_text("mine")
    assert_refused("k --out k.cfl --force", "is an input")
    assert_refused("k.cfl --out x.cfl", "x.hdr already exists")
    assert_refused("k.cfl --out x.png --plot x.png", "both name")
    assert (tmp_path / "x.hdr").read_text() == "mine"
