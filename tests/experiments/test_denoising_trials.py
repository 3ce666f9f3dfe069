"""`run_denoising`: its rows, its seeds and its folder."""

import json

import numpy as np
import pytest

from csrecover.errors import ConvergenceWarning, CsrecoverError
from csrecover.reports.denoising_trials import run_denoising

STEPS = np.repeat([0.0, 1.0, 0.25, 0.75], 128)


def untimed(batch):
    return [{**row, "seconds": None} for row in batch.table]


def test_each_signal_level_trial_and_method_has_a_row_with_the_right_errors():
    signals = {"steps": STEPS, "turned": (1 + 1j) / np.sqrt(2) * STEPS}
    batch = run_denoising(
        signals, noise=[0.01, 0.1], methods=["auto", "dlp"], trials=2, basis="haar"
    )
    assert (len(batch.table), len(batch.summary), batch.converged) == (16, 8, True)
    for row in batch.table:
        assert row["psnr_noisy"] == pytest.approx(-20 * np.log10(row["noise"]), abs=1)
        assert row["psnr"] == pytest.approx(-10 * np.log10(row["mse"]))
        assert row["rel_err"] ** 2 == pytest.approx(row["mse"] / np.mean(STEPS**2))
        assert row["psnr"] > row["psnr_noisy"] + 6
    auto, named = (batch.table.where(method=m).values("psnr_noisy") for m in ("auto", "dlp"))
    assert auto == named
    assert len(set(auto)) == 8
    assert "PSNR" in repr(batch)


def test_the_seed_decides_the_rows_and_the_number_of_processes_does_not():
    first, shared, other = (
        untimed(run_denoising(STEPS, noise=0.1, trials=2, basis="haar", **more))
        for more in ({}, {"jobs": 2}, {"seed": 1})
    )
    assert first == shared != other


def test_lost_samples_are_filled_at_a_cost():
    whole, holed = (
        run_denoising("doppler", noise=0.05, trials=1, basis="sym8", missing=share).table.rows[0]
        for share in (0, 0.5)
    )
    assert whole["psnr"] > holed["psnr"] > holed["psnr_noisy"]


def test_a_stopped_batch_goes_on_and_writes_its_tables_and_figure(tmp_path):
    settings = {"noise": [0, 0.1], "trials": 2, "basis": "haar"}

    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_denoising(STEPS, out=tmp_path, progress=stop, **settings)
    seen = []
    batch = run_denoising(STEPS, out=tmp_path, progress=lambda *now: seen.append(now), **settings)
    assert seen == [(3, 4), (4, 4)]
    assert untimed(batch) == untimed(run_denoising(STEPS, **settings))
    saved = json.loads((tmp_path / "trials.json").read_text())
    assert [row["mse"] for row in saved["results"]] == batch.table.values("mse")
    assert {"summary.csv", "summary.tex", "denoising.png"} < {p.name for p in tmp_path.iterdir()}
    with pytest.raises(CsrecoverError, match="different settings"):
        run_denoising(STEPS[::-1], out=tmp_path, **settings)


def test_runs_that_do_not_converge_share_one_warning():
    with pytest.warns(ConvergenceWarning, match="2 of 2") as caught:
        batch = run_denoising(STEPS, noise=0.1, trials=2, methods="mscg", max_iter=1, basis="haar")
    assert (len(caught), batch.converged) == (1, False)


@pytest.mark.parametrize(
    ("signals", "settings", "words"),
    [
        ("sawtooth", {}, "doppler"),
        ([], {}, "empty"),
        ({"mine": [1, np.nan]}, {}, r"mine\[1\] is NaN"),
        (np.ones((9, 9, 9, 9)), {}, "channel_axis"),
        (STEPS, {"noise": []}, "at least one"),
        (STEPS, {"noise": [0.1, -1]}, "noise"),
        (STEPS, {"missing": 1}, "below 1"),
        (STEPS, {"basis": "dct7"}, "powers of two"),
        (STEPS, {"jobs": 0}, "jobs"),
    ],
)
def test_bad_settings_are_named_before_a_folder_is_made(signals, settings, words, tmp_path):
    with pytest.raises(CsrecoverError, match=words):
        run_denoising(signals, out=tmp_path / "new", **settings)
    assert not (tmp_path / "new").exists()
