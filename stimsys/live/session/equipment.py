"""A rig brought to life: one process for each of its timed jobs, wired together."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Self

from stimsys.acoustics.samples import Samples
from stimsys.base.errors import InputError
from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.hardware.rig.settings import Rig
from stimsys.live.processes import messages
from stimsys.live.processes.dispatcher import dispatch, silence_synthesizer
from stimsys.live.processes.display import Script, answer_by_simulation, display
from stimsys.live.processes.listener import devices_for, listen
from stimsys.live.processes.listener_messages import ListenerReady
from stimsys.live.processes.mock_amplifier import amplify
from stimsys.live.processes.player import play
from stimsys.live.processes.screen_messages import OpenWindow, ScreenReady
from stimsys.live.processes.stand_in import act_by_simulation
from stimsys.live.processes.worker import Worker, one_way_pipe
from stimsys.live.recording.messages import Excerpt, Peek, Recording
from stimsys.live.recording.recorder import record
from stimsys.live.remote.feeds import with_triggers_of
from stimsys.live.remote.status import Feed
from stimsys.live.session.connected_streams import ConnectedStreams
from stimsys.music.pieces import Stimulus
from stimsys.music.score import Score
from stimsys.protocols.plan import Plan
from stimsys.simulation.participant.behaviour.acting import actions_in
from stimsys.simulation.participant.behaviour.impressions import impressions_of
from stimsys.simulation.participant.hearing.listening import as_notes
from stimsys.simulation.participant.hearing.memory import Listener
from stimsys.storage.streams.header import TRIAL_STREAM, StreamHeader

_TIME_FOR_FIRST_SAMPLE = 10.0


class Equipment:
    """Opens every device of a rig, or says which one is missing. Opening makes no sound and writes no file."""

    def __init__(
        self,
        rig: Rig,
        stimuli: Mapping[str, Stimulus],
        sounds: Mapping[str, Samples],
        seed: int = 0,
        plan: Plan | None = None,
    ) -> None:
        self.rig = rig
        self.amplifier: Worker | None = None
        self.recorder: Worker | None = None
        self.screen: Worker | None = None
        """The participant's screen, or the simulated participant who stands in for it."""
        self.inputs: Worker | None = None
        """Where `Press`, `Tap` and their devices' `Health` come from. Some may be from before the session."""
        self.streams: ConnectedStreams | None = None
        """The streams that are recorded, if the rig records any."""
        self._workers = ExitStack()
        planned = plan.stimuli if plan else stimuli
        if rig.midi and (names := [name for name, each in planned.items() if not isinstance(each, Score)]):
            raise InputError(f'"{names[0]}" is played as sound, which a rig with [midi] does not do. Remove [midi].')
        scores = as_notes(stimuli, sounds) if rig.simulation or rig.midi else {}
        try:
            self._start_screen(scores, seed, plan)
            if devices := devices_for(rig, plan):
                self.inputs = self._workers.enter_context(Worker("input", listen, rig, devices))
            self._open(scores, sounds, seed, plan)
            if self.screen:
                self.screen.expect(ScreenReady)
            if devices and self.inputs:
                self.inputs.expect(ListenerReady)
        except BaseException:
            self.close()
            raise

    @property
    def eeg(self) -> StreamHeader | None:
        """The description of the EEG stream, if the rig records one."""
        return self.streams.eeg if self.streams else None

    @property
    def sfreq(self) -> float | None:
        """The nominal rate of the EEG stream, if there is one."""
        return self.eeg.sfreq if self.eeg else None

    def feed(self, plan: Plan) -> Feed | None:
        """Say where a console finds the EEG and the events of `plan`."""
        if not self.streams:
            return None
        markers = None
        has_codes = self.streams.trigger_columns and self.rig.sends_codes
        if not has_codes:
            markers = next((each for each in self.triggers.markers if each.name == TRIAL_STREAM), None)
        eeg = replace(self.streams.eeg_query, source_id=self.streams.eeg.source_id or None)
        feed = Feed(self.rig.lsl.scope, eeg, self.streams.reading, markers)
        return with_triggers_of(plan, feed) if has_codes or markers else feed

    def open_window(self) -> None:
        """Open the participant's window, if the rig has one."""
        if self.rig.screen and self.screen:
            self.screen.send(OpenWindow())
            self.screen.expect(ScreenReady)

    def rehearse(self, cues: Iterable[messages.Cue]) -> list[messages.Sent]:
        """Play cues outside a session, and wait until they are over."""
        cues = tuple(cues)
        self.player.send(messages.Play(cues))
        self.player.expect(messages.Idle, patience=10 + sum(cue.interval for cue in cues))
        return [self.dispatcher.expect(messages.Sent) for _ in cues]

    def watch(self, cues: Iterable[messages.Cue]) -> tuple[list[messages.Sent], Excerpt]:
        """Rehearse cues, and return the EEG of that time too."""
        assert self.recorder
        self.recorder.send(Peek())
        sent = self.rehearse(cues)
        self.recorder.send(Peek(finish=True))
        return sent, self.recorder.expect(Excerpt)

    def start_recording(self, path: Path) -> float:
        """Record to a new file, with a new recorder if the last was lost. Return the time of the first sample."""
        assert self.streams
        if not self.recorder:
            self.recorder = Worker("recorder", record, self.rig.lsl.scope)
            self.streams.reconnect(self.recorder)
        self.streams.record(self.recorder, path)
        return self.recorder.expect(Recording, patience=_TIME_FOR_FIRST_SAMPLE).first_sample_time

    def stop_recording(self, *, kill: bool = False) -> None:
        """End the recorder, which closes its file."""
        if self.recorder:
            self.recorder.close(kill=kill)
            self.recorder = None

    def close(self) -> None:
        """End every process. The recorder goes first, because a closing outlet can emit a phantom marker."""
        self.stop_recording()
        if self.inputs and self.rig.button_lines:  # or it would complain as the mock amplifier's streams end
            self.inputs.close()
        self._workers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start_screen(self, scores: Mapping[str, Score], seed: int, plan: Plan | None) -> None:
        if self.rig.screen:
            script = Script.of(plan) if plan else Script()
            self.screen = self._workers.enter_context(Worker("screen", display, self.rig.screen, script))
        elif self.rig.simulation and plan and plan.needs_answers:
            self.screen = self._workers.enter_context(Worker("rater", answer_by_simulation, scores, seed))

    def _open(self, scores: Mapping[str, Score], sounds: Mapping[str, Samples], seed: int, plan: Plan | None) -> None:
        rig, start = self.rig, self._workers.enter_context
        onsets, to_dispatcher = one_way_pipe()
        listeners: list[Connection] = [to_dispatcher]
        if rig.simulation and rig.eeg:
            air, to_participant = one_way_pipe()
            listeners.append(to_participant)
            picked_up = sounds if rig.simulation.microphone else {}
            # Hearing a long piece takes a while, and a worker must answer promptly.
            listener = Listener(scores, has_task=bool(plan and plan.response))
            self.amplifier = start(Worker("mock amplifier", amplify, rig, seed, listener, picked_up, air))
        if rig.simulation and not rig.responses and plan and (plan.response or plan.tapping):
            plays_the_plan = plan.stimuli.keys() <= scores.keys()  # `stimsys check` plays only its own chord
            if plays_the_plan:
                listeners.append(self._start_stand_in(plan, scores, sounds, seed))
        if rig.eeg:
            self.recorder = Worker("recorder", record, rig.lsl.scope)
        self.player = start(Worker("player", play, rig, sounds, *listeners))

        mock = self.amplifier.expect(messages.AmplifierReady) if self.amplifier else None
        if rig.eeg and self.recorder:
            eeg = mock.stream if mock else StreamQuery(rig.eeg.stream, rig.eeg.host, type=rig.eeg.type)
            self.streams = ConnectedStreams(rig, self.recorder, eeg)

        boxes = rig.boxes(self.sfreq, mock.port if mock else None)
        self._workers.callback(self._silence_after_a_kill)
        asks = bool(plan and (plan.response or plan.tapping or (self.screen and plan.needs_answers)))
        self.dispatcher = start(Worker("trigger", dispatch, rig, boxes, scores, onsets, asks))
        self.triggers = self.dispatcher.expect(messages.DispatcherReady)
        if self.streams and self.recorder and self.triggers.markers:
            self.streams.connect(self.recorder, self.triggers.markers)
        self.sound = self.player.expect(messages.PlayerReady)

    def _start_stand_in(
        self, plan: Plan, scores: Mapping[str, Score], sounds: Mapping[str, Samples], seed: int
    ) -> Connection:
        """Let the simulated participant press and tap. Give the pipe through which the sounds reach them."""
        assert self.rig.simulation
        air, to_participant = one_way_pipe()
        actions = actions_in(plan, scores, impressions_of(sounds) if plan.response else {}, seed)
        worker = Worker("participant", act_by_simulation, actions, self.rig.simulation.sound_delay, air)
        self.inputs = self._workers.enter_context(worker)
        worker.expect(messages.Health)
        return to_participant

    def _silence_after_a_kill(self) -> None:
        if self.rig.midi and hasattr(self, "dispatcher") and self.dispatcher.was_killed:
            Worker("MIDI", silence_synthesizer, self.rig.midi).close()
