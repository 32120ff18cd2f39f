"""Earlier results are replaced wholly or not at all. On Windows the files are really held open."""

import errno
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import stimsys
from stimsys.base.errors import InputError
from stimsys.report import folder
from stimsys.storage import files
from stimsys.storage.replacing import write_new
from stimsys.storage.study.session import Session
from tests.support.music import write_plucks
from tests.support.results import files_in, write_some_results


@pytest.fixture
def hold_open(monkeypatch):
    """Hold a file open as Excel does. Other systems do not mind that, so there the refusal is imitated."""
    monkeypatch.setattr(files, "_WAITS", ())
    held = set()

    def refusing(operation):
        def attempt(path, *targets, **options):
            if held & {path, *targets}:
                raise PermissionError(errno.EACCES, "Sharing violation", str(path))
            return operation(path, *targets, **options)

        return attempt

    if sys.platform != "win32":
        for name in ("rename", "replace", "unlink"):
            monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    with ExitStack() as stack:

        def hold(path):
            held.add(path)
            stack.enter_context(path.open("rb"))

        yield hold


def test_new_results_take_the_place_of_the_earlier_ones_only(tmp_path):
    write_some_results(tmp_path, "first")
    (tmp_path / "mine.tsv").write_bytes(b"notes")
    write_some_results(tmp_path, "second", tables=["peaks"])
    found = files_in(tmp_path)
    ours = {"results.json", "report.html", "peaks.tsv", "figures/ica-01.svg", "averages/01-ave.fif"}
    assert set(found) == {*ours, "mine.tsv"}
    assert (found["report.html"], found["peaks.tsv"]) == (b"second", b"word\nsecond\n")


@pytest.mark.parametrize("name", ["clusters.tsv", "peaks.tsv", "results.json", "averages/01-ave.fif"])
def test_a_file_that_was_opened_during_the_analysis_costs_no_earlier_result(tmp_path, hold_open, name):
    write_some_results(tmp_path, "first")
    before = files_in(tmp_path)
    hold_open(tmp_path / name)
    with pytest.raises(InputError, match=f"{Path(name).name}: .* Nothing was changed"):
        write_some_results(tmp_path, "second", tables=["peaks", "new"])
    assert files_in(tmp_path) == before


def test_an_open_table_is_refused_before_the_analysis(cli, tmp_path, hold_open):
    write_some_results(tmp_path / "out", "first")
    hold_open(tmp_path / "out" / "clusters.tsv")
    status, printed = cli("analyze", "never-looked-at", "--recipe", "cadence", "--out", tmp_path / "out")
    assert (status, "clusters.tsv" in printed) == (2, True)
    assert ("such as Excel" in printed) == (sys.platform == "win32")


def test_a_full_disk_costs_no_earlier_result(tmp_path, monkeypatch):
    def fill_the_disk(path, table):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    write_some_results(tmp_path, "first")
    before = files_in(tmp_path)
    monkeypatch.setattr(folder, "write_table", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        write_some_results(tmp_path, "second")
    assert files_in(tmp_path) == before


def test_tables_that_belong_together_are_overwritten_together(tmp_path, hold_open):
    paths = [tmp_path / name for name in ("frames.tsv", "beats.tsv", "bars.tsv")]
    write_new(dict.fromkeys(paths, "first"), overwrite=False)
    hold_open(paths[1])
    write_new(dict.fromkeys(paths, "first"), overwrite=False)  # which needs to touch nothing
    with pytest.raises(InputError, match=r"beats\.tsv"):
        write_new(dict.fromkeys(paths, "second"), overwrite=True)
    assert list(files_in(tmp_path).values()) == [b"first"] * 3


def test_a_click_track_that_is_playing_stays_whole(tmp_path, hold_open):
    piece, out = write_plucks(tmp_path / "音楽 Łukasz.wav", [0.2, 0.6], 1), tmp_path / "out"
    stimsys.onsets(piece, out, clicks=True)
    before = files_in(out)
    hold_open(out / "音楽 Łukasz_clicks.wav")
    with pytest.raises(InputError, match=r"_clicks\.wav"):
        stimsys.onsets(piece, out, clicks=True)
    assert files_in(out) == before


def test_a_session_is_not_resumed_if_it_could_not_write_its_timing_at_the_end(tmp_path, hold_open):
    (tmp_path / "timing.tsv").write_bytes(b"trial\n")
    hold_open(tmp_path / "timing.tsv")
    with pytest.raises(InputError, match=r"timing\.tsv"), Session(tmp_path).locked():
        pass
