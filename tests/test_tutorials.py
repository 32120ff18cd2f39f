"""The tutorials' files, commands and code, taken from their pages. With `-m long` the studies have their full size."""

import re
import shutil
import subprocess
import uuid

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import soundfile
import tomlkit
from scipy import stats

from stimsys.base.settings import read_document
from stimsys.hardware.rig.settings import load_rig
from stimsys.report.page import Report
from tests.support.guides import Guide
from tests.support.lab import read_tsv
from tests.support.recordings import oddball_raw, save

pytestmark = [
    pytest.mark.usefixtures("blank_figures", "warm_workers"),
    pytest.mark.filterwarnings("ignore:The inplace keyword"),  # as MNE reads metadata
]
either_size = pytest.mark.parametrize(
    "full", [False, pytest.param(True, marks=pytest.mark.long)], ids=["small", "full"]
)

QUICK = "--jobs 1 --set statistics.permutations=100 --set statistics.mixed_models=false --set figures.map_times=0.3"
NO_ICA = " --set ica.enabled=false"
OWN_STUDY, LAB_SETUP = Guide("tutorials/own-study"), Guide("tutorials/lab-setup")
REANALYSIS, MNE_AND_R = Guide("tutorials/reanalysis"), Guide("tutorials/mne-and-r")


@pytest.fixture
def no_report(monkeypatch):
    """Write only the tables. The first two tutorials' tests build ERP reports."""
    monkeypatch.setattr("stimsys.api.analyses.draw_report", lambda *_: Report("", {}, []))


def assert_quoted(block, printed):
    """Each line that a page shows was printed, apart from its spacing."""
    for line in block.splitlines():
        assert " ".join(line.split()) in " ".join(printed.split())


def values_of(results, measure):
    """Give a row for each participant, and a column for each condition or contrast."""
    rows = read_tsv(results / "measures.tsv")
    return rows[rows["measure"] == measure].pivot(index="subject", columns="condition", values="value")


def anova_of(results, measure):
    rows = read_tsv(results / "anova.tsv")
    return rows[rows["measure"] == measure].set_index("effect")


def run_python(guide):
    names = {}
    with mne.use_log_level("error"), plt.rc_context({"backend": "agg"}):
        exec("\n".join(guide.blocks("python")), names)
    plt.close("all")
    return names


def test_the_readme_shows_the_tutorial_s_study():
    readme = Guide("../README")
    assert (readme.files, readme.blocks("csv")) == (OWN_STUDY.files, OWN_STUDY.blocks("csv"))
    shown = [each for each in readme.commands if each[0] == "stimsys"]
    assert shown == [each for each in OWN_STUDY.commands if each[1] != "run"]


@either_size
def test_your_own_study(cli, lab, tmp_path, full):
    OWN_STUDY.save_files(tmp_path)
    (tmp_path / "pitch.csv").write_text(OWN_STUDY.blocks("csv")[0], "utf-8")
    added = {"run": f"--rig {lab.simulated_rig().name} --set break_duration=0.5"}
    if not full:
        added["run"] += " --set soa=0.1"
        added |= {"simulate": "--jobs 1 --subjects 3 --set repeats=3", "analyze": QUICK + NO_ICA}
    printed = dict(OWN_STUDY.follow(cli, **added))

    for block, command in zip(OWN_STUDY.blocks("text"), ["generate", "run"], strict=True):
        assert_quoted(block, printed[command])
    assert len(list(tmp_path.glob("pilot/stimuli/*.wav"))) == 3
    plan = read_tsv(tmp_path / "pilot" / "plan.tsv")
    assert set(plan.query("block == 1")["interval"]) == {"small"}
    assert np.diff(plan.query("role == 'deviant'")["trial"]).min() == 3

    mmn, anova = values_of(tmp_path / "results", "MMN"), anova_of(tmp_path / "results", "MMN")
    assert list(anova.index) == ["role", "interval", "role:interval"]
    between_the_mmns = stats.ttest_rel(mmn["large_change"], mmn["small_change"])
    assert anova.loc["role:interval", "p"] == pytest.approx(between_the_mmns.pvalue, rel=1e-4)
    if full:
        assert_the_results_are_those_shown(tmp_path / "results")


def assert_the_results_are_those_shown(results):
    for effect, row in anova_of(results, "MMN").iterrows():
        cells = f"{row.df_effect:.0f} | {row.df_error:.0f} | {row.f:.2f} | {row.p:.3f} | {row.partial_eta2:.2f}"
        assert f"| MMN | {effect} | {cells} |" in OWN_STUDY.text
    frontal = read_tsv(results / "difference.tsv").query("channel in ['F3', 'Fz', 'F4']")
    waves = frontal.pivot_table(index="time", columns="contrast", values="amplitude_uv")
    assert waves["large_change"].min() < waves["small_change"].min() < 0
    assert 0.1 < waves["large_change"].idxmin() < waves["small_change"].idxmin() < 0.2


def test_setting_up_a_lab(cli, lab, tmp_path):
    serial_number = str(uuid.uuid4().int)[:9]  # other tests' amplifiers are on this computer too
    _, stream, check, calibration, summary = (each.replace("1234", serial_number) for each in LAB_SETUP.blocks("text"))
    amplifier = lab.start(*LAB_SETUP.commands[0][1:], "--name", f"actiCHamp-{serial_number}")
    amplifier.until_it_says("Trigger port")
    added = {
        "calibrate": "--clicks 5",
        "run": "--set chord_duration=0.05 --set pause=0.25 --set keys=C",
        "analyze": QUICK + NO_ICA,
    }
    printed = {}
    for command, words in LAB_SETUP.follow(cli, skip=("amp", "console"), **added):  # tests/console opens the window
        printed[command] = words
        if command == "devices":
            amplifier.interrupt()
            amplifier.finish()
        if command == "copy":
            for line in re.findall(r"^\| `(.+ = .+?)` \|", LAB_SETUP.text, re.MULTILINE):
                assert line in (tmp_path / "lab.toml").read_text("utf-8")
            rig = LAB_SETUP.files["lab.toml"].replace("1234", serial_number)
            (tmp_path / "lab.toml").write_text(f'{rig}link = "socket"\n', "utf-8")

    assert_quoted(stream, printed["devices"])
    assert_quoted(check, printed["check"])
    assert_quoted(re.sub(r"[\d.]*\d", "N", calibration), re.sub(r"[\d.]*\d", "N", printed["calibrate"]))
    assert load_rig(tmp_path / "lab.toml").latency == pytest.approx(0.012, abs=0.003)
    assert_quoted(summary.splitlines()[0], printed["run"])  # a busy computer may have an underrun
    assert_quoted(re.sub(r"\d+", "N", summary), re.sub(r"\d+", "N", printed["run"]))
    assert '"deviant" × 4, "standard" × 16' in printed["info"]
    assert 'Using the recipe "cadence"' in printed["analyze"]
    assert (tmp_path / "results" / "report.html").exists()


@either_size
@pytest.mark.usefixtures("no_report")
def test_reanalysing_and_carrying_on(cli, tmp_path, monkeypatch, require, full):
    """The two pages begin with the same simulation, which is run once."""
    assert REANALYSIS.commands[0] == MNE_AND_R.commands[0]
    reanalysed = reanalyse(cli, tmp_path, full)
    (tmp_path / "empty").mkdir()
    shutil.move(tmp_path / "study", tmp_path / "empty")
    monkeypatch.chdir(tmp_path / "empty")
    carry_on(cli, tmp_path / "empty", full)

    # Codes in an exported file must lead to the same chords as the study's own plan does.
    p3 = values_of(tmp_path / "empty" / "results", "P3")
    np.testing.assert_allclose(reanalysed["neapolitan/fast"], p3["neapolitan/fast"], atol=1.5)
    if full:
        require(shutil.which("Rscript"), "needs R: on Debian, apt install r-base-core")
        assert_r_agrees(tmp_path / "empty")


def reanalyse(cli, folder, full):
    REANALYSIS.save_files(folder)
    shown, added = REANALYSIS.blocks("text")[0].replace("other-lab/", ""), {}
    if not full:
        shown = "\n".join(shown.splitlines()[2:])  # the channels and events, without the length
        rig = read_document("rig", "simulated").values | {"simulation": {"sfreq": 250}}
        (folder / "slow.toml").write_text(tomlkit.dumps(rig), "utf-8")
        added = {"simulate": "--jobs 1 --subjects 2 --rig slow.toml", "analyze": QUICK + NO_ICA}
    p3 = None
    for command, printed in REANALYSIS.follow(cli, **added):
        if command == "info":
            assert_quoted(shown, printed)
        if command == "analyze" and p3 is None:
            p3 = values_of(folder / "results", "P3")
            assert list(anova_of(folder / "results", "P3").index) == ["harmony", "tempo", "harmony:tempo"]
            recipe, last_line = REANALYSIS.blocks("toml")
            (folder / "chords.toml").write_text("\n".join([*recipe.splitlines()[:-1], last_line]), "utf-8")
    assert p3.filter(like="neapolitan/").mean().min() > p3.filter(like="tonic/").mean().max() + 3
    assert "harmony:region" in anova_of(folder / "results", "P3").index
    return p3


def carry_on(cli, folder, full):
    list(MNE_AND_R.follow(cli, skip=("simulate",), analyze="" if full else QUICK))
    names = run_python(MNE_AND_R)

    trials = read_tsv(folder / "results" / "trials.tsv").query("subject == '01' and dropped.isna() and correct == 1")
    assert names["evoked"].nave == (trials["harmony"] == "neapolitan").sum() > 12
    average = names["epochs"]["tonic/slow"].average().get_data(["Cz", "Pz"], tmin=0.3, tmax=0.452, units="uV")
    assert average.mean() == pytest.approx(values_of(folder / "results", "P3").loc["01", "tonic/slow"], abs=0.1)
    assert names["ica"].exclude
    np.testing.assert_allclose(names["by_hand"].get_data("eeg"), names["raw"].get_data("eeg"), atol=1e-8)
    again = read_tsv(folder / "correct" / "trials.tsv").query("subject == '01' and dropped.isna()")
    assert again["condition"].tolist() == trials["condition"].tolist()
    assert "harmony:tempo" in read_tsv(folder / "correct" / "anova.tsv")["effect"].tolist()


def assert_r_agrees(folder):
    (folder / "anova.R").write_text(MNE_AND_R.blocks("r")[0], "utf-8")
    printed = subprocess.run(["Rscript", "anova.R"], cwd=folder, capture_output=True, text=True, check=True).stdout
    assert_quoted(MNE_AND_R.blocks("text")[0], printed)
    for effect, row in anova_of(folder / "results", "P3").iterrows():
        f = re.search(rf"^{effect} +1 +\S+ +\S+ +(\S+)", printed, re.MULTILINE)[1]
        assert float(f) == pytest.approx(row.f, abs=0.006)


@pytest.mark.usefixtures("no_report")
def test_the_mne_script_and_its_recipe_measure_the_same(cli, tmp_path):
    guide = Guide("tutorials/from-mne")
    guide.save_files(tmp_path)
    (tmp_path / "recordings").mkdir()
    save(oddball_raw(trials=30, channels=["Fz", "Cz", "Pz"]), tmp_path / "recordings" / "01_raw.fif")
    list(guide.follow(cli, analyze=QUICK))
    ours = values_of(tmp_path / "results", "MMN").loc["01", ["standard", "deviant"]]
    assert ours.to_dict() == pytest.approx(run_python(guide)["amplitudes"], abs=0.01)


def test_the_psychopy_experiment_has_the_same_trials_as_a_protocol(cli, tmp_path):
    guide = Guide("tutorials/from-psychopy")
    guide.save_files(tmp_path)
    (tmp_path / "moods.csv").write_text(guide.blocks("csv")[0], "utf-8")
    for name, step in {"major": 0.1, "minor": 0.2}.items():
        soundfile.write(tmp_path / f"{name}.wav", 0.1 * np.sin(step * np.arange(4800)), 48000)
    assert cli("generate", "moods.toml", "--out", "pilot")[0] == 0
    plan = read_tsv(tmp_path / "pilot" / "plan.tsv")
    assert plan.groupby(["condition", "code"]).size().to_dict() == {("major", 1): 30, ("minor", 2): 30}
    assert [each.kind for each in load_rig(tmp_path / "lab.toml").triggers] == ["parallel"]
