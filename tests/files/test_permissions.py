"""Replacing a file keeps who may read it."""

import os

import pytest

import csrecover as cs


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")
def test_a_private_file_stays_private(tmp_path):
    path = cs.write_array(tmp_path / "x.csv", [1.0])
    path.chmod(0o600)
    cs.write_array(path, [2.0], force=True)
    assert path.stat().st_mode & 0o777 == 0o600
