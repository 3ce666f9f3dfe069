"""``csrecover recover`` with priors, an intercept and block cameras, and what it says of them."""

from pathlib import Path

import numpy as np
import pytest
import pywt
from recover_command import A, X, Y, lasso, refused, run, solved

import csrecover as cs


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", A)
    np.save("y.npy", Y)


def test_the_sparse_prior_finds_the_support_and_saves_its_evidence():
    report = solved("A.npy", "y.npy", "--prior", "sparse", "--out", "x.mat", "--plot", "x.png")
    assert (report["prior"], report["gap"]) == ("sparse", None)
    assert 0.005 < report["noise"] < 0.02 and report["held_out_error"] < 0.02
    saved = cs.load_result("x.mat")
    assert np.flatnonzero(saved.x).tolist() == np.flatnonzero(X).tolist()
    assert (np.abs(saved.x - X) <= 5 * saved.std_error).all()


def test_with_no_options_the_report_says_what_was_chosen_and_how_well_it_predicts():
    text = run("A.npy", "y.npy", "--out", "x.csv").stdout
    assert "chosen from the data" in text and "measurements that the fit had not seen" in text


def test_an_intercept_is_reported():
    np.save("y.npy", Y + 5)
    report = solved("A.npy", "y.npy", "--intercept", "--tau", 0.5, "--tol", 1e-10, "--out", "x.npy")
    expected = lasso(A - A.mean(axis=0), Y - Y.mean())
    np.testing.assert_allclose(np.load("x.npy"), expected, atol=1e-6)
    assert report["intercept"] == pytest.approx(5 + np.mean(Y - A @ expected))


def test_a_block_cameras_files_become_one_picture():
    picture, rng = pywt.data.camera()[200:232, 240:264] / 255, np.random.default_rng(0)
    patterns, places = rng.normal(size=(32, 64)), rng.permutation(list(np.ndindex(4, 3)))
    blocks = [picture[8 * i : 8 * i + 8, 8 * j : 8 * j + 8].ravel("F") for i, j in places]
    np.savez("camera.npz", phi=patterns, counts=blocks @ patterns.T, places=places)
    command = [
        "camera.npz:phi",
        "camera.npz:counts",
        "--rows",
        "--blocks",
        "--order",
        "F",
        "--prior",
        "patches",
    ]
    solved(*command, "--shape", "32x24", "--positions", "camera.npz:places", "--out", "x.npy")
    assert cs.rel_err(np.load("x.npy"), picture) < 0.12
    assert "the picture has 16" in refused(*command, "--shape", "32x32", "--out", "z.npy")


def test_the_scale_of_kspace_is_explained_and_coils_are_pointed_to_mri():
    picture = np.random.default_rng(0).random((16, 16))
    np.savez("k.npz", kspace=np.fft.fft2([picture, 2 * picture]))
    options = ("--no-centred", "--coil-axis", 0, "--tau-ratio", 1e-4)
    text = run("k.npz", *options, "--out", "x.npy").stdout
    assert "unitary" in text and "= 16" in text and "csrecover mri" in text
    assert cs.rel_err(np.load("x.npy"), 16 * np.sqrt(5) * picture) < 0.01
    assert "unitary" in run("--help").stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--prior sparse --tau 1", "tau means nothing for the prior sparse"),
        ("--prior sparse --method mscg", "method means nothing"),
        ("--prior sparse --path", "--prior does not go with"),
        ("--prior spares", "must be one of"),
        ("--blocks", "--shape"),
    ],
)
def test_an_option_that_means_nothing_is_refused_by_name(options, words):
    assert words in refused("A.npy", "y.npy", *options.split(), "--out", "x.npy")


def test_the_library_does_what_the_command_does():
    done = cs.recover_file("A.npy", "y.npy", out="x.npy", tau=0.5, tol=1e-10, debias=False)
    np.testing.assert_allclose([np.load("x.npy"), done.result.x], [lasso()] * 2, atol=1e-6)
    with pytest.raises(cs.InputTypeError, match="'taw'"):
        cs.recover_file("A.npy", "y.npy", out="z.npy", taw=1)


def test_the_plot_of_a_table_names_its_columns_and_uses_its_times():
    t = np.arange(200)
    table = np.column_stack([5 + t / 100, np.sin(t / 9), np.cos(t / 7)])
    table[np.random.default_rng(0).random(200) < 0.3, 1:] = np.nan
    np.savetxt("log.csv", table, delimiter=",", header="time_s,volts,amps", comments="")
    solved("log.csv", "--samples", "--tau-ratio", 0.01, "--out", "x.csv", "--plot", "x.svg")
    drawn = Path("x.svg").read_text()
    assert all(words in drawn for words in ("Recovered volts", "Recovered amps", "time_s", "6.50"))


@pytest.mark.parametrize(("rule", "stages"), [("off", 1), ("stages=3,tol=1e-3", 3)])
def test_continuation_is_set_from_the_command_line(rule, stages):
    options = ("--method", "mscg", "--tau", 0.5, "--continuation", rule, "--history")
    solved("A.npy", "y.npy", *options, "--out", "x.npz")
    assert len(np.unique(cs.load_result("x.npz").history.tau)) == stages
