"""Writing a study as BIDS. mne-bids lays the recordings out; the events and answers are written here."""

import re
import shutil
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import mne_bids
import pybv

from stimsys.base.errors import InputError, quoted
from stimsys.base.formulas import escaped
from stimsys.base.parallel import Progress
from stimsys.base.tables import MISSING, write_table
from stimsys.base.text import read_json
from stimsys.storage.bids.behaviour import exported_name, write_bids_behaviour
from stimsys.storage.bids.columns import as_written, write_bids_table
from stimsys.storage.bids.events import played_events, recorded_events, write_events
from stimsys.storage.bids.reader import TIMING
from stimsys.storage.channels.contacts import INTRACRANIAL, MNI, Contacts, locate_contacts
from stimsys.storage.channels.electrodes import known_positions, set_positions
from stimsys.storage.channels.names import ELECTRODE_TYPES
from stimsys.storage.files import require_unused, write_json
from stimsys.storage.reading import Reading
from stimsys.storage.recording import NoEegError, Recording
from stimsys.storage.study.behaviour import Behaviour
from stimsys.storage.study.participants import GROUP, ID, PARTICIPANTS, Participants
from stimsys.storage.study.reader import read_runs
from stimsys.storage.study.session import Session
from stimsys.storage.study.stimuli import companions, require_readable

_README = """\
{name}

Recorded and exported with stimsys {version}.{simulated}

{methods}

The EEG is as it was recorded: unfiltered, in microvolts. In each events.tsv, a row whose trial_type begins with BAD_
says why the trial at that onset should be left out, and one that begins with EDGE marks a jump in time. A beh.tsv
has a row for every planned trial, with the participant's answers; those labelled acq-presses and acq-taps have a row
for every press and tap. Block 0 is practice. The folder stimuli holds each sound, and any MIDI.
"""


def export_bids(sessions: Sequence[Session], root: Path, reading: Reading, progress: Progress) -> list[str]:
    """Write the sessions to `root`, which appears only when it is whole. Return the readers' warnings."""
    require_unused(root, "--bids")
    labels = [(_label(session.subject), _label(session.folder.resolve().name[4:])) for session in sessions]
    _require_distinct(labels, sessions)
    root.absolute().parent.mkdir(parents=True, exist_ok=True)
    notes, behaviours = [], []
    with _scratch_folder(root.absolute().parent) as scratch:
        draft = scratch / "bids"
        for done, (session, (subject, visit)) in enumerate(zip(sessions, labels, strict=True)):
            progress(done, len(sessions))
            behaviours.append(Behaviour.of_session(session))
            task = _label(Path(session.description()["protocol"]["paradigm"]).stem) or "task"
            place = mne_bids.BIDSPath(subject, visit, task, root=draft)
            notes += [f"{session.folder}: {note}" for note in _export(session, behaviours[-1], place, reading)]
        _describe(draft, sessions[0].study.name, behaviours)
        _write_participants(draft, sessions)
        root.mkdir(exist_ok=True)
        for path in draft.iterdir():
            path.rename(root / path.name)
    progress(len(sessions), len(sessions))
    return notes


def _require_distinct(labels: Sequence[tuple[str, str]], sessions: Sequence[Session]) -> None:
    """Refuse IDs of which nothing is left as BIDS labels, or which become the same."""
    folded = [(subject.lower(), visit.lower()) for subject, visit in labels]
    has_empty_label = any("" in pair for pair in labels)
    merges_sessions = len(set(folded)) < len(folded)
    merges_people = len({subject for subject, _ in folded}) < len({session.subject for session in sessions})
    if has_empty_label or merges_sessions or merges_people:
        raise InputError(
            f"BIDS allows only the letters a to z and digits in an ID, and by those the IDs "
            f"{quoted(dict.fromkeys(session.subject for session in sessions))} or their sessions cannot be told apart. "
            "Rename the folders."
        )


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """Make a folder that inherits its rights. On Windows, what is moved out of one of tempfile's stays private."""
    folder = parent / f".stimsys-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _export(session: Session, behaviour: Behaviour, place: mne_bids.BIDSPath, reading: Reading) -> list[str]:
    table = place.copy().update(datatype="beh", suffix="beh", extension=".tsv")
    write_bids_behaviour(table.directory / table.basename, session, behaviour, place.task)
    stimuli = place.root / "stimuli"
    stimuli.mkdir(exist_ok=True)
    for sound in set(behaviour.plan["sound"]):
        if not (stimuli / exported_name(sound)).exists():
            require_readable(sound)
            for path in (sound, *companions(sound)):
                shutil.copyfile(path, stimuli / exported_name(sound, path))
    try:
        runs, notes = read_runs(session, reading)
    except NoEegError as error:
        _write_played_events(session, behaviour, place)
        return [str(error)] if session.rig_of(1).get("eeg") or session.rig_of(1).get("triggers") else []
    for number, recording in enumerate(runs, start=1):
        kind = "ieeg" if set(INTRACRANIAL) & set(recording.raw.get_channel_types()) else "eeg"
        run = place.copy().update(run=f"{number:02d}", datatype=kind, suffix=kind)
        _write_signals(recording.raw, run)
        if kind == "ieeg" and (contacts := locate_contacts(recording, reading, session.subject)):
            _write_contacts(contacts, run)
        events = run.copy().update(suffix="events", extension=".tsv").fpath
        write_events(events, recorded_events(recording, behaviour.plan), session.description()["protocol"])
        sidecar = run.copy().update(extension=".json").fpath
        about = {"TaskDescription": behaviour.methods, "Manufacturer": "n/a"}  # mne-bids takes it from the format
        write_json(sidecar, read_json(sidecar, way_out="Export again.") | about | _acquisition(recording, kind))
        notes += recording.warnings
    return notes


def _acquisition(recording: Recording, kind: str) -> dict[str, str | float]:
    acquisition = recording.acquisition
    prefix = "iEEG" if kind == "ieeg" else "EEG"
    about: dict[str, str | float] = {
        f"{prefix}Reference": acquisition.stated_reference or MISSING,
        f"{prefix}Ground": acquisition.ground or MISSING,
        "PowerLineFrequency": acquisition.mains or MISSING,
    }
    if recording.timing:
        about[TIMING] = "\n".join(recording.timing)
    return about


def _write_signals(raw: mne.io.BaseRaw, run: mne_bids.BIDSPath) -> None:
    """Left to itself, mne-bids writes tenths of a microvolt, which rounds every sample anew."""
    types = raw.get_channel_types()
    with (
        _scratch_folder(run.root.parent) as scratch,
        warnings.catch_warnings(action="ignore"),
        mne.use_log_level("error"),
    ):
        pybv.write_brainvision(
            data=raw.get_data(),
            sfreq=raw.info["sfreq"],
            ch_names=list(map(escaped, raw.ch_names)),  # mne-bids lists them in tables
            fname_base="run",
            folder_out=scratch,
            resolution=1.0,
            unit=["µV" if kind in ELECTRODE_TYPES else "n/a" for kind in types],
        )
        written = mne.io.read_raw_brainvision(scratch / "run.vhdr")
        written.set_channel_types(dict(zip(written.ch_names, types, strict=True)), on_unit_change="ignore")
        written.info["bads"] = list(map(escaped, raw.info["bads"]))
        if positions := known_positions(raw.info):
            set_positions(written, {escaped(name): xyz for name, xyz in positions.items()})
        mne_bids.write_raw_bids(written, run, overwrite=True, verbose="error")


def _write_contacts(contacts: Contacts, run: mne_bids.BIDSPath) -> None:
    """Replace the blank table that mne-bids has written."""
    for blank in (*run.directory.glob("*_electrodes.*"), *run.directory.glob("*_coordsystem.json")):
        blank.unlink()
    stem = f"sub-{run.subject}_ses-{run.session}_space-Other"
    names = {"channel": "name", **dict(zip(MNI, "xyz", strict=True)), "size": "size", "label": "region"}
    table = contacts.table.assign(size=None, label=contacts.table["label"].replace("", None))
    is_mni = table[MNI].notna().any(axis=None)
    if not is_mni:
        table[MNI] = contacts.listed
    table = table[list(names)].rename(columns=names)
    write_table(run.directory / f"{stem}_electrodes.tsv", table)
    write_json(run.directory / f"{stem}_electrodes.json", {"region": {"Description": "Where the contact lies"}})
    described_as = "MNI, with no particular template" if is_mni else "That of the original table"
    space = {"System": "Other", "SystemDescription": described_as, "Units": "mm"}
    write_json(run.directory / f"{stem}_coordsystem.json", {f"iEEGCoordinate{key}": space[key] for key in space})


def _write_played_events(session: Session, behaviour: Behaviour, place: mne_bids.BIDSPath) -> None:
    """With no recording, the onsets are those of the session's own table."""
    protocol, events = session.description()["protocol"], session.events()
    for number, own in events.drop_duplicates("trial", keep="last").groupby("run"):
        run = place.copy().update(run=f"{number:02d}", datatype="beh", suffix="events", extension=".tsv")
        write_events(run.directory / run.basename, played_events(own, behaviour.plan), protocol)


def _write_participants(root: Path, sessions: Sequence[Session]) -> None:
    """Carry over the study's own table, for those who are exported."""
    subjects = list(dict.fromkeys(session.subject for session in sessions))
    table = Participants.of_study(sessions[0].study).table(subjects).replace("", None)
    sidecar: dict[str, Any] = {
        as_written(name): {"Description": f'The column "{name}" of the study\'s participants'} for name in table
    }
    if GROUP in table:
        groups = sorted(set(table[GROUP].dropna()) - {MISSING})
        levels = {as_written(group): f"The group {group}" for group in groups}
        sidecar[GROUP] = {"Description": "The participant's group", "Levels": levels}
    table.insert(0, ID, [f"sub-{_label(subject)}" for subject in subjects])
    write_bids_table(root / PARTICIPANTS, table)
    (root / "participants.json").unlink(missing_ok=True)  # mne-bids describes columns of which stimsys knows nothing
    if sidecar:
        write_json(root / "participants.json", sidecar)


def _describe(root: Path, name: str, behaviours: Sequence[Behaviour]) -> None:
    generator = {"Name": "stimsys", "Version": version("stimsys")}
    mne_bids.make_dataset_description(path=root, name=name, generated_by=[generator], overwrite=True, verbose="error")
    simulated = ""
    if all(each.simulated for each in behaviours):
        simulated = " The participants are computer models, and not people."
    methods = "\n\n".join(dict.fromkeys(each.methods for each in behaviours))
    text = _README.format(name=name, version=generator["Version"], simulated=simulated, methods=methods)
    (root / "README").write_text(text, encoding="utf-8")


def _label(text: str) -> str:
    return re.sub(r"[^a-zA-Z0-9]", "", text)
