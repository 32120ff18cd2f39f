import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys.base.errors import InputError
from stimsys.storage.channels.contacts import MNI, locate_contacts, read_electrodes, region_of
from stimsys.storage.channels.segmentation import Segmentation
from stimsys.storage.reading import Reading
from tests.support.recordings import read


@pytest.fixture(scope="module")
def ieeg(reference_data):
    return reference_data / "ieeg"


def test_a_real_grid_lies_on_the_cortex_of_its_segmentation(ieeg):
    recording = read(ieeg / "sample_ecog_ieeg.fif")
    table = locate_contacts(recording, Reading(segmentation=str(ieeg / "aparc+aseg.mgz")), "01").table
    grid = table[table["channel"].str.fullmatch(r"G\d+")]
    assert grid["region"].ne("").mean() > 0.5
    assert {"precentral", "postcentral", "superiortemporal"} <= set(grid["region"])
    assert np.sign(grid["x_mm"]).nunique() == 1


def test_a_real_table_gives_its_atlas_names_and_not_their_numbers(ieeg):
    table = read_electrodes(next(ieeg.glob("*_electrodes.tsv")))
    assert table.loc["RO1"].tolist() == pytest.approx([13.065, 67.614, -51.924, "rh_G_rectus"], abs=0.001)
    assert region_of(table["label"]["RO3"]) == "S_orbital_med-olfact"


def test_a_clinical_clip_takes_regions_from_a_table_however_it_spells_the_contacts(ieeg, cli, tmp_path):
    (tmp_path / "table.csv").write_text("Contact;Region\nFP 01;Left-Amygdala\nc3;ctx-lh-insula\n")
    _, printed = cli("info", next(ieeg.glob("*.lay")), "--json", "--set", "input.electrodes=table.csv")
    regions = {each["name"]: each.get("region") for each in json.loads(printed)["channels"]}
    assert [region for region in regions.values() if region] == ["Amygdala", "insula"]


def test_known_places_of_the_template_fall_into_their_structures(ieeg):
    brain = Segmentation(ieeg / "aparc+aseg.mgz")
    points = brain.from_space(np.array([[-24.0, 4, 0], [12, -18, 6], [0, 0, 120]]), "mni")
    assert [region_of(each)[:7] for each in brain.labels_at(points, region_of)] == ["Putamen", "Thalamu", ""]


def test_a_damaged_segmentation_is_named(tmp_path):
    (tmp_path / "aseg.mgz").write_bytes(b"nothing")
    with pytest.raises(InputError, match=r"aseg\.mgz cannot be read as a segmentation"):
        Segmentation(tmp_path / "aseg.mgz")


@given(st.lists(st.tuples(*[st.integers(2, 90)] * 3), min_size=1, max_size=8), st.sampled_from("\t,;"), st.booleans())
def test_a_table_is_read_in_millimetres(tmp_path_factory, points, delimiter, in_metres):
    path = tmp_path_factory.mktemp("contacts") / "electrodes.tsv"
    table = pd.DataFrame(np.array(points) / (1000 if in_metres else 1), columns=[*"xyz"]).assign(region="insula")
    table.rename(index="A{}".format).to_csv(path, sep=delimiter, index_label="name")
    np.testing.assert_allclose(read_electrodes(path)[MNI], points)
