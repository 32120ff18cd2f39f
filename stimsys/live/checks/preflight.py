"""The pre-flight check: a few seconds in which the whole rig works as it will in a session."""

import math
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from stimsys.hardware.rig.settings import VIRTUAL, Rig
from stimsys.live.checks.findings import Finding
from stimsys.live.checks.responses import check_responses
from stimsys.live.checks.signals import TEST_CHORD, chord_stimulus
from stimsys.live.checks.sound import check_sound
from stimsys.live.checks.stream import check_identity, check_signal
from stimsys.live.checks.triggers import check_return, choose_test_codes, least_test_interval, unseen_triggers
from stimsys.live.processes import messages
from stimsys.live.session.equipment import Equipment
from stimsys.protocols.plan import Plan
from stimsys.storage.streams.header import StreamHeader
from stimsys.storage.study.stimuli import StimulusFolder

_LENGTH = 3.2
_USUAL_SESSION = 3600.0
_TIME_TO_ANSWER = 5.0
_SPARE_BYTES = 20e6


def check_rig(rig: Rig, study: Path, plan: Plan | None = None) -> list[Finding]:
    """Open a rig and check it, with a chord to be heard and with test codes on every trigger box."""
    scores, sounds = chord_stimulus()
    with Equipment(rig, scores, sounds, plan=plan) as equipment:
        if plan:
            rig.require_room_for_triggers(plan.shortest_interval, equipment.sfreq)
        findings = preflight(equipment, study, plan, openly=True)
        equipment.open_window()
        return findings


def preflight(equipment: Equipment, study: Path, plan: Plan | None, *, openly: bool = False) -> list[Finding]:
    """Check open equipment for a session that will be written into the folder `study`.

    Unless done `openly`, this is silent, and sends test codes only if it can see them come back.
    """
    rig, streams = equipment.rig, equipment.streams
    visible = bool(streams and streams.expects_triggers)
    needed = plan.codes if plan else set()
    codes = []
    if visible or (rig.has_trigger_cable and openly):
        codes = choose_test_codes(needed, rig.button_lines)
    cues = _test_cues(rig, codes, TEST_CHORD if openly else None)

    findings = []
    if streams and rig.eeg:
        sent, excerpt = equipment.watch(cues)
        findings += [check_identity(streams.eeg, rig.eeg), *check_signal(streams.eeg, streams.reading, excerpt)]
        returned = check_return(equipment, sent, excerpt, needed) if visible and len(excerpt.stamps) else []
        findings += [Finding("Stream", "ok", f"{other}.") for other in streams.headers[1:]]
        findings += returned
    else:
        equipment.rehearse(cues)
    if not visible:
        findings.append(unseen_triggers(rig, codes))
    findings += _check_screen(equipment, plan)
    findings += check_responses(equipment, plan)
    disk = check_disk(study, streams.headers if streams else (), plan)
    return [*check_sound(equipment), *findings, *_check_ports(equipment), disk]


def _test_cues(rig: Rig, codes: list[int], stimulus: str | None) -> list[messages.Cue]:
    interval = least_test_interval(rig, 0.3)
    tests = [messages.Cue(None, code, interval) for code in codes]
    return [*tests, messages.Cue(stimulus, 0, max(1.5, _LENGTH - interval * len(tests)))]


def _check_screen(equipment: Equipment, plan: Plan | None) -> Iterator[Finding]:
    rig = equipment.rig
    if rig.screen:
        yield Finding("Screen", "ok", f"Monitor {rig.screen.monitor} is there, and a font has every character.")
    elif equipment.screen:
        yield Finding("Screen", "ok", "There is none, so the simulated participant answers.")
    elif plan and plan.needs_answers:
        if plan.task:
            loss, way = "task cannot run", "task.duration=0"
        else:
            loss, way = "questions cannot be asked", "questions=[]"
        message = f"The rig has no [screen], so the protocol's {loss}. Add one, or set {way}."
        yield Finding("Screen", "failure" if rig.midi or rig.audio.device != VIRTUAL else "warning", message)


def _check_ports(equipment: Equipment) -> Iterator[Finding]:
    healths = [each for each in equipment.dispatcher.messages() if isinstance(each, messages.Health)]
    for fault in {fault for health in healths for fault in health.faults}:
        yield Finding("Triggers", "failure", fault)


def check_disk(study: Path, headers: Iterable[StreamHeader], plan: Plan | None) -> Finding:
    """Look for room for a recording of some streams, and for the stimuli that the `study` does not have yet."""
    existing = next(path for path in (study.resolve(), *study.resolve().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    duration = _USUAL_SESSION
    needed = _SPARE_BYTES
    if plan:
        duration = plan.duration + _TIME_TO_ANSWER * len(plan.questions) * len(plan.trials)
        needed += StimulusFolder(study / "stimuli").bytes_to_store(plan.stimuli)
    needed += 1.5 * duration * sum(header.bytes_per_second for header in headers)
    minutes = math.ceil(duration / 60)
    message = f"{free / 1e6:,.0f} MB are free, and a session of {minutes} min may need {needed / 1e6:,.0f} MB."
    if free < needed:
        return Finding("Disk", "failure", f"{message} Free some space under {existing}, or write to another disk.")
    return Finding("Disk", "ok", message)
