import gc
import io
import json
import os
import weakref

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from stimsys.pipeline import participant_data
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.recipe import Recipe
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.ica import decomposition as ica
from stimsys.preprocessing.packing import pack, unpack_from
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.inputs import ParticipantFiles
from tests.support.recordings import erps, save, simulated_eeg


def repacked(value):
    return unpack_from(io.BytesIO(pack(value)))


@pytest.fixture(scope="module")
def recording():
    raw, _ = simulated_eeg(30)
    return raw.set_annotations(mne.Annotations(np.arange(1, 28), 0, np.resize(["1", "1", "2"], 27)))


@pytest.fixture
def files(recording, tmp_path):
    return [save(recording.copy().crop(0, end), tmp_path / f"{name}_raw.fif") for name, end in (("a", 29), ("b", 28))]


@pytest.fixture
def work(monkeypatch):
    """Tells how many recordings were read and how many ICAs fitted since it was last asked."""
    calls = []
    for module, name in ((participant_data, "read_recording"), (ica, "fit")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real, name=name, **k: calls.append(name) or real(*a, **k))

    def since():
        counts = calls.count("read_recording"), calls.count("fit")
        calls.clear()
        return counts

    return since


def test_only_what_a_change_bears_on_is_done_again(files, recording, work, tmp_path):
    cache = tmp_path / "cache"
    first = erps(*files, cache=cache)
    assert work() == (2, 2)
    again = erps(*files, cache=cache)
    assert (work(), again.warnings) == ((0, 0), first.warnings)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, again.tables[name], check_exact=True, obj=name)

    erps(*files, cache=cache, **{"statistics.window": 0.05})
    assert work() == (0, 0)
    erps(*files, cache=cache, **{"ica.exclude.a_raw": [1]})
    assert work() == (1, 0)
    erps(*files, cache=cache, **{"epoch.tmax": 0.5})
    assert work() == (2, 0)
    erps(*files, cache=cache, **{"filter.high": 20})
    assert work() == (2, 2)

    (tmp_path / "a_raw_events.csv").write_text("onset,code\n" + "".join(f"{t},{1 + t % 2}\n" for t in range(2, 20)))
    assert len(erps(*files, cache=cache).tables["trials"].query("subject == 'a'")) == 18
    assert work() == (1, 0)
    files[1].unlink()
    save(recording.copy().crop(0, 28).apply_function(lambda data: -data, "Cz"), files[1])
    erps(*files, cache=cache)
    assert work() == (1, 1)


def test_an_interrupted_analysis_goes_on_and_a_damaged_cache_is_made_again(files, work, tmp_path):
    def interrupt(done, _):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        erps(*files, execution=Execution(cache=Cache(tmp_path / "cache"), progress=interrupt))
    assert work() == (1, 1)
    whole = erps(*files, cache=tmp_path / "cache")
    assert work() == (1, 1)
    for path in tmp_path.glob("cache/*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert erps(*files, cache=tmp_path / "cache").tables["erp"].equals(whole.tables["erp"])
    assert work() == (2, 2)


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
        lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text() | st.integers(), inner),
        max_leaves=10,
    )
)
def test_what_is_packed_comes_back(value):
    assert repacked(value) == value


def test_packing_lets_go_of_its_arrays_at_once():
    gc.disable()
    try:
        array = np.zeros(3)
        arrays = [weakref.ref(array), weakref.ref(repacked([array])[0])]
        del array
        assert [each() for each in arrays] == [None, None]
    finally:
        gc.enable()


def test_an_average_of_a_neuromag_system_can_be_saved_after_packing(tmp_path):
    decoupler = np.array([[1, 0.25], [0, 1]], np.float32)
    info = mne.create_info(2, 100, "mag")
    with info._unlock():
        info["cross_talk"] = {"decoupler": sparse.csc_array(decoupler)}
        info["proc_history"] = [{"max_info": {"sss_ctc": {"decoupler": sparse.csc_array(2 * decoupler)}}}]
    repacked(mne.EvokedArray(np.zeros((2, 3)), info)).save(tmp_path / "a-ave.fif", verbose="error")
    saved = mne.io.read_info(tmp_path / "a-ave.fif", verbose="error")
    assert np.array_equal(saved["cross_talk"]["decoupler"].toarray(), decoupler)
    assert np.array_equal(saved["proc_history"][0]["max_info"]["sss_ctc"]["decoupler"].toarray(), 2 * decoupler)


def test_a_series_keeps_its_latest_two_and_no_draft_of_a_killed_analysis(tmp_path):
    cache = Cache(tmp_path)
    cache.step("cleaned", [0], lambda: 0, series=["a"])
    (first,) = tmp_path.iterdir()
    abandoned, growing = (tmp_path / f".{first.name}.{name}.part" for name in ("abandoned", "growing"))
    abandoned.touch()
    for path in (first, abandoned):
        os.utime(path, (1e9, 1e9))
    cache.step("cleaned", [1], lambda: 1, series=["a"])
    growing.touch()
    cache.step("cleaned", [2], lambda: 2, series=["a"])
    assert [path.exists() for path in (first, abandoned, growing)] == [False, False, True]
    assert len(list(tmp_path.glob("*.npz"))) == 2


def test_a_corrected_coordinate_system_is_noticed(recording, work, tmp_path):
    folder = tmp_path / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    files = ParticipantFiles("01", (save(recording, folder / "sub-01_task-a_eeg.fif"),))
    positions = pd.DataFrame(known_positions(recording.info), index=list("xyz")).T
    positions.to_csv(folder / "sub-01_electrodes.tsv", sep="\t", index_label="name")
    reads = []
    for system in ("Other", "Other", "CapTrak"):
        (folder / "sub-01_coordsystem.json").write_text(json.dumps({"EEGCoordinateSystem": system}))
        participant_data.ParticipantData(files, Recipe(analysis="erp", title=""), Cache(tmp_path / "cache"))
        reads.append(work()[0])
    assert reads == [1, 0, 1]
