import csv

import numpy as np
import pytest
import pywt
from batches import invoke, strict_json
from PIL import Image
from scipy import ndimage

import csrecover as cs
from csrecover.plots.recovery import plot_pictures

PHOTO = pywt.data.camera()[100:292:4, 180:372:4]


@pytest.mark.parametrize("shape", [(40, 33), (24, 30, 3), (200,), (12, 13, 14)])
@pytest.mark.parametrize("peak", [1, 255])
def test_ssim_is_scikit_image_s(shape, peak):
    peer = pytest.importorskip("skimage.metrics").structural_similarity
    rng = np.random.default_rng(0)
    truth = peak * ndimage.uniform_filter(rng.random(shape), 3)
    x = truth + 0.05 * peak * rng.standard_normal(shape)
    wang = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": peak}
    wanted = peer(x, truth, channel_axis=-1 if shape[-1] == 3 else None, **wang)
    assert cs.ssim(x, truth, peak=peak) == pytest.approx(wanted, abs=1e-9)


def test_ssim_takes_the_full_scale_of_usual_pictures():
    x, wanted = PHOTO // 2, cs.ssim(PHOTO // 2, PHOTO, peak=255)
    assert [cs.ssim(x, PHOTO), cs.ssim(x / 255, PHOTO / 255)] == pytest.approx([wanted] * 2)


@pytest.mark.parametrize(
    ("x", "cause"), [(np.ones((8, 30)), "at least 11"), (np.full((12, 12), np.nan), "NaN")]
)
def test_ssim_refuses_what_it_cannot_judge(x, cause):
    with pytest.raises(cs.InputError, match=cause):
        cs.ssim(x, np.ones(x.shape))


def test_the_blur_is_a_nine_by_nine_filter_and_the_basis_three_levels_of_haar():
    x = PHOTO / 255
    gaussian, box = cs.sense(x, matrix="blur", noise=0), cs.blur(x, "uniform", noise=0)
    wanted = ndimage.gaussian_filter(x, 4, radius=4, mode="wrap")
    np.testing.assert_allclose(gaussian.blurred, wanted, atol=1e-12)
    np.testing.assert_allclose(box.blurred, ndimage.uniform_filter(x, 9, mode="wrap"), atol=1e-12)
    haar = pywt.coeffs_to_array(pywt.wavedec2(x, "haar", "periodization", level=3))[0]
    np.testing.assert_allclose(box.options["basis"].H @ x.ravel(), haar.ravel(), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kernel": "disc"}, "kernel must be one of"),
        ({"kernel_size": 99}, "larger than the signal"),
        ({"kernel": "uniform", "kernel_width": 2}, "kernel_width"),
        ({"kernel": np.ones((3, 3)), "kernel_size": 3}, "kernel_size"),
        ({"kernel": np.zeros((3, 3))}, "all zeros"),
        ({"kernel": np.ones(3)}, "as many axes"),
        ({"basis": "dct", "levels": 2}, "levels"),
        ({"noise": -1}, "noise"),
    ],
)
def test_a_bad_blur_is_refused_by_name(options, cause):
    with pytest.raises(cs.InputError, match=cause):
        cs.blur(PHOTO, **options)


def test_each_restoration_beats_the_blurred_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("csrecover.reports.figures.save_figures", lambda figures, folder: [])
    Image.fromarray(PHOTO).save("photo.png")
    done = invoke("run --signal photo.png --matrix blur --method mscg --method auto --out . --json")
    report = strict_json(done.stdout)
    blurred = ndimage.gaussian_filter(1.0 * PHOTO, 4, radius=4, mode="wrap")
    assert done.exit_code == 0
    assert report["blurred"]["psnr"] == pytest.approx(cs.psnr(blurred, PHOTO, 255), abs=0.05)
    saved = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    for row, line in zip(report["results"], saved, strict=True):
        found = np.asarray(Image.open(f"recovered-{row['method']}.png"))
        assert row["psnr"] == pytest.approx(cs.psnr(found, PHOTO, 255), abs=0.3)
        assert row["psnr"] > report["blurred"]["psnr"] + 2
        assert float(line["ssim"]) == row["ssim"] > report["blurred"]["ssim"]
    assert "PSNR (dB) & SSIM" in (tmp_path / "results.tex").read_text()


def test_a_colour_picture_is_shown_with_its_blur_and_a_prior_s_restoration():
    problem = cs.blur(np.dstack([PHOTO, PHOTO.T, 255 - PHOTO])[:24, :24], channels=True, noise=2)
    comparison = cs.compare_methods(problem, priors="tv")
    titles = [panel.get_title().split(",")[0] for panel in plot_pictures(comparison).axes]
    assert titles == ["Original", "Blurred", "auto", "tv"]
    assert max(comparison.table.values("mse")) < cs.mse(problem.blurred, problem.x_true)
