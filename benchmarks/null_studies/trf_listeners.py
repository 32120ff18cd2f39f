"""The excerpts and the participants of the studies in `trf.py`, put together from the simulator's parts."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import signal

from stimsys.analysis.trf.features import Excerpt, heard_excerpts, melody_features
from stimsys.analysis.trf.lagged import standardized
from stimsys.analysis.trf.participant import feature_tables
from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.hardware.rig.simulation import Effects
from stimsys.pipeline.music.melodies import find_melody
from stimsys.preprocessing.cache import Cache
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.protocols.plan import Trial
from stimsys.protocols.protocol import Protocol
from stimsys.simulation.participant import meg
from stimsys.simulation.participant.background import Background
from stimsys.simulation.participant.head import Head
from stimsys.simulation.participant.hearing.listening import Heard, Onset, as_notes, listen
from stimsys.simulation.participant.null import NullEffects, trials_played
from stimsys.simulation.participant.responses import Responses, on_the_scalp
from stimsys.storage.study.stimuli import StimulusFolder

PARTICIPANTS, EXCERPTS, BLOCKS = 9, 12, 5
SFREQ, SIMULATED_SFREQ = 32, 128
BACKGROUND_SECONDS = 800
SLOT_SECONDS, LEAD_SECONDS = 30, 10  # each excerpt is evoked in a slot of its own, where its features begin this late
HEAD = Head(19)
WITH_KEY = Effects(key_clarity=1, tonal_stability=1)
RECIPE = TrfRecipe.model_validate(
    {
        "trials": {"sfreq": SFREQ},
        "ridge": {"lambdas": [4.0]},
        "control": {"draws": 3, "shuffles": 3},
        "statistics": {"permutations": 500},
    }
)
TAPS = mne.filter.create_filter(None, SIMULATED_SFREQ, RECIPE.filter.low, RECIPE.filter.high, verbose="error")
MEG_KINDS, MEG_SENSORS = ("mag", "grad"), 19

SILENT, NULL, PLANTED, DOUBLED = "no response", "null", "planted", "doubled"
TONAL = ("key_clarity", "tonal_stability")
SIZES = {
    PLANTED: {},
    DOUBLED: dict.fromkeys(TONAL, 2),
    "no beat": {"beat": 0, "meter": 0},
    "no meter": {"meter": 0},
    "no key_clarity": {"key_clarity": 0},
    "no tonal_stability": {"tonal_stability": 0},
}
"""The components whose size is not the usual one, by condition."""


@dataclass(frozen=True)
class Music:
    """A pool of excerpts, as the listener hears them and as the analysis does."""

    trials: Sequence[Trial]
    heard: dict[str, list[Heard]]
    excerpts: list[Excerpt]
    features: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Listener:
    """One participant's filtered EEG, in parts of shape (samples, channels)."""

    background: np.ndarray
    responses: dict[tuple[str, str], np.ndarray]
    """By condition and excerpt."""

    def session(
        self, pieces: Sequence[str], conditions: Sequence[str], rng: np.random.Generator, *, blocks: int = BLOCKS
    ) -> tuple[pd.DataFrame, list[np.ndarray]]:
        """Give the trials and their z-scored EEG, which has the conditions side by side as further channels."""
        order = np.concatenate([rng.permutation(pieces) for _ in range(blocks)]).tolist()
        played = order[: trials_played(len(order), rng)]
        sample = rng.integers(len(self.background))
        eeg = []
        for piece in played:
            responses = np.hstack([self.responses[condition, piece] for condition in conditions])
            background = self.background.take(sample + np.arange(len(responses)), axis=0, mode="wrap")
            eeg.append(standardized(responses + np.tile(background, len(conditions))))
            sample += len(responses)
        return pd.DataFrame({"piece": played, "first": 0, "stop": list(map(len, eeg)), "dropped": ""}), eeg


def compose(count: int, seed: int) -> Music:
    protocol = load_protocol("excerpts", {"excerpts": count, "blocks": 1, "stimulus_seed": seed})
    return music_of(protocol, seed)


def music_of(protocol: Protocol, seed: int) -> Music:
    plan = protocol.plan(np.random.default_rng(seed))
    sounds = protocol.render(plan.stimuli)
    with tempfile.TemporaryDirectory(prefix="stimsys-null-") as folder:
        stored = StimulusFolder(Path(folder))
        stored.store(plan.stimuli, sounds)
        pieces = {name: {"audio": stored.sound_file(name), "event": name} for name in plan.stimuli}
        excerpts = heard_excerpts([], TrfRecipe.model_validate({"trials": {"sfreq": SFREQ}, "pieces": pieces}))
        excerpts = list(map(with_melody, excerpts))
    heard = {name: listen(score) for name, score in as_notes(plan.stimuli, sounds).items()}
    return Music(plan.trials, heard, excerpts, feature_tables(excerpts, "", RECIPE)[0])


def with_melody(excerpt: Excerpt) -> Excerpt:
    """Add surprise and entropy from the stored notes, as in a study of ours."""
    melody = find_melody(excerpt.sounds[0], None, Cache(), is_stimulus=True)
    features = melody_features(melody, excerpt.times, SFREQ)
    return replace(excerpt, features=excerpt.features | features, melody=melody)


def listener(music: Music, seed: int, rng: np.random.Generator) -> Listener:
    ongoing = harsh_background(BACKGROUND_SECONDS, rng)
    person = on_the_scalp(HEAD, rng, WITH_KEY)
    return Listener(ongoing, responses_to(music, person, person.maps(), seed, rng))


def harsh_background(seconds: int, rng: np.random.Generator) -> np.ndarray:
    background = Background(HEAD, SIMULATED_SFREQ, 50, rng, harsh=True)
    return downsampled(np.concatenate([background.block(SIMULATED_SFREQ) for _ in range(seconds)]))


def meg_listener(music: Music, seed: int, rng: np.random.Generator) -> Listener:
    """Give some sensors of each kind side by side, from all over the helmet."""
    info = meg.helmet(SIMULATED_SFREQ, rng)
    picks = []
    for kind in MEG_KINDS:
        own = mne.pick_types(info, meg=kind)
        picks += own[np.linspace(0, len(own) - 1, MEG_SENSORS).astype(int)].tolist()
    info = mne.pick_info(info, picks)
    seconds = meg.meg_background(info, [SIMULATED_SFREQ] * BACKGROUND_SECONDS, SIMULATED_SFREQ, rng, harsh=True)
    ongoing = np.concatenate(list(seconds))
    person = on_the_scalp(HEAD, rng, WITH_KEY)
    field = meg.auditory_field(info, meg.auditory_cortices(rng), rng)
    return Listener(downsampled(ongoing), responses_to(music, person, dict.fromkeys(person.maps(), field), seed, rng))


def responses_to(
    music: Music, person: Responses, maps: dict[str, np.ndarray], seed: int, rng: np.random.Generator
) -> dict[tuple[str, str], np.ndarray]:
    """Give the response in each condition to each excerpt. `maps` spreads each component over the channels."""
    null_effects = NullEffects.draw(music.trials, music.heard, seed, rng)
    responses = {}
    for number, excerpt in enumerate(music.excerpts):
        heard = music.heard[excerpt.name]
        usual = courses(person, heard, excerpt, slot=2 * number)
        null = courses(person, null_effects.applied(heard, excerpt.name), excerpt, slot=2 * number + 1)
        for condition, sizes in SIZES.items():
            responses[condition, excerpt.name] = usual @ [sizes.get(name, 1) * each for name, each in maps.items()]
        responses[NULL, excerpt.name] = null @ list(maps.values())
        responses[SILENT, excerpt.name] = np.zeros_like(responses[NULL, excerpt.name])
    return responses


def courses(
    person: Responses, heard: Sequence[Heard], excerpt: Excerpt, *, slot: int, slot_seconds: int = SLOT_SECONDS
) -> np.ndarray:
    """Give each component's filtered course at the times of the features: (samples, components)."""
    summed = np.zeros((slot_seconds * SIMULATED_SFREQ, len(person.components)))
    start = slot * slot_seconds + LEAD_SECONDS - excerpt.times[0]
    for each in heard:
        evoked = person.evoke(start + each.time, each, SIMULATED_SFREQ)
        first = evoked.first - slot * len(summed)
        count = evoked.courses.shape[1]
        own = slice(count) if isinstance(each, Onset) else slice(-count, None)  # the notes' components come first
        summed[first : first + len(evoked.courses), own] += evoked.courses
    return downsampled(summed)[LEAD_SECONDS * SFREQ :][: len(excerpt.times)]


def downsampled(signals: np.ndarray) -> np.ndarray:
    filtered = signal.oaconvolve(signals - signals.mean(axis=0), TAPS[:, None], "same", axes=0)
    return filtered[:: SIMULATED_SFREQ // SFREQ].copy()


def draw_study(
    music: Music, listeners: Sequence[Listener], rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], list[Listener]]:
    """Give the features of some excerpts, and some participants."""
    pieces = rng.choice(list(music.features), EXCERPTS, replace=False).tolist()
    numbers = rng.choice(len(listeners), PARTICIPANTS, replace=False)
    return {piece: music.features[piece] for piece in pieces}, [listeners[number] for number in numbers]
