"""A participant in a Vectorview MEG system, who also wears an EEG cap.

The head is a sphere, and the sources lie on no grid. The analysis knows neither.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import mne
import numpy as np

from stimsys.base.disk_arrays import DiskArray
from stimsys.base.settings import FORMAT_VERSION
from stimsys.hardware.rig.simulation import Simulation
from stimsys.simulation.participant.background import pink_activity
from stimsys.simulation.participant.depth import trigger_lines
from stimsys.simulation.participant.eeg import Participant
from stimsys.simulation.participant.head import Head
from stimsys.simulation.participant.hearing.listening import Heard
from stimsys.simulation.participant.lazy_raw import LazyRaw
from stimsys.simulation.participant.responses import on_the_scalp
from stimsys.storage.channels.electrodes import set_positions
from stimsys.storage.channels.template import SPHERE_CENTRE, head_to_mni, mni_to_head

AUDITORY_CORTICES_MNI = ((-47.0, -22.0, 7.0), (49.0, -18.0, 6.0))

_CURRENT = np.array([0.0, 0.45, 0.89])  # at right angles to the Sylvian fissure, towards the top of the forehead
_MOMENT_PER_VOLT = 5e-3  # an N1 of 5 µV comes from 25 nAm on each side
_SCATTER = 0.003  # between people, of the cortices and of the head in the helmet
_NOISE_SOURCES = 150
_NOISE_MOMENT_PER_VOLT = 6e-4  # gives the 30 fT/cm from 1 to 25 Hz of the MNE sample recording
_SENSOR_NOISE = {"mag": 3e-15, "grad": 3e-13}  # per √Hz
_HEART, _EYES = np.array([[-0.03, 0.03, -0.32]]), np.array([[-0.032, 0.085, -0.005], [0.032, 0.085, -0.005]])
_HEARTBEAT_FIELD, _BLINK_FIELD_PER_VOLT = 1.5e-12, 1e-8


def record_meg(
    settings: Simulation,
    sounds: Sequence[tuple[float, Sequence[Heard]]],
    pulses: Sequence[tuple[float, int]],
    span: tuple[float, float],
    *,
    seed: int,
) -> tuple[mne.io.BaseRaw, dict[str, Any]]:
    """Record `sounds` and trigger `pulses` at their times within `span`, and say what was planted."""
    eeg_rng, response_rng, rng = np.random.default_rng(seed).spawn(1)[0].spawn(3)
    sfreq = settings.sfreq * (1 + 1e-6 * settings.drift_ppm)
    length = math.ceil((span[1] - span[0]) * sfreq)
    head = Head(settings.channels, eog=True, mastoids=settings.mastoids)
    info = helmet(settings.sfreq, rng)
    participant = Participant(
        head, sfreq, eeg_rng, mains=settings.mains, harsh=settings.harsh, effects=settings.effects
    )
    responses = on_the_scalp(head, response_rng, settings.effects)
    cortex = np.zeros(length)
    for time, onsets in sounds:
        start = time + settings.sound_delay - span[0]
        participant.hear(onsets, start)
        for onset in onsets:
            evoked = responses.evoke(start + onset.time, onset, sfreq)
            course = evoked.courses.sum(axis=1)
            cortex[evoked.first : evoked.first + len(course)] += course[: length - evoked.first]
    seconds = [len(part) for part in np.array_split(cortex, math.ceil(length / sfreq))]
    eeg = DiskArray(participant.eeg(samples) for samples in seconds)

    places = auditory_cortices(rng)
    auditory = auditory_field(info, places, rng)
    eyes = np.concatenate([block[:, head.names.index("VEOG")].astype(float) for block in eeg.blocks(max(seconds))])
    heart = _heartbeat(length, sfreq, rng)
    background = DiskArray(meg_background(info, seconds, sfreq, rng, harsh=settings.harsh))
    courses = [cortex, (eyes - eyes.mean()) * _BLINK_FIELD_PER_VOLT, heart * _HEARTBEAT_FIELD]
    fields = np.array([auditory, _outside_field(info, _EYES), _outside_field(info, _HEART)])

    lines = trigger_lines(pulses, span[0], length, sfreq)
    ecg = 1e-3 * heart + rng.normal(0, 2e-5, length)
    kinds = ["eeg"] * len(head.positions) + ["eog", "eog", "ecg", "stim"]
    others = mne.create_info([*head.names, "ECG", "STI101"], settings.sfreq, kinds)

    def read(part: slice) -> np.ndarray:
        meg = background[part] + np.column_stack([course[part] for course in courses]) @ fields
        return np.column_stack([meg, eeg[part], ecg[part], lines[part]])

    raw = LazyRaw(_joined(info, others), length, read)
    set_positions(raw, head.positions)
    planted = {"meg_components": responses.truth(), "meg_sources_mni": head_to_mni(places).round(1).tolist()}
    return raw, {"format_version": FORMAT_VERSION, "null": False, "true_sfreq": sfreq, **participant.truth(), **planted}


def _joined(info: mne.Info, others: mne.Info) -> mne.Info:
    """MNE joins the descriptions of channels only along with samples."""
    first, second = (mne.io.RawArray(np.zeros((each["nchan"], 1)), each, verbose="error") for each in (info, others))
    return first.add_channels([second], force_update_info=True).info


def auditory_cortices(rng: np.random.Generator) -> np.ndarray:
    """Draw one person's two cortices, in the head's coordinates."""
    return mni_to_head(np.array(AUDITORY_CORTICES_MNI)) + rng.normal(0, _SCATTER, (2, 3))


def auditory_field(info: mne.Info, cortices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give what each sensor sees of a response that measures one volt on the scalp."""
    return _MOMENT_PER_VOLT * rng.lognormal(0, 0.15, 2) @ _fields(info, cortices, np.array([_CURRENT] * 2))


def helmet(sfreq: float, rng: np.random.Generator) -> mne.Info:
    """Describe the sensors, with one person's head among them."""
    info = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    seat = np.eye(4)
    seat[:3, 3] = SPHERE_CENTRE + np.array([0.0, -0.005, 0.005]) + rng.normal(0, _SCATTER, 3)
    with info._unlock():
        info.update(sfreq=sfreq, lowpass=sfreq / 2, highpass=0.0)
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", seat)
    return info


def _fields(info: mne.Info, places: np.ndarray, currents: np.ndarray) -> np.ndarray:
    """Give the fields of dipoles of 1 Am in the head, of shape (dipoles, sensors)."""
    sphere = mne.make_sphere_model(SPHERE_CENTRE, None, verbose="error")
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": currents}, verbose="error")
    gain = mne.make_forward_solution(info, None, space, sphere, verbose="error")["sol"]["data"]
    return np.einsum("sdx,dx->ds", gain.reshape(len(gain), -1, 3), currents)


def _outside_field(info: mne.Info, places: np.ndarray) -> np.ndarray:
    """Give the field of upright magnetic dipoles beyond the brain, as a share of its largest at a magnetometer."""
    coils = np.array([channel["loc"] for channel in info["chs"]]).reshape(-1, 4, 3)
    centres = coils[:, 0] + info["dev_head_t"]["trans"][:3, 3]
    across, normals = coils[:, 1], coils[:, 3]

    def flux(points: np.ndarray) -> np.ndarray:
        apart = points[:, None] - places
        distances = np.linalg.norm(apart, axis=-1, keepdims=True)
        field = 3 * apart * apart[..., 2:] / distances**5 - np.array([0, 0, 1]) / distances**3
        return np.einsum("sdx,sx->s", field, normals)

    is_mag = np.array(info.get_channel_types()) == "mag"
    step = 0.0084 * across
    fields = np.where(is_mag, flux(centres), (flux(centres + step) - flux(centres - step)) / 0.0168)
    return fields / np.abs(fields[is_mag]).max()


def meg_background(
    info: mne.Info, seconds: Sequence[int], sfreq: float, rng: np.random.Generator, *, harsh: bool
) -> Iterator[np.ndarray]:
    """Make the brain's and the sensors' noise by the second: (samples, sensors). `seconds` has each one's samples."""
    directions, currents = rng.normal(size=(2, _NOISE_SOURCES, 3))
    directions[:, 2] = np.abs(directions[:, 2]) - 0.3
    directions, currents = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (directions, currents))
    places = SPHERE_CENTRE + directions * rng.uniform(0.045, 0.068, (_NOISE_SOURCES, 1))
    brain = pink_activity(sfreq, _NOISE_MOMENT_PER_VOLT * _fields(info, places, currents), rng, harsh=harsh)
    noise = np.array([_SENSOR_NOISE[kind] for kind in info.get_channel_types()]) * np.sqrt(sfreq / 2)
    for length in seconds:
        yield brain.block(length) + noise * rng.standard_normal((length, len(noise)))


def _heartbeat(length: int, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """A sharp R wave of height 1 and a slow T wave, about 70 times a minute."""
    beats = np.cumsum(rng.normal(rng.uniform(0.75, 1.0), 0.03, math.ceil(1.5 * length / sfreq)))
    times = np.arange(round(0.6 * sfreq)) / sfreq
    wave = np.exp(-0.5 * ((times - 0.05) / 0.012) ** 2) + 0.25 * np.exp(-0.5 * ((times - 0.33) / 0.045) ** 2)
    return np.convolve(np.bincount(np.rint(beats * sfreq).astype(int), minlength=length), wave)[:length]
