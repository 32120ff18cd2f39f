"""One session from start to end: check everything, then write, then play."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from stimsys.acoustics.samples import Samples
from stimsys.base.errors import InputError, StimsysError
from stimsys.hardware.rig.settings import Rig
from stimsys.live.checks.preflight import preflight
from stimsys.live.processes.interrupts import on_interrupt
from stimsys.live.processes.messages import SaveTruth
from stimsys.live.processes.worker import WorkerDied
from stimsys.live.remote.broadcast import Broadcast
from stimsys.live.session.conductor import Conductor
from stimsys.live.session.equipment import Equipment
from stimsys.live.session.operator import Operator
from stimsys.protocols.plan import Plan
from stimsys.protocols.protocol import Protocol, choose_seed
from stimsys.storage.events.timing_sources import TRANSPORT_DELAY
from stimsys.storage.study.designs import DesignFiles
from stimsys.storage.study.participants import Participants
from stimsys.storage.study.resuming import first_unfinished_trial, load_plan, require_resumable, require_same_stream
from stimsys.storage.study.session import Session, Status
from stimsys.storage.study.timing_summary import summarize_timing


def run_session(
    protocol: Protocol | None,
    rig: Rig,
    session: Session,
    operator: Operator,
    *,
    seed: int | None = None,
    resume: bool = False,
    force: bool = False,
    group: str = "",
) -> Status:
    """Run a new session, or `resume` one, which needs no `protocol`. With `force`, a failed check is no hindrance."""
    if group := group.strip():
        Participants.of_study(session.study).require_open_to(session.subject, group)
    with ExitStack() as held:
        operator = held.enter_context(Broadcast(operator, session.folder, simulated=bool(rig.simulation)))
        if resume:
            seed = require_resumable(session, protocol, seed)
            held.enter_context(session.locked())
            plan, sounds = load_plan(session)
            first = first_unfinished_trial(session, plan)
            operator.publish(bad_channels=frozenset(session.bad_channels()))
            if first > len(plan.trials):  # it was cut off in the silence after its last trial
                return _conclude(session, "complete", {})
        else:
            assert protocol
            session.require_new()
            seed = choose_seed(seed)
            first = 1
            plan = protocol.for_participant(session.participant_number()).plan(np.random.default_rng(seed))
            design = DesignFiles.of(protocol)
            operator.tell("Rendering the stimuli.")
            sounds = protocol.render(plan.stimuli)
        rig.require_room_for_triggers(plan.shortest_interval, rig.eeg.sfreq if rig.eeg else None)

        operator.tell("Opening the rig and checking it.")
        with Equipment(rig, plan.stimuli, sounds, seed, plan) as equipment:
            operator.publish(trials=len(plan.trials), blocks=plan.trials[-1].block, feed=equipment.feed(plan))
            if resume:
                require_same_stream(session, equipment.eeg)
            circumstances = _check(equipment, session, plan, operator, force=force)
            if group:
                Participants.of_study(session.study).enter(session.subject, group)
            if resume:
                session.note_resumption(session.next_run(), rig, **circumstances)
            else:
                circumstances |= design.store(session.study)
                plan = _create(session, plan, sounds, seed=seed, protocol=protocol, rig=rig, **circumstances)
                held.enter_context(session.locked())
            conductor = Conductor(equipment, session, plan, first, attended=operator.attended)
            held.enter_context(on_interrupt(conductor.steering.stop))
            operator.follow(conductor)
            operator.tell(f"Trials {first} to {len(plan.trials)}, seed {seed}.")
            outcome = _accompany(conductor, operator, equipment, session)
        realtime = {"realtime_priority": equipment.sound.realtime and equipment.triggers.realtime}
        if isinstance(outcome, StimsysError):
            session.update(error=str(outcome))
            _conclude(session, "failed", realtime)
            raise StimsysError(f"{outcome}\nWhat was recorded is safe in {session.folder}. Add --resume to go on.")
        return _conclude(session, outcome, realtime)


def _check(equipment: Equipment, session: Session, plan: Plan, operator: Operator, *, force: bool) -> dict[str, Any]:
    equipment.rig.require_room_for_triggers(plan.shortest_interval, equipment.sfreq)
    while True:
        findings = preflight(equipment, session.study, plan)
        operator.review(findings)
        failures = [finding for finding in findings if finding.verdict == "failure"]
        if failures and not force:
            listed = "".join(f"\n  {finding.topic}: {finding.message}" for finding in failures)
            raise InputError(
                f"The rig failed its check, so nothing was started:{listed}\nTo start anyway, add --force."
            )
        if operator.confirm():
            break
        list(equipment.player.messages())
    equipment.open_window()
    list(equipment.player.messages())  # an underrun before the session is none of its business
    circumstances = {"check": [asdict(each) for each in findings], "stream": equipment.eeg and equipment.eeg.shape}
    if equipment.streams and equipment.streams.transport_delay:
        circumstances[TRANSPORT_DELAY] = asdict(equipment.streams.transport_delay)
    return circumstances


def _create(session: Session, plan: Plan, sounds: Mapping[str, Samples], **description: Any) -> Plan:
    stored = plan.renamed(session.stimuli.store(plan.stimuli, sounds))
    session.create(stored, **description)
    return stored


def _accompany(
    conductor: Conductor, operator: Operator, equipment: Equipment, session: Session
) -> Status | StimsysError:
    """Conduct in a thread of its own, so that a frozen display cannot keep a fault from holding the session."""
    with ThreadPoolExecutor(1) as thread:
        conducting = thread.submit(conductor.conduct)
        try:
            while wait([conducting], 0.1).not_done or not conductor.journal.news.empty():
                with suppress(OSError, SystemExit):  # rich exits when its pipe closes, which is no reason to stop
                    while not conductor.journal.news.empty():
                        operator.tell(conductor.journal.news.get())
                    operator.attend(conductor)
        finally:
            conductor.steering.stop()  # whatever else goes wrong here must not leave the session playing
    try:
        status = conducting.result()
    except StimsysError as error:
        return error
    if equipment.amplifier:
        equipment.amplifier.send(SaveTruth(session.truth_file))
        with suppress(WorkerDied):
            equipment.amplifier.expect(SaveTruth)
    return status


def _conclude(session: Session, status: Status, circumstances: dict[str, Any]) -> Status:
    session.update(status=status)  # first, because the summary takes a while
    session.update(timing=summarize_timing(session) | circumstances)
    return status
