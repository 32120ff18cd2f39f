"""The template head, fsaverage, from the files that come with MNE and nilearn. Nothing is downloaded."""

from functools import cache
from pathlib import Path

import mne
import numpy as np

FOLDER = Path(mne.__file__).parent / "data" / "fsaverage"
SPHERE_CENTRE = np.array([0.0, 0.009, 0.049])
"""Of the sphere that fits its skull, in head coordinates."""

# From fsaverage's space, MNI305, to MNI152, in millimetres, as FreeSurfer documents it.
_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)


@cache
def head_to_mri() -> mne.transforms.Transform:
    """Place the template by its nasion and ears."""
    return mne.read_trans(FOLDER / "fsaverage-trans.fif", verbose="error")


def mri_to_mni(points: np.ndarray) -> np.ndarray:
    """Convert (points, 3) metres in the template's own space to millimetres in MNI152."""
    return mne.transforms.apply_trans(_TO_MNI152, 1000 * points)


def head_to_mni(points: np.ndarray) -> np.ndarray:
    """Convert (points, 3) metres in head coordinates to millimetres in MNI152."""
    return mne.transforms.apply_trans(_head_to_mni(), points)


def mni_to_head(points: np.ndarray) -> np.ndarray:
    """Undo `head_to_mni`."""
    return mne.transforms.apply_trans(np.linalg.inv(_head_to_mni()), points)


def _head_to_mni() -> np.ndarray:
    return _TO_MNI152 @ np.diag([1e3, 1e3, 1e3, 1]) @ head_to_mri()["trans"]
