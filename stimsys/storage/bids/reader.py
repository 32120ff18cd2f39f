"""Recordings in a BIDS folder, read as their sidecars describe them."""

from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from stimsys.base.formulas import unescaped
from stimsys.base.tables import MISSING, column_of, is_blank, numbers, read_table
from stimsys.base.text import read_json
from stimsys.protocols.plan import PRACTICE_BLOCK
from stimsys.storage.bids import layout
from stimsys.storage.bids.behaviour import exported_sidecar, read_bids_behaviour
from stimsys.storage.bids.columns import with_tabs_back
from stimsys.storage.channels.electrodes import Position, known_positions, read_positions, set_positions
from stimsys.storage.channels.names import fits, named_channel, settle_channels
from stimsys.storage.channels.positions import BY_SOCKET
from stimsys.storage.events.event_tables import read_events, with_table_events
from stimsys.storage.events.exported_events import Timeline
from stimsys.storage.formats.registry import read_file
from stimsys.storage.reading import ChannelType, Reading
from stimsys.storage.recording import NoEegError, Recording, join_recordings, with_plan, without_repeated_events
from stimsys.storage.streams.header import Channel

TIMING = "EventTiming"
"""Our own key in a recording's sidecar: what the times of its events rest on, a sentence a line."""

_TYPES = {kind: kind for kind in get_args(ChannelType)} | {"veog": "eog", "heog": "eog", "trig": "stim"}
_OTHER_TYPES = ("audio", "eyegaze", "gsr", "ppg", "pupil", "resp", "sysclock", "temp", "pd", "adc", "dac", "other")
_RIGHT_FRONT_UP = ("CapTrak", "ElektaNeuromag", "NeuromagElektaMEGIN", "ChietiItab")
_FRONT_LEFT_UP = ("EEGLAB", "EEGLAB-HJ", "CTF", "4DBti", "KitYokogawa")


def read_bids_session(folder: Path, reading: Reading) -> Recording:
    """Read and join a session's runs. One that stimsys exported gets its plan back."""
    if not (paths := layout.runs_in(folder, reading.task)):
        raise NoEegError(f"The session {folder} holds no EEG.")
    return join_recordings([read_bids_run(path, reading, folder) for path in paths])


def read_bids_run(path: Path, reading: Reading, session: Path | None = None) -> Recording:
    """Read one run with its events, channel types, bad channels and positions."""
    recording = read_file(path, reading, beside=False)
    folder = session or path.absolute().parent.parent
    task = layout.entities(path).get("task")
    if channel_tables := layout.sidecars(path, "channels.tsv"):
        is_ours = bool(exported_sidecar(folder, task))
        recording = _with_channels(recording, channel_tables[-1], reading, is_ours=is_ours)
    recording = _with_acquisition(recording, path, reading)
    if "eeg" in recording.raw:
        recording = _with_positions(recording, path, reading)
    if "eeg" not in recording.raw or known_positions(recording.raw.info):  # the sidecars have said what they are
        recording = replace(recording, warnings=tuple(each for each in recording.warnings if BY_SOCKET not in each))
    tables = layout.sidecars(path, "events.tsv") if reading.events in ("auto", "table") and not recording.cut else []
    if not tables:
        return recording
    events = read_events(tables[-1], Timeline.of(recording.raw), reading.label_column)
    behaviour = read_bids_behaviour(folder, task)
    if not behaviour or not {"trial", "block", "trial_type", "value"} <= set(events.columns):
        return without_repeated_events(with_table_events(recording, tables[-1], events))
    is_trigger = ~is_blank(events["trial"])
    # As in the study, a label does not change with its code, and no other column can make a practice trial count.
    as_in_the_study = events["block"].eq(str(PRACTICE_BLOCK)) if reading.label_column else is_trigger
    events.loc[as_in_the_study, "event"] = with_tabs_back(events[["trial_type"]])["trial_type"]
    recording = with_table_events(recording, tables[-1], events)
    triggers = _triggers_in(events[is_trigger], tables[-1]).assign(session=behaviour.folder)
    run = layout.entities(path).get("run", "")
    triggers.insert(0, "run", int(run) if run.isdecimal() else 1)
    return replace(
        with_plan(replace(recording, trials=triggers), behaviour.rated_plan),
        stimulation=behaviour.methods,
        unplayed=behaviour.unplayed,
        simulated=behaviour.simulated,
        sidecars=(*recording.sidecars, *behaviour.files),
    )


def _triggers_in(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    triggers = pd.DataFrame(
        {
            "trial": numbers(rows, "trial", path).astype(int),
            "sample": rows["at"],
            "condition": rows["event"],
            "code": numbers(rows, "value", path).astype(int),
        }
    )
    if "position" in rows:
        triggers["position"] = numbers(rows, "position", path)
    return triggers


def _with_channels(recording: Recording, path: Path, reading: Reading, *, is_ours: bool) -> Recording:
    """Take types and bad channels from channels.tsv. What the user has said of a type stands."""
    table, raw = read_table(path, required=["name", "type"]), recording.raw
    raw.rename_channels({name: unescaped(name) for name in raw.ch_names}, verbose="error")  # as the table's are
    status = column_of(table, "status")
    found = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    renamed = reading.rename
    if reading.cap:
        settled = settle_channels([Channel(name) for name in table["name"]], reading)
        renamed = {written: channel.name for written, channel in zip(table["name"], settled, strict=True)}
    retyped = {}
    for _, row in table.iterrows():
        if not (name := named_channel(renamed.get(row["name"], row["name"]), found)):
            continue
        if status and row[status].lower() == "bad" and name not in raw.info["bads"]:
            raw.info["bads"].append(name)
        kind = "misc" if row["type"].lower() in _OTHER_TYPES else _TYPES.get(row["type"].lower(), "eeg")
        # Converters call whatever they do not know EEG, so that says less than the channel's name does.
        is_telling = kind != "eeg" or (is_ours and row["type"].lower() == "eeg")
        is_set_by_user = any(fits(pattern, row["name"], name) for pattern in reading.types)
        if is_telling and kind != found[name] and not is_set_by_user:
            retyped[name] = kind
    raw.set_channel_types(retyped, on_unit_change="ignore", verbose="error")
    return replace(recording, sidecars=(*recording.sidecars, path))


def _with_acquisition(recording: Recording, path: Path, reading: Reading) -> Recording:
    """Take reference, ground, mains frequency and timing from the JSON sidecars. What the user has said stands."""
    files = [*layout.sidecars(path, "eeg.json"), *layout.sidecars(path, "ieeg.json")]
    about: dict[str, Any] = {}
    for file in files:
        about |= read_json(file, way_out="Correct or remove it.")
    mains = about.get("PowerLineFrequency")
    stated = Reading(
        reference=_stated(about.get("EEGReference", about.get("iEEGReference"))),
        ground=_stated(about.get("EEGGround", about.get("iEEGGround"))),
        mains=mains if mains in (50, 60) else None,
    )
    timing = _stated(about.get(TIMING))
    return replace(
        recording,
        acquisition=recording.acquisition.corrected(stated).corrected(reading),
        timing=tuple(timing.splitlines()) if timing else recording.timing,
        sidecars=(*recording.sidecars, *files),
    )


def _stated(value: object) -> str | None:
    if isinstance(value, str) and value.strip().lower() not in ("", MISSING, "unknown"):
        return value.strip()
    return None


def _with_positions(recording: Recording, path: Path, reading: Reading) -> Recording:
    """Take positions from electrodes.tsv, if their axes are known to be those of the head."""
    if reading.positions or reading.cap:
        return recording
    systems = {each.name.rpartition("_")[0]: each for each in layout.sidecars(path, "coordsystem.json")}
    for table in reversed(layout.sidecars(path, "electrodes.tsv")):
        if not (described := systems.get(table.name.rpartition("_")[0])):
            continue
        # Files that give no positions count too, or the cache would not notice when they are corrected.
        recording = replace(recording, sidecars=(*recording.sidecars, table, described))
        system = read_json(described, way_out="Correct or remove it.").get("EEGCoordinateSystem")
        if system in (*_RIGHT_FRONT_UP, *_FRONT_LEFT_UP):
            positions: dict[str, Position] = {}
            for written, (x, y, z) in read_positions(table).items():
                if name := named_channel(reading.rename.get(written, written), recording.raw.ch_names):
                    positions[name] = (-y, x, z) if system in _FRONT_LEFT_UP else (x, y, z)
            if positions:
                set_positions(recording.raw, positions)
                break
    return recording
