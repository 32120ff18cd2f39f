"""Whole studies, written as live sessions would write them but without the wait."""

import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.parallel import Progress, run_jobs
from stimsys.base.settings import Overrides
from stimsys.base.tables import write_table
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.rig.simulation import Simulation
from stimsys.music.score import Score
from stimsys.protocols.custom.paradigm import Paradigm
from stimsys.protocols.design.paradigm import TableProtocol
from stimsys.protocols.plan import Plan
from stimsys.protocols.protocol import Protocol
from stimsys.simulation.amplifier.offline import offline_amplifier
from stimsys.simulation.course import CLOCK_START, Course, Person, course_of
from stimsys.simulation.participant.behaviour.acting import actions_in
from stimsys.simulation.participant.behaviour.impressions import impressions_of
from stimsys.simulation.participant.behaviour.rater import Rater
from stimsys.simulation.participant.depth import record_depth
from stimsys.simulation.participant.hearing.listening import Heard, as_notes
from stimsys.simulation.participant.hearing.memory import Listener
from stimsys.simulation.participant.meg import record_meg
from stimsys.simulation.participant.null import NullEffects, trials_played
from stimsys.simulation.participant.planting import Planting
from stimsys.simulation.recorder import Trigger, record_streams
from stimsys.storage.files import write_json
from stimsys.storage.study.designs import DesignFiles
from stimsys.storage.study.rows import Event, Sync
from stimsys.storage.study.session import DESCRIPTION, Session
from stimsys.storage.study.timing_summary import summarize_timing


@dataclass(frozen=True)
class _Stimuli:
    """A study's stimuli as they are heard, by the names under which they are stored."""

    stored_names: dict[str, str]
    scores: dict[str, Score]
    impressions: dict[str, np.ndarray]


@dataclass(frozen=True)
class _Visit:
    session: Session
    plan: Plan
    stimuli: _Stimuli
    protocol: Protocol
    rig: Rig
    seed: int
    study_seed: int
    null: bool
    planting: Planting | None
    notes: dict[str, Any]
    """For session.json."""


@dataclass(frozen=True)
class _Happenings:
    """All that happens in a session, at its times on the LSL clock."""

    course: Course
    sounds: list[tuple[float, list[Heard]]]
    triggers: list[Trigger]
    null_effects: NullEffects | None


def simulate_study(
    protocol: Protocol,
    rig: Rig,
    study: Path,
    *,
    subjects: int,
    seed: int,
    null: bool = False,
    planting: Planting | None = None,
    recipe_overrides: Overrides | None = None,
    processes: int | None = 1,
    progress: Progress | None = None,
) -> list[Session]:
    """Write one session for each of `subjects` participants. Each has a seed of its own, which follows from `seed`.

    The sessions ask for their paradigm's recipe, with any further `recipe_overrides`.
    """
    settings = simulation_of(rig)
    if null:
        rig = rig.model_copy(update={"simulation": settings.model_copy(update={"harsh": True})})
    if subjects < 1:
        raise InputError(f"A study needs at least one participant, not {subjects}.")
    sessions = [Session.in_study(study, f"{number:02d}") for number in range(1, subjects + 1)]
    for session in sessions:
        session.require_new(way_out="Give a new folder to --out.")
    seeds = np.random.default_rng(seed).integers(10**9, size=subjects).tolist()
    plans = [protocol.for_participant(n).plan(np.random.default_rng(own)) for n, own in enumerate(seeds, start=1)]
    for plan in plans:
        rig.require_room_for_triggers(plan.shortest_interval, settings.sfreq)
    stimuli = _store_stimuli(protocol, plans, sessions[0])
    recipe = protocol.record()["recipe"]
    recipe["overrides"].update(recipe_overrides or {})
    notes = DesignFiles.of(protocol).store(study) | {"recipe": recipe}
    visits = [
        _Visit(
            session, plan.renamed(stimuli.stored_names), stimuli, protocol, rig, own_seed, seed, null, planting, notes
        )
        for session, plan, own_seed in zip(sessions, plans, seeds, strict=True)
    ]
    try:
        run_jobs(_simulate_session, visits, processes=processes, progress=progress)
    except KeyboardInterrupt:
        for session in sessions:
            _remove_if_unfinished(session)
        raise
    return sessions


def simulation_of(rig: Rig) -> Simulation:
    """Give the rig's simulated amplifier, if it can record whole studies."""
    if not rig.simulation:
        raise InputError('This rig has no [simulation] table to describe an amplifier. Start from the rig "simulated".')
    if rig.simulation.faults:
        raise InputError("Faults are injected only in real time. Remove simulation.faults, or use stimsys run.")
    return rig.simulation


def _store_stimuli(protocol: Protocol, plans: list[Plan], session: Session) -> _Stimuli:
    stimuli = {name: stimulus for plan in plans for name, stimulus in plan.stimuli.items()}
    sounds = protocol.render(stimuli)
    names = session.stimuli.store(stimuli, sounds)
    scores = {names[name]: score for name, score in as_notes(stimuli, sounds).items()}
    impressions = impressions_of({names[name]: sounds[name] for name in stimuli}) if plans[0].response else {}
    return _Stimuli(names, scores, impressions)


def _remove_if_unfinished(session: Session) -> None:
    if (session.folder / DESCRIPTION).exists() and session.description()["status"] != "running":
        return
    shutil.rmtree(session.folder, ignore_errors=True)
    with suppress(OSError):  # the participant may have another session
        session.folder.parent.rmdir()


def _simulate_session(visit: _Visit) -> None:
    session = visit.session
    session.create(visit.plan, seed=visit.seed, protocol=visit.protocol, rig=visit.rig, **visit.notes)
    happenings = _happenings_of(visit)
    _record(visit, happenings)
    _write_tables(session, happenings)
    status = "complete" if len(happenings.sounds) == len(visit.plan.trials) else "stopped"
    session.update(status=status, timing=summarize_timing(session))


def _happenings_of(visit: _Visit) -> _Happenings:
    plan, scores = visit.plan, visit.stimuli.scores
    listener = Listener({name: scores[name] for name in plan.stimuli}, has_task=bool(plan.response))
    actions = actions_in(plan, scores, visit.stimuli.impressions, visit.seed, null=visit.null)
    null_effects = None
    if visit.null:
        rng = np.random.default_rng(visit.seed).spawn(3)[2]  # the amplifier has the first, and the rater the second
        plan = replace(plan, trials=plan.trials[: trials_played(len(plan.trials), rng)])
        is_own_design = isinstance(visit.protocol, TableProtocol | Paradigm)
        null_effects = NullEffects.draw(plan.trials, listener.alone, visit.study_seed, rng, by_condition=is_own_design)
    course = course_of(plan, visit.rig, Person(Rater.with_seed(visit.seed), scores, actions, null_effects))
    sounds, triggers = [], []
    for trial, onset in zip(plan.trials, course.onsets, strict=True):
        heard = listener.hear(trial.stimulus, onset)
        if null_effects:
            heard = null_effects.applied(heard, trial.stimulus)
        if visit.planting:
            heard = visit.planting.applied(heard)
        sounds.append((onset, heard))
        triggers += [Trigger(onset + event.time + visit.rig.latency, trial, event) for event in trial.triggers]
    return _Happenings(course, sounds, triggers, null_effects)


def _record(visit: _Visit, happenings: _Happenings) -> None:
    """Write the recording, if the rig makes one, and what was planted in it."""
    session, settings, sounds = visit.session, simulation_of(visit.rig), happenings.sounds
    pulses = [(trigger.time, trigger.event.code) for trigger in happenings.triggers]
    span = CLOCK_START, happenings.course.end
    if settings.meg:
        raw, truth = record_meg(settings, sounds, pulses, span, seed=visit.seed)
        raw.save(session.folder / "meg_raw.fif", verbose="error")
        write_json(session.truth_file, _with_null_effects(truth, happenings.null_effects))
    elif settings.depth:
        depth = record_depth(settings, sounds, pulses, span, seed=visit.seed, null=visit.null)
        depth.raw.save(session.folder / "ieeg_raw.fif", fmt="short", verbose="error")
        write_table(session.folder / "space-MNI152_electrodes.tsv", depth.contacts)
        write_json(session.truth_file, depth.truth)
    elif visit.rig.eeg:
        source = offline_amplifier(settings, visit.rig.eeg.stream, visit.seed)
        source.amplifier.start = CLOCK_START
        for onset, heard in sounds:
            source.amplifier.sound(onset, heard)
        record_streams(source, visit.rig, happenings.triggers, happenings.course, session.run_file(1))
        write_json(session.truth_file, _with_null_effects(source.amplifier.truth(), happenings.null_effects))


def _with_null_effects(truth: dict[str, Any], null_effects: NullEffects | None) -> dict[str, Any]:
    """In a null study, give the components their mean size of 0, and add the participant's own sizes."""
    if null_effects is None:
        return truth
    changed = {"null": True, "null_effects": null_effects.sizes}
    if "alpha_suppression" in truth:
        changed["alpha_suppression"] = truth["alpha_suppression"] | {"depth_db": 0.0}
    for key in truth.keys() & {"components", "meg_components"}:
        steady = [each | {"gain_per_bit": 0.0} for each in truth[key]]
        changed[key] = [each if each["cause"] == "onset" else each | {"amplitude_uv": 0.0} for each in steady]
    return truth | changed


def _write_tables(session: Session, happenings: _Happenings) -> None:
    events, syncs = [], []
    for trigger in happenings.triggers:
        trial, event = trigger.trial, trigger.event
        if event.time:
            syncs.append(Sync(1, trial.trial, event.time, event.code, trigger.time, 0.0))
        else:
            events.append(Event.of(trial, run=1, lsl_time=trigger.time, run_start=CLOCK_START, trigger_lateness=0.0))
    session.append(*events)
    session.append(*syncs)
    session.append(*happenings.course.responses)
    session.append(*happenings.course.taps)
