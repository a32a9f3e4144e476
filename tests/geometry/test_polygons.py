import numpy as np
import pytest
from numpy.testing import assert_allclose

from mixlab.geometry.projection import HalfSpaces

SQUARE = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])


@pytest.mark.parametrize("seed", range(20))
def test_a_polygon_gives_what_the_general_method_gives(seed):
    rng = np.random.default_rng(seed)
    normals = np.r_[SQUARE, rng.normal(size=(seed % 7, 2))]
    offsets = rng.uniform(0.2, 2, len(normals))
    # A wall twice, one behind another, one nearly parallel, and one that only touches a corner.
    normals = np.r_[normals, SQUARE[:2], [[1, 10.0 ** -(seed % 9 + 2)], [-1, -1]]]
    offsets = np.r_[offsets, offsets[0], offsets[1] + 1, offsets[0], offsets[2] + offsets[3]]
    walls = HalfSpaces(normals, offsets)
    points = rng.normal(size=(300, 2)) * rng.choice([0.3, 2, 100], (300, 1))
    nearest = walls.project(points)
    assert_allclose(nearest, walls.project(points, walls.offsets), atol=1e-6)
    assert (nearest @ walls.columns <= walls.offsets + 1e-12).all()


def test_a_square_clips_and_leaves_inner_points_alone():
    points = np.array([[0.1, 0.7], [5, 1 - 1e-10], [3, -4], [-1.5, 0.25]])
    assert (HalfSpaces(SQUARE, np.ones(4)).project(points) == points.clip(-1, 1)).all()
