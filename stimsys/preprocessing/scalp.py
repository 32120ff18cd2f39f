"""The geometry of an electrode cap: directions from the head's centre, a flat layout, and neighbours."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import Delaunay, QhullError

from stimsys.storage.channels.electrodes import Position

_FURTHEST_NEIGHBOUR = np.radians(65)  # beyond the 10-20 system's diagonals, but short of ear to ear
_FEWEST_FOR_A_SPHERE = 8


def centre(positions: Mapping[str, Position]) -> np.ndarray:
    """Find the centre of the sphere that fits the electrodes best."""
    points = np.reshape(list(positions.values()), (-1, 3))
    if len(points) < _FEWEST_FOR_A_SPHERE:
        return np.zeros(3)
    design = np.column_stack([2 * points, np.ones(len(points))])
    return np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=1e-4)[0][:3]


def directions(positions: Mapping[str, Position]) -> dict[str, np.ndarray]:
    """Point from the head's centre to each electrode: x to the right, y to the front, z up."""
    points = np.reshape(list(positions.values()), (-1, 3)) - centre(positions)
    return dict(zip(positions, points / np.linalg.norm(points, axis=1, keepdims=True), strict=True))


def flatten(direction: np.ndarray) -> np.ndarray:
    """Project directions of shape (..., 3) as seen from above. The radius is 1 at the level of the head's centre."""
    radius = np.arccos(np.clip(direction[..., 2], -1, 1)) / (np.pi / 2)
    azimuth = np.arctan2(direction[..., 1], direction[..., 0])
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth)], axis=-1)


def neighbours(channels: Sequence[str], positions: Mapping[str, Position]) -> np.ndarray:
    """Pair up the indices of adjacent channels, by triangulation. A channel with no position has no neighbours."""
    pointing = directions(positions)
    placed = np.array([index for index, name in enumerate(channels) if name in pointing], int)
    points = np.reshape([pointing[channels[index]] for index in placed], (-1, 3))
    try:
        triangles = Delaunay(flatten(points)).simplices
        sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        pairs = np.unique(np.sort(sides), axis=0)
    except (QhullError, ValueError):  # too few electrodes, or all in one line
        pairs = np.column_stack(np.triu_indices(len(points), 1))
    cosines = (points[pairs[:, 0]] * points[pairs[:, 1]]).sum(axis=1)
    near = cosines > np.cos(_FURTHEST_NEIGHBOUR)
    return placed[pairs[near]]
