"""`denoise` on pandas objects."""

import numpy as np
import pytest

import csrecover as cs
from csrecover.plots.denoising import plot_denoised

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")
WAVE = np.sin(np.arange(200) / 9)
NOISY = WAVE + np.random.default_rng(0).normal(0, 0.1, 200)


@pytest.mark.parametrize(("rows", "columns", "basis"), [(500, 12, "auto"), (120, 9, "sym8")])
def test_columns_of_any_size_are_series_and_keep_their_labels(rows, columns, basis):
    sizes = np.geomspace(1, 1000, columns)
    clean = sizes * np.sin(np.arange(rows)[:, None] / np.linspace(8, 30, columns) + sizes)
    noisy = clean + 0.1 * clean.std(axis=0) * np.random.default_rng(0).normal(size=clean.shape)
    index = pd.date_range("2020", periods=rows, freq="MS", name="month")
    frame = pd.DataFrame(noisy, index, [f"probe {i}" for i in range(columns)])
    result = cs.denoise(frame, basis=basis)
    assert (np.linalg.norm(result.x - clean, axis=0) < 0.06 * np.linalg.norm(clean, axis=0)).all()
    pd.testing.assert_frame_equal(result.labelled, pd.DataFrame(result.x, index, frame.columns))
    np.testing.assert_array_equal(frame, noisy)


@pytest.mark.parametrize("dtype", ["Float64", "Int64", object])
def test_the_missing_value_of_pandas_is_a_gap(dtype):
    series = pd.Series(np.rint(100 * NOISY), range(5, 205), name="volts").astype(dtype)
    series.iloc[50:53] = pd.NA
    for given in series, series.to_frame():
        result = cs.denoise(given, basis="sym8")
        assert (result.filled, result.x.shape) == (3, given.shape)
        np.testing.assert_allclose(result.x.ravel()[50:53], 100 * WAVE[50:53], atol=15)
        assert type(result.labelled) is type(given)
        assert result.labelled.index.equals(series.index)


def test_columns_that_are_not_signals_are_carried_through():
    frame = pd.DataFrame(
        {
            "time_s": np.arange(200) / 3 + 0.01 * NOISY,
            "note": ["ok"] * 199 + ["3 retries"],
            "volts": NOISY,
            "open": NOISY > 0,
            "reply": np.random.default_rng(0).choice([200, 404, 500], 200),
            "site": pd.Categorical([1, 2] * 100),
            "unused": np.nan,
        }
    )
    with pytest.warns(cs.AssumptionWarning, match="'reply'.*'unused'") as caught:
        result = cs.denoise(frame)
    assert len(caught) == 1
    others = frame.columns.drop("volts")
    pd.testing.assert_frame_equal(result.labelled[others], frame[others])
    np.testing.assert_array_equal(result.labelled["volts"], cs.denoise(NOISY).x)
    assert result.filled == 0


def test_numbers_held_as_text_are_named():
    frame = pd.DataFrame({"volts": NOISY, "amps": ["OVLD", *map(str, NOISY[1:])]})
    with pytest.warns(cs.AssumptionWarning, match="'amps' holds text.*to_numeric"):
        cs.denoise(frame, noise=0)
    with pytest.raises(cs.InputError, match="no column of numbers"):
        cs.denoise(pd.DataFrame({"note": ["ok"] * 9}))


DAYS = pd.date_range("2020", periods=600)[np.sort(np.random.default_rng(0).permutation(600)[:200])]


@pytest.mark.parametrize(
    "given",
    [
        pd.Series(NOISY, DAYS),
        pd.Series(NOISY, DAYS.to_period("D")),
        pd.Series(NOISY, (DAYS - DAYS[0]).days),
        pd.DataFrame({"when": DAYS.tz_localize("UTC"), "volts": NOISY}),
        pd.DataFrame({"date": DAYS.strftime("%Y-%m-%d"), "volts": NOISY}),
        pd.DataFrame({"time": 1.5 * (DAYS - DAYS[0]).days, "volts": NOISY}),
    ],
)
def test_uneven_times_are_pointed_out(given):
    with pytest.warns(cs.AssumptionWarning, match="evenly spaced"):
        cs.denoise(given, noise=0)


def test_a_frame_may_still_be_named_a_picture():
    picture = np.random.default_rng(0).normal(size=(12, 10))
    result = cs.denoise(pd.DataFrame(picture), noise=1, channel_axis=None)
    np.testing.assert_array_equal(result.labelled, cs.denoise(picture, noise=1).x)
    with pytest.warns(cs.AssumptionWarning, match="10 series"):
        cs.denoise(pd.DataFrame(picture), noise=0)


def test_the_plot_names_each_column_and_draws_it_against_its_dates():
    days = pd.date_range("2020", periods=200)
    frame = pd.DataFrame({"day": days, "volts": NOISY, "open": NOISY > 0, "amps": 9 * NOISY[::-1]})
    result = cs.denoise(frame, basis="haar")
    for denoised in result.x, result.labelled:
        axes = plot_denoised(frame, denoised).axes
        assert [panel.get_ylabel() for panel in axes] == ["volts", "amps"]
        assert axes[-1].get_xlabel() == "day"
        np.testing.assert_array_equal(axes[1].lines[2].get_xdata()[::2], days)
        np.testing.assert_array_equal(axes[1].lines[2].get_ydata()[::2], result.labelled["amps"])
