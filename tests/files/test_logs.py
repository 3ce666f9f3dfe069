"""Tables of series: their times, their columns that are no signal, and their failed readings."""

import csv
import pickle
import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import soundfile

from csrecover import AssumptionWarning, InputError
from csrecover.files import read_array, read_signal, write_signal
from csrecover.files.signals import warn_if_uneven

pytestmark = pytest.mark.filterwarnings("error::csrecover.errors.AssumptionWarning")

VOLTS = np.random.default_rng(0).standard_normal(300).round(4)
START = datetime(2020, 1, 1)
SOME_DAYS = np.sort(np.random.default_rng(1).choice(900, 300, replace=False)).tolist()
SPELLINGS = [
    "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y", "%a %d %b %Y",
    "%Y%m%d", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p",
]  # fmt: skip


@pytest.fixture
def log(tmp_path):
    def save(columns):
        with (tmp_path / "log.csv").open("w", newline="") as stream:
            csv.writer(stream).writerows([columns, *zip(*columns.values(), strict=False)])
        return tmp_path / "log.csv"

    return save


def checked(path):
    warn_if_uneven(signal := read_signal(path), "log")
    return signal


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_are_read_and_their_spacing_is_checked(log, spelling):
    def days(counts):
        dates = [(START + timedelta(count)).strftime(spelling) for count in counts]
        return log({"date": dates, "volts": VOLTS})

    dates, label = checked(days(range(300))).timeline()
    np.testing.assert_array_equal(dates, np.datetime64("2020-01-01") + np.arange(300))
    assert label == "date"
    with pytest.warns(AssumptionWarning, match=r"step after 2020-01-\d\d is \d+ days?, not 2 days"):
        checked(days(SOME_DAYS))


@pytest.mark.parametrize(
    "times",
    [
        ["2020-01", "2020-02", "2020-03", "2020-04", "2020-05"],
        ["Nov 2020", "Dec 2020", "Jan 2021", "Feb 2021", "Mar 2021"],
        ["2020-Q3", "2020-Q4", "2021-Q1", "2021-Q2", "2021-Q3"],
        ["23:59:58", "23:59:59", "00:00:00", "00:00:01", "00:00:02"],
        ["30 Sep 2020", "1 Okt 2020", "2 Okt 2020", "3 Okt 2020", "4 Okt 2020"],
        [f"2020-03-29 0{hour}:00+0{1 + (hour > 1)}:00" for hour in (0, 1, 3, 4, 5)],
    ],
)
def test_calendars_and_clocks_are_even_until_a_row_is_missing(log, times):
    checked(log({"time": times, "volts": VOLTS}))
    with pytest.warns(AssumptionWarning, match="evenly spaced, but its step"):
        checked(log({"time": times[:2] + times[3:], "volts": VOLTS}))


def test_the_time_is_found_beside_a_count_or_in_two_columns(log):
    with pytest.warns(AssumptionWarning, match="step after 2 is 5, not 1"):
        checked(log({"index": range(5), "time": [0, 1, 2, 7, 8], "volts": VOLTS}))
    clocks = {"date": ["2020-01-01"] * 2 + ["2020-01-02"] * 3, "time": [22, 23, 0, 1, 5]}
    clocks["time"] = [f"{hour:02}:00" for hour in clocks["time"]]
    with pytest.warns(AssumptionWarning, match="after 2020-01-02 01:00 is 4 hours, not 1 hour"):
        checked(log(clocks | {"volts": VOLTS}))


def test_dates_that_cannot_be_read_are_not_passed_as_even(log):
    with pytest.warns(AssumptionWarning, match="'date' could not be checked"):
        checked(log({"date": ["2020-01-01", "", "2020-02-30"], "volts": VOLTS}))


def test_a_signal_that_was_pickled_without_dates_has_a_timeline(log):
    signal = read_signal(log({"time": [5, 6, 7], "volts": VOLTS}))
    for name in ("dates", "time_label", "bits", "tags"):
        del vars(signal)[name]
    assert pickle.loads(pickle.dumps(signal)).timeline()[0].tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("time_s", np.arange(300) / 8000, 8000),
        ("time (ms)", np.arange(300) / 48, 48000),
        ("Time [s]", (np.arange(300) / 44100).round(6), 44100),
        ("time_s", 1.7e9 + np.arange(300) / 256, 256),
        ("timestamp", [START + timedelta(milliseconds=4 * step) for step in range(300)], 250),
    ],
)
def test_a_time_column_gives_a_sound_its_rate(log, tmp_path, name, times, rate):
    signal = checked(log({name: times, "volts": VOLTS}))
    assert soundfile.info(write_signal(tmp_path / "a.wav", VOLTS, signal)).samplerate == rate


@pytest.mark.parametrize(
    ("name", "step", "rate", "notice"),
    [
        ("time", 0.001, 1000, "read as seconds"),
        ("time_s", 0.3, 3, "not 3.33"),
        ("time_s", 60, 44100, "0.0167 Hz, which it cannot hold"),
        ("index", 1, 44100, "no sample rate"),
    ],
)
def test_a_rate_that_was_guessed_or_rounded_is_announced(log, tmp_path, name, step, rate, notice):
    signal = read_signal(log({name: step * np.arange(300), "volts": VOLTS}))
    with pytest.warns(AssumptionWarning, match=notice):
        assert soundfile.info(write_signal(tmp_path / "a.wav", VOLTS, signal)).samplerate == rate


def test_a_rate_saved_beside_an_array_is_kept(tmp_path):
    scipy.io.savemat(tmp_path / "take.mat", {"y": VOLTS, "Fs": 8192})
    with h5py.File(tmp_path / "take.h5", "w") as file:
        file.create_dataset("y", data=VOLTS).attrs["sampling_rate"] = 8192.0
    assert read_signal(tmp_path / "take.mat").rate == read_signal(tmp_path / "take.h5").rate == 8192


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("ok", ["TRUE", "TRUE", "FALSE"] * 100),
        ("valve", ["1", "0", "", "1"] * 75),
        ("reply", ["200", "404", "200", "500", "301", "200", "503", "201", "200", "200"] * 30),
        ("errorCode", [f"{count:04}" for count in SOME_DAYS[::2] + SOME_DAYS[1::2]]),
        ("remark", ["ok"] * 150 + ["3 retries"] + ["ok"] * 149),
        ("seen", ["ok"] * 150 + ["7", "reset at 3.5 V"] + ["ok"] * 148),
        ("spare", [""] * 300),
        ("said", ["ok"] * 299 + ["two\nlines"]),
        ("operator", [""] * 150 + ["2 probes swapped"] + [""] * 149),
    ],
)
def test_a_column_that_is_no_signal_is_named_and_written_back(log, tmp_path, name, cells):
    path = log({"time": range(300), name: cells, "volts": VOLTS})
    with pytest.warns(AssumptionWarning, match=f"column 2 .'{name}'"):
        signal = read_signal(path)
    assert signal.names == ("volts",)
    with write_signal(tmp_path / "out.csv", -signal.values, signal).open() as stream:
        _, carried, volts = zip(*csv.reader(stream), strict=True)
    assert (carried, list(map(float, volts[1:]))) == ((name, *cells), list(-VOLTS))


def test_counts_are_a_signal_and_so_is_a_column_that_is_asked_for(log):
    counts, gate = np.random.default_rng(0).poisson(3, 300), np.arange(300) // 50 % 2
    noisy = read_signal(log({"counts": counts, "gate": gate + VOLTS}))
    assert noisy.names == ("counts", "gate")
    clean = log({"time": np.arange(300) / 10, "gate": gate, "counts": counts})
    np.testing.assert_array_equal(read_signal(f"{clean}:gate").values, gate)
    np.testing.assert_array_equal(read_signal(clean, like=noisy).values.T, [counts, gate])


def test_numbers_with_their_unit_are_no_notes(log):
    with pytest.raises(InputError, match=r"line 2, column 2: '1\.5 A' is not a number"):
        read_signal(log({"volts": VOLTS, "amps": ["1.5 A"] * 300}))


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("date,volts\n2020-01-01,OVLD\n2020-01-02,1.5\n2020-01-03,2.5\n", "line 2.*'OVLD'"),
        ("2020-01-01,no signal\n2020-01-02,1.5\n2020-01-03,2.5\n", "line 1.*'no signal'"),
        ("time,a,b\n10:00,E7,\n10:01,E7,E7\n10:02,1.5,2\n10:03,2.5,1\n", "line 2.*'E7'"),
        ("probe,volts\np1,open\np2,1.5\np3,2.5\n", "line 2.*'open'"),
        ("volts\nOVLD\n1.5\n2.5\n", "line 2.*'OVLD'"),
        ("left,right\nERR,ERR\n1.5,2\n2.5,1\n", "line 2.*'ERR'"),
        ("volts\nwarming\n1.5\n2.5\n", "line 2.*'warming'"),
    ],
)
def test_a_bad_first_value_is_named(tmp_path, text, cell):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises((InputError, AssumptionWarning), match=cell):
        read_signal(tmp_path / "log.csv")


@pytest.mark.parametrize(
    "heading",
    ["date,volts\n,V", "date,volts\n(UTC),(mV)", "2020-01-01,Run A\ndate,volts", "date,error"],
)
def test_units_and_titles_are_no_bad_values(tmp_path, heading):
    (tmp_path / "log.csv").write_text(f"{heading}\n2020-01-02,1.5\n2020-01-03,2.5\n")
    assert read_signal(tmp_path / "log.csv").values.tolist() == [1.5, 2.5]


def workbook(path, change=lambda sheet: None, swaps=()):
    """A sheet of volts and twice those, with ``swaps`` then made in its XML."""
    book = openpyxl.Workbook()
    for row in [("volts", "twice"), *((v, f"=A{line}*2") for line, v in enumerate((1.5, 4, 2), 2))]:
        book.active.append(row)
    change(book.active)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            text = text.replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            for old, new in swaps:
                text = text.replace(old, new)
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"])  # as openpyxl and XlsxWriter leave it
def test_formulas_that_were_never_calculated_are_refused_where_they_are_used(tmp_path, stored):
    path = workbook(tmp_path / "book.xlsx", swaps=[("<v/>", stored)])
    with pytest.raises(InputError, match="line 2, column 2 has a formula that was never calc"):
        read_array(path)
    assert read_array(f"{path}:volts").tolist() == [1.5, 4, 2]


def test_a_formulas_stored_value_is_read_and_doubted_only_if_all_are_zero(tmp_path):
    path = workbook(tmp_path / "book.xlsx", swaps=[("<v/>", "<v>3</v>")])
    assert read_array(f"{path}:twice").tolist() == [3, 3, 3]
    workbook(path, swaps=[("<v/>", "<v>0</v>"), ('fullCalcOnLoad="1"', "")])
    with pytest.warns(AssumptionWarning, match="every formula has the value 0"):
        read_array(path)


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), "hidden .* rows 3 were"),
        (lambda sheet: setattr(sheet.column_dimensions["B"], "hidden", True), "columns B were"),
        (lambda sheet: sheet.merge_cells("A2:A3"), "A2:A3 are merged"),
    ],
)
def test_hidden_and_merged_cells_are_named(tmp_path, change, notice):
    with pytest.warns(AssumptionWarning, match=notice):
        read_signal(workbook(tmp_path / "book.xlsx", change, [("<v/>", "<v>3</v>")]))


def test_a_sheets_error_is_refused_and_its_not_available_is_a_gap(tmp_path):
    path = workbook(tmp_path / "book.xlsx", lambda sheet: sheet.cell(2, 1, "#N/A"))
    np.testing.assert_array_equal(read_signal(f"{path}:volts").values, [np.nan, 4, 2])
    workbook(path, lambda sheet: sheet.cell(2, 1, "#DIV/0!"))
    with pytest.raises(InputError, match="line 2, column 1: '#DIV/0!'"):
        read_signal(f"{path}:volts")
