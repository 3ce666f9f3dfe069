"""Real measurements from a block compressive camera, which has no true picture to compare with."""

import numpy as np
import pytest
from scipy import fft
from scipy.io import loadmat

import csrecover as cs

SIDE = 33
WEIGHTS = 0.1 + 10 * cs.DCTBasis((SIDE, SIDE)).frequencies


@pytest.fixture(scope="module")
def camera(public_data):
    """The matrix, the measurements as columns, and each block's row and column in the mosaic."""

    def load(name):
        variables = loadmat(public_data / "block_camera" / f"{name}.mat")
        return next(value for key, value in variables.items() if key[0] != "_").astype(float)

    across, up = (load(f"{axis}_blk_ind").ravel().astype(int) for axis in "xy")
    return load("phi_0_10_1089"), load("house_cs_meas_0_10").T, 24 - up, across - 1


def recover(A, Y):
    return cs.recover(A, Y, tau_ratio=0.002, basis="dct", shape=(SIDE, SIDE), weights=WEIGHTS)


def test_one_call_solves_all_404_blocks_and_they_join_into_one_picture(camera):
    A, Y, rows, columns = camera
    result = recover(A, Y)
    assert result.x.shape == (SIDE, SIDE, 404)

    def cosines(blocks):
        return fft.dctn(blocks.reshape(SIDE, SIDE, -1), axes=(0, 1), norm="ortho").reshape(-1, 404)

    R, penalties = Y - A @ result.x.reshape(-1, 404), np.outer(WEIGHTS, result.tau)
    primal = (R**2).sum(axis=0) / 2 + (penalties * np.abs(cosines(result.x))).sum(axis=0)
    R /= np.maximum(1, (np.abs(cosines(A.T @ R)) / penalties).max(axis=0))
    assert ((primal - (R * (Y - R / 2)).sum(axis=0)) / primal).max() < 1.01e-6

    mosaic = np.zeros((24, SIDE, columns.max() + 1, SIDE))
    mosaic[rows, :, columns] = result.x.T  # the camera stores a block column by column
    house = np.rot90(mosaic.reshape(24 * SIDE, -1))[198:462, 297:561]
    # Blocks are solved apart, so detail runs on across their edges only if it is in the scene.
    for picture in house, house.T:
        sides = (picture[first::SIDE][:7].reshape(-1, SIDE) for first in (SIDE - 1, SIDE))
        details = [(side - side.mean(axis=1, keepdims=True)).ravel() for side in sides]
        assert np.corrcoef(details)[0, 1] > 0.3


def test_the_blocks_predict_measurements_that_were_held_out(camera):
    A, Y, _, _ = camera
    flat = A @ np.ones((SIDE**2, 1))
    plain = flat @ np.linalg.lstsq(flat[:90], Y[:90])[0]  # each block as one even grey
    busy = np.argsort(np.linalg.norm(Y - plain, axis=0))[-30:]
    found = A @ recover(A[:90], Y[:90, busy]).x.reshape(SIDE**2, -1)
    ours, even = (np.linalg.norm((Y[:, busy] - fit)[90:]) for fit in (found, plain[:, busy]))
    assert ours < 0.7 * even
