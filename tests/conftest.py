"""Settings and fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Parallel test workers, and the commands that they start, would fight over BLAS threads.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public measurements and format samples, which the project does not ship."""
    folder = os.environ.get("CSRECOVER_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CSRECOVER_TEST_DATA to the folder of public data sets")
    return Path(folder)
