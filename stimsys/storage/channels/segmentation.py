"""A FreeSurfer segmentation, such as aparc+aseg.mgz. Points are millimetres in its scanner's space."""

import re
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans

from stimsys.base.errors import InputError
from stimsys.base.text import read_text
from stimsys.storage.channels import template

_REACH = 2.0  # a contact records from about this far
_NEEDS_TRANSFORM = "FreeSurfer's talairach.xfm is needed, beside it or in transforms/"


class Segmentation:
    """Labelled voxels, and the way to MNI space if FreeSurfer's transform lies with them."""

    def __init__(self, path: Path) -> None:
        import nibabel  # only intracranial data need it

        try:
            image = nibabel.MGHImage.from_image(nibabel.load(path))
            self._voxels = np.asarray(image.dataobj).reshape(image.shape[:3])
        except Exception as error:  # nibabel meets a damaged file with errors of many kinds
            raise InputError(f"{path} cannot be read as a segmentation ({error}). Give aparc+aseg.mgz.") from None
        self._path = path
        self._affine = image.affine
        self._from_surface = image.affine @ np.linalg.inv(image.header.get_vox2ras_tkr())
        places = (path.parent / folder / "talairach.xfm" for folder in ("", "transforms"))
        self.transforms = [each for each in places if each.is_file()][:1]
        self._to_mni = _read_transform(self.transforms[0]) if self.transforms else None

    def from_space(self, points: np.ndarray, space: str) -> np.ndarray:
        """Convert a table's (contacts, 3) points from its `space` to the scanner's."""
        if space == "mni":
            return apply_trans(np.linalg.inv(self._talairach()), points)
        return apply_trans(self._from_surface, points) if space == "surface" else points

    def from_montage(self, info: mne.Info, names: Sequence[str]) -> np.ndarray:
        """Convert a recording's positions to the scanner's space. As in MNE, the template gives the landmarks."""
        points = np.array([info["chs"][info["ch_names"].index(name)]["loc"][:3] for name in names])
        if not np.abs(np.nan_to_num(points)).any():
            raise InputError(f"The recording has no positions to look up in {self._path}. Give input.electrodes too.")
        fiducials, _ = mne.io.read_fiducials(template.FOLDER / "fsaverage-fiducials.fif", verbose="error")
        landmarks_mm = [1000 * each["r"] for each in fiducials]
        left, nasion, right = apply_trans(np.linalg.inv(self._talairach()), landmarks_mm)
        to_head = mne.transforms.get_ras_to_neuromag_trans(nasion, left, right)
        points_mm = 1000 * np.where(points.any(axis=1, keepdims=True), points, np.nan)
        return apply_trans(np.linalg.inv(to_head), points_mm)

    def to_mni(self, points: np.ndarray) -> np.ndarray:
        """Give MNI coordinates, or NaN if there is no transform."""
        return np.full_like(points, np.nan) if self._to_mni is None else apply_trans(self._to_mni, points)

    def labels_at(self, points: np.ndarray, is_wanted: Callable[[str], bool]) -> list[str]:
        """Give each point the nearest wanted label within reach, or else the one that it lies in."""
        names = {number: name for name, number in mne.read_freesurfer_lut()[0].items()}
        steps = sorted(product(np.arange(-_REACH, _REACH + 1), repeat=3), key=np.linalg.norm)
        nearby = np.array([step for step in steps if np.linalg.norm(step) <= _REACH])
        labels = []
        for point in np.nan_to_num(points, nan=1e6):
            voxels = np.rint(apply_trans(np.linalg.inv(self._affine), point + nearby)).astype(int)
            is_inside = ((voxels >= 0) & (voxels < self._voxels.shape)).all(axis=1)
            numbers = self._voxels[tuple(voxels[is_inside].T)]
            found = [names.get(int(number), f"label {number:g}") for number in numbers]
            nearest = found[0] if found else ""
            labels.append(next(filter(is_wanted, found), nearest))
        return labels

    def _talairach(self) -> np.ndarray:
        if self._to_mni is None:
            raise InputError(f"To place these contacts in {self._path}, {_NEEDS_TRANSFORM}. Copy it there.")
        return self._to_mni


def _read_transform(path: Path) -> np.ndarray:
    values = re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", read_text(path).partition("Linear_Transform")[2])
    if len(values) != 12:
        raise InputError(f"{path} holds no linear transform. Restore it from FreeSurfer's folder.")
    return np.vstack([np.array(values, float).reshape(3, 4), [0, 0, 0, 1]])
