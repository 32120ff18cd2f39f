"""The process of a simulated rig's amplifier."""

from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection

from stimsys.acoustics.samples import Samples
from stimsys.hardware.lsl.scope import use_scope
from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.hardware.priority import quieten_interpreter, request_realtime
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.triggers.boxes import BOXES
from stimsys.live.processes.messages import AmplifierReady, SaveTruth
from stimsys.live.processes.worker import Link, pending
from stimsys.simulation.participant.hearing.memory import Listener


def amplify(
    link: Link,
    rig: Rig,
    seed: int,
    listener: Listener,
    sounds: Mapping[str, Samples],
    air: Connection,
) -> None:
    """Run the mock amplifier. `air` brings the sound from the player; codes come only through the trigger port."""
    from stimsys.simulation.amplifier.mock import open_mock  # only this process needs the simulation, and MNE with it
    from stimsys.storage.files import write_json

    assert rig.simulation
    assert rig.eeg
    use_scope(rig.lsl.scope)
    heard = dict(listener.alone)
    box = rig.simulated_box()
    quieten_interpreter()
    with open_mock(rig.simulation, rig.eeg.stream, seed, box or BOXES["generic"]) as mock:
        amplifier = mock.amplifier
        request_realtime()  # or else, preempted while it holds the GIL, it would make triggers seem late
        link.send(
            AmplifierReady(StreamQuery(mock.eeg.name, source_id=mock.eeg.source_id, type=mock.eeg.type), mock.port)
        )
        while True:
            mock.wait()
            if isinstance(message := link.receive(0), SaveTruth):
                with suppress(OSError):  # a full disk is reported by those who write the data
                    write_json(message.path, amplifier.truth())
                link.send(message)
            for onset in pending(air):  # an amplifier goes on when the loudspeaker is off
                cue = onset.cue
                stimulus = cue.stimulus or ""
                if cue.trial and cue.stimulus and not cue.position:
                    heard[stimulus] = listener.hear(stimulus, onset.time)
                part = [each for each in heard.get(stimulus, ()) if cue.position <= each.time < cue.until]
                amplifier.sound(onset.time - cue.position, part, None if cue.position else sounds.get(stimulus))
                if cue.trial:
                    mock.faults.origin = min(mock.faults.origin, onset.time)
                if cue.code and not box:
                    amplifier.note_trigger(onset.time + rig.latency, cue.code)
            mock.step()
