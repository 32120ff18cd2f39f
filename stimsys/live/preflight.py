"""The pre-flight check: a few seconds in which the whole rig works as it will in a session."""

import math
import shutil
from collections.abc import Iterator
from pathlib import Path

from stimsys.hardware.rig import VIRTUAL, LslTrigger, Rig
from stimsys.live import messages
from stimsys.live.equipment import Equipment
from stimsys.live.findings import Finding
from stimsys.live.signals import TEST_CHORD, chord_stimulus
from stimsys.live.sound_checks import check_sound
from stimsys.live.stream_checks import check_identity, check_signal, check_triggers
from stimsys.protocols.plan import Plan
from stimsys.storage.formats.xdf import stream_pulses

# The first four set and clear every line. The rest stand in for any that the protocol uses.
_TEST_CODES = (170, 85, 204, 51, 153, 102, 165, 90)
_TESTS = 4
_LENGTH = 3.2
_USUAL_SESSION = 3600.0
_TIME_TO_ANSWER = 5.0
_SPARE_BYTES = 20e6


def check_rig(rig: Rig, folder: Path, plan: Plan | None = None) -> list[Finding]:
    """Open a rig and check it, with a chord to be heard and with test codes on every trigger box."""
    scores, sounds = chord_stimulus()
    with Equipment(rig, scores, sounds, plan=plan) as equipment:
        if plan:
            rig.require_room_for_triggers(plan.shortest_interval, equipment.sfreq)
        findings = preflight(equipment, folder, plan, openly=True)
        equipment.open_window()
        return findings


def preflight(equipment: Equipment, folder: Path, plan: Plan | None, *, openly: bool = False) -> list[Finding]:
    """Check open equipment for a session that will be written under `folder`.

    Unless done `openly`, this is silent, and sends test codes only if it can see them come back.
    """
    rig, header = equipment.rig, equipment.eeg
    declared, wired, visible = equipment.declared, rig.has_trigger_cable, bool(equipment.trigger_columns)
    needed = plan.codes if plan else set()
    codes = sorted(_TEST_CODES, key=needed.__contains__)[:_TESTS] if visible or (wired and openly) else []
    cues = _test_cues(rig, codes, TEST_CHORD if openly else None)

    findings = []
    if header and rig.eeg:
        _, excerpt = equipment.watch(cues)
        findings += [check_identity(header, rig.eeg), *check_signal(header, declared, excerpt)]
        findings += [Finding("Stream", "ok", f"{other}.") for other in equipment.headers[1:]]
        if visible and len(excerpt.stamps) and (pulses := stream_pulses(header, excerpt.values, declared)):
            findings.append(check_triggers(codes, pulses.table, coded=rig.sends_codes, needed=needed))
    else:
        equipment.rehearse(cues)
    if not visible:
        findings.append(_unseen_triggers(rig, codes, wired=wired))
    findings += _check_screen(equipment, plan)
    duration = plan.duration + _TIME_TO_ANSWER * len(plan.questions) * len(plan.trials) if plan else _USUAL_SESSION
    return [*check_sound(equipment), *findings, *_check_ports(equipment), _check_disk(equipment, folder, duration)]


def _test_cues(rig: Rig, codes: list[int], stimulus: str | None) -> list[messages.Cue]:
    pulses = [each.pulse or 0.0 for each in rig.triggers if not isinstance(each, LslTrigger)]
    interval = max([0.3, *(2 * pulse for pulse in pulses)])
    tests = [messages.Cue(None, code, interval) for code in codes]
    return [*tests, messages.Cue(stimulus, 0, max(1.5, _LENGTH - interval * len(tests)))]


def _unseen_triggers(rig: Rig, sent: list[int], *, wired: bool) -> Finding:
    if wired:
        why = "The stream has no trigger channel; if it has, set eeg.trigger_channel." if rig.eeg else ""
        look = f"Look for the test codes {sent}" if sent else "Run stimsys check, and look for its test codes"
        return Finding(
            "Triggers", "warning", f"{look} in the amplifier's own program: stimsys cannot see them. {why}".strip()
        )
    if rig.eeg or rig.triggers_of(LslTrigger):
        return Finding("Triggers", "ok", "There is no trigger cable, so events are placed by the LSL clock alone.")
    return Finding("Triggers", "warning", "The rig sends no triggers and records no EEG.")


def _check_screen(equipment: Equipment, plan: Plan | None) -> Iterator[Finding]:
    rig = equipment.rig
    if rig.screen:
        yield Finding("Screen", "ok", f"Monitor {rig.screen.monitor} is there, and a font has every character.")
    elif equipment.screen:
        yield Finding("Screen", "ok", "There is none, so the simulated participant answers.")
    elif plan and plan.needs_answers:
        loss, way = (
            ("task cannot run", "task.duration=0") if plan.task else ("questions cannot be asked", "questions=[]")
        )
        message = f"The rig has no [screen], so the protocol's {loss}. Add one, or set {way}."
        yield Finding("Screen", "failure" if rig.midi or rig.audio.device != VIRTUAL else "warning", message)


def _check_ports(equipment: Equipment) -> Iterator[Finding]:
    healths = [each for each in equipment.dispatcher.messages() if isinstance(each, messages.Health)]
    for fault in {fault for health in healths for fault in health.faults}:
        yield Finding("Triggers", "failure", fault)


def _check_disk(equipment: Equipment, folder: Path, duration: float) -> Finding:
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    needed = 1.5 * duration * sum(header.bytes_per_second for header in equipment.headers) + _SPARE_BYTES
    message = (
        f"{free / 1e6:,.0f} MB are free, and {math.ceil(duration / 60)} min need {needed / 1e6:,.0f} MB with a margin."
    )
    if free < needed:
        return Finding("Disk", "failure", f"{message} Free some space under {existing}, or write to another disk.")
    return Finding("Disk", "ok", message)
