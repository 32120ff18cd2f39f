"""What each place on the template's cortex would give at the sensors."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import ConvexHull

from stimsys.preprocessing import scalp
from stimsys.preprocessing.meg import mean_transform
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.channels.template import FOLDER, SPHERE_CENTRE, head_to_mri

# The template's meshes are refined icosahedra, whose first vertices are those of the coarser ones.
_SKULL_POINTS, _CORTEX_POINTS = 642, 2562
_HEAD_RADIUS = 0.1
_FEWEST_HEAD_POINTS = 20


def template_forward(info: mne.Info, heads: Sequence[mne.Info]) -> tuple[mne.Forward, np.ndarray]:
    """Model the sensors of `info`. Also give the matrix that takes the model's places to the template's own space.

    For MEG, the template's inner skull is put where the `heads` were on average. For EEG, the electrodes are moved
    onto spheres that fit the template.
    """
    info = info.copy()
    if "eeg" in info.get_channel_types():
        directions = scalp.directions(known_positions(info))
        for channel in info["chs"]:
            channel["loc"][:3] = SPHERE_CENTRE + _HEAD_RADIUS * directions[channel["ch_name"]]
            channel["loc"][3:6] = 0  # the place of its reference
        spheres = mne.make_sphere_model(SPHERE_CENTRE, _HEAD_RADIUS, verbose="error")
        forward = mne.make_forward_solution(info, head_to_mri(), _cortex(1), spheres, verbose="error")
        return forward, head_to_mri()["trans"]
    placements, scales = [], []
    for head in heads:
        to_template, head_scale = _fit_to_head_shape(head)
        placements.append(to_template @ head["dev_head_t"]["trans"])
        scales.append(head_scale)
    info["dev_head_t"] = mean_transform(placements)
    scale = float(np.mean(scales))
    forward = mne.make_forward_solution(info, None, _cortex(scale), _skull(scale), verbose="error")
    return forward, np.diag([1 / scale] * 3 + [1])


def _fit_to_head_shape(info: mne.Info) -> tuple[np.ndarray, float]:
    """Give the matrix from head to template, and the template's size. With no head shape, ears and nose place it."""
    kinds = [point["kind"] for point in info["dig"] or ()]
    if kinds.count(FIFF.FIFFV_POINT_EXTRA) < _FEWEST_HEAD_POINTS or kinds.count(FIFF.FIFFV_POINT_CARDINAL) < 3:
        return head_to_mri()["trans"], 1.0
    with tempfile.TemporaryDirectory() as subjects, mne.use_log_level("error"):
        shutil.copytree(FOLDER, Path(subjects, "fsaverage", "bem"), copy_function=shutil.copyfile)
        fit = mne.coreg.Coregistration(info, "fsaverage", subjects).set_scale_mode("uniform")
        fit.fit_fiducials().fit_icp(eeg_weight=0)
    return fit.trans["trans"], float(fit.scale[0])


def _cortex(scale: float) -> mne.SourceSpaces:
    """Place sources about 6 mm apart on the white matter of both hemispheres. Their orientation is left free."""
    from nilearn.datasets import load_fsaverage  # it takes seconds to import

    meshes = load_fsaverage("fsaverage5")["white_matter"].parts.values()
    points = scale / 1000 * np.concatenate([mesh.coordinates[:_CORTEX_POINTS] for mesh in meshes]).astype(float)
    return mne.setup_volume_source_space(
        pos={"rr": points, "nn": np.tile([0.0, 0, 1], (len(points), 1))}, verbose="error"
    )


def _skull(scale: float) -> mne.bem.ConductorModel:
    points = mne.read_bem_surfaces(FOLDER / "fsaverage-inner_skull-bem.fif", verbose="error")[0]["rr"][:_SKULL_POINTS]
    centred = points - points.mean(axis=0)
    outwards = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    triangles = ConvexHull(outwards).simplices
    is_inside_out = np.linalg.det(outwards[triangles]) < 0
    triangles[is_inside_out] = triangles[is_inside_out, ::-1]
    surface = {"rr": scale * points, "tris": triangles, "np": len(points), "ntri": len(triangles), "sigma": 0.3}
    surface |= {"id": FIFF.FIFFV_BEM_SURF_ID_BRAIN, "coord_frame": FIFF.FIFFV_COORD_MRI}
    return mne.make_bem_solution([mne.surface.complete_surface_info(surface, verbose="error")], verbose="error")
