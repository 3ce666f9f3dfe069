"""A library that serves one format may be absent."""

import sys

import pytest

import csrecover as cs


def test_a_format_whose_library_is_absent_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "csrecover.files.binary.hdf5", raising=False)
    (tmp_path / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    with pytest.raises(cs.InputError, match="pip install h5py"):
        cs.read_array(tmp_path / "a.h5")
