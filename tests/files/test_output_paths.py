"""Odd names, protected folders and locked files: success, or a prompt refusal that fits."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
from recover_command import A, Y, refused, solved

from csrecover import InputError
from csrecover.files import atomic, check_writable, list_arrays, read_array, write_array
from csrecover.files.atomic import OutputError, fresh_folder


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("problem.npz", A=A, y=Y)


def windows_error(code):
    error = PermissionError(errno.EACCES, "Access is denied")
    error.winerror = code
    return error


@pytest.mark.parametrize("name", ["~signal.csv", "~nobody-at-all/signal.npy"])
def test_a_tilde_that_names_no_home_is_part_of_the_name(name):
    solved("problem.npz", "--tau", 1, "--out", name)
    assert Path(name).is_file()
    assert read_array(name).shape == (48,)
    assert list_arrays(name)


def test_a_tilde_alone_is_the_home(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert write_array("~/x.npy", [1.5]) == tmp_path / "home/x.npy"
    assert read_array("~/x.npy") == [1.5]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("loop.csv", "round in a circle"),
        ("loop.csv/x.csv", "round in a circle"),
        ("problem.npz/x.csv", "is a file, not a folder"),
        ("x" * 300 + ".csv", "too long"),
        ("x\0.csv", "null character"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_path_that_leads_nowhere_is_refused_in_one_line(name, cause):
    Path("loop.csv").symlink_to("loop.csv")
    assert cause in refused("problem.npz", "--out", name, "--force")
    with pytest.raises(InputError, match=cause):
        fresh_folder(name)


@pytest.mark.parametrize("ask", [lambda: check_writable("x.csv"), lambda: fresh_folder("runs")])
def test_a_protected_folder_is_tried_once(monkeypatch, ask):
    attempts = []

    def denied(path, *_, **__):
        attempts.append(path)
        raise windows_error(5)

    monkeypatch.setattr(os, "open", denied)
    monkeypatch.setattr("tempfile._mkstemp_inner", None)  # this is what retries on Windows
    with pytest.raises(InputError, match=r"Access is denied\. Choose another (place|folder)"):
        ask()
    assert len(attempts) == 1


@pytest.mark.parametrize("code", [5, 32])
def test_a_file_that_cannot_be_replaced_may_be_open_elsewhere(monkeypatch, code):
    write_array("x.csv", [1.5])

    def locked(*_):
        raise windows_error(code)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(OutputError, match=r"unchanged\. .*Excel, close it") as refusal:
        write_array("x.csv", [2.5], force=True)
    assert "space" not in str(refusal.value)
    assert sorted(path.name for path in Path().iterdir()) == ["problem.npz", "x.csv"]


def test_a_locked_file_is_refused_before_any_work(monkeypatch):
    write_array("x.csv", [1.5])

    def locked(*_):
        raise windows_error(32)

    monkeypatch.setattr(Path, "open", locked)
    for use in (lambda: check_writable("x.csv", force=True), lambda: read_array("x.csv")):
        with pytest.raises(InputError, match="Excel, close it"):
            use()


@pytest.mark.parametrize("name", ["aux.csv", "what?.csv", "12:30.csv"])
def test_a_name_that_windows_forbids_is_refused_there(monkeypatch, name):
    monkeypatch.setattr(atomic, "_WINDOWS", True)
    with pytest.raises(InputError, match="Windows does not allow"):
        check_writable(name)
