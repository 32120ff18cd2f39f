"""The findings and assumptions of a power analysis, in words."""

from collections.abc import Iterator

import pandas as pd

from stimsys.base.errors import quoted
from stimsys.power_analysis.design import Design
from stimsys.power_analysis.targets.phrases import PhrasesTarget
from stimsys.power_analysis.targets.target import STUDIES
from stimsys.report import text as prose
from stimsys.report.style import milliseconds
from stimsys.simulation.study import simulation_of

WANTED = 0.8

_RESPONSES = {
    "violation": "the response to a violation of the key",
    "variety": "the response to notes of varied pitch",
    "adaptation": "the shrinking of responses at fast event rates",
    "beat": "the response to the beat",
    "phrase": "the response to a phrase boundary",
}


def workload(design: Design) -> str:
    """Say how much work is ahead."""
    return (
        f"Ahead: {design.sessions} sessions to simulate and analyse, with {design.duration / 60:,.0f} minutes of "
        f"recording (a pool of {design.pool} at {prose.listed(map(design.amount, design.protocols))}"
        f"{', with and without the effect' * bool(design.planting.size)}). Seed {design.seed}."
    )


def grid(power: pd.DataFrame, size: float) -> pd.DataFrame:
    """Lay out the chances at one size, with a row for each number of participants and a column for each of trials."""
    rows = power[power["effect"] == size]
    cells = [f"{row.power:.0%} ({100 * row.low:.0f}–{100 * row.high:.0f})" for row in rows.itertuples()]
    return rows.assign(cell=cells).pivot(index="subjects", columns="trials", values="cell")


def printed_table(power: pd.DataFrame, design: Design) -> str:
    """Lay out the chances of the size that was asked for, for a terminal."""
    table = grid(power, design.planting.size).rename(columns=design.amount)
    text = table.rename_axis(index=None, columns="Participants").to_string(col_space=15)
    return f"{heading(design.planting.size)} (95% interval)\n{text}"


def heading(size: float) -> str:
    """Name the chances at one size."""
    return f"Chance of finding {size:g} × the usual effect" if size else "Chance of any finding with nothing planted"


def findings(power: pd.DataFrame, effects: pd.DataFrame, design: Design) -> Iterator[str]:
    """Say how many participants are enough, and how often nothing is taken for something."""
    if size := design.planting.size:
        yield f"The effect is {_effect(design)}."
    for effect in effects.itertuples():
        rows = power[power["effect"].eq(size) & power["trials"].eq(effect.trials)]
        enough, surely = (rows["subjects"][rows[column] >= WANTED].min() for column in ("power", "low"))
        start = f"With {design.amount(effect.trials)} (dz = {effect.dz:.2f})"
        if pd.isna(enough):
            yield f"{start}, no number tried reaches {WANTED:.0%}: the best is {rows['power'].max():.0%}."
        else:
            doubt = (
                "none does; a larger --pool narrows them"
                if pd.isna(surely)
                else "the same holds"
                if surely == enough
                else f"it takes {surely}"
            )
            yield (
                f"{start}, {enough} participants are the fewest tried that reach {WANTED:.0%}. "
                f"At the low end of the intervals, {doubt}."
            )
    alarms = (100 * power["power"][power["effect"] == 0]).round()
    alpha = design.target.recipe.statistics.alpha
    yield f"With nothing planted, {prose.span(alarms)}% of the studies find something, at an alpha of {alpha:g}."


def assumptions(design: Design) -> dict[str, str]:
    """State all that the chances rest on, by topic."""
    target, most = design.target, max(design.protocols)
    return {
        "Effect": f"It is {_effect(design)}. All other responses stay as they are. The simulator has not been fitted "
        "to recordings, so compare dz with what the literature reports.",
        "People": "Responses vary by about 30% in size and 4.5% in latency between people, and by 30% and 4% between "
        "trials. Everybody shows the effect, hears the same stimuli, and stays as attentive to the end.",
        "Noise": _noise(design),
        "Stimulation": f"With {design.amount(most)}: " * (len(design.protocols) > 1) + design.protocols[most].methods(),
        "Analysis": f'Each session is cleaned and measured by the recipe "{target.recipe.title}". The measure is '
        f"{target.measured()}. The test is {target.tested()}, at an alpha of {target.recipe.statistics.alpha:g}.",
        "A finding": "The effect counts as found if the test is significant, in the planted direction, somewhere in "
        "its core: where it has at least half of its largest size. With nothing planted, anything significant counts.",
        "The pool": f"For each number of {design.counted}, {design.pool} participants are simulated and analysed in "
        f"full, with the seed {design.seed}. "
        + "Each is simulated twice with the same noise, with the effect and without, so that the difference shows the "
        "effect almost free of noise. "
        * bool(design.planting.size)
        + "All chances rest on these same people, so they err together.",
        **_studies(design),
    }


def _effect(design: Design) -> str:
    planting = design.planting
    components = planting.components(simulation_of(design.rig))
    what = f"{_RESPONSES[planting.cause]}, at {planting.size:g} × its usual size"
    if planting.cause == "adaptation":
        return f"{what} on a logarithmic scale, in {prose.listed(dict.fromkeys(each.name for each in components))}"
    if planting.supposed_in:
        what += f", planted on the trials labelled {quoted(planting.supposed_in)} although their notes hold none"
    sizes = (
        f"{each.name} {each.amplitude_uv:+z.3g} µV ({each.site}, {milliseconds(each.latency)} ms)".replace("-", "−")
        for each in components
    )
    return f"{what}: {prose.listed(sizes)}"


def _noise(design: Design) -> str:
    settings = simulation_of(design.rig)
    if settings.depth:
        return (
            f"Depth electrodes at {settings.sfreq:g} Hz record 1/f activity, mains hum, one loose contact, and about "
            f"{settings.discharges:g} interictal discharges a minute."
        )
    return (
        f"{settings.channels} electrodes{' and 306 MEG sensors' * settings.meg} at {settings.sfreq:g} Hz. The EEG has "
        "1/f activity of about 9 µV, occipital alpha, mains hum, sensor noise, and per minute about 14 blinks, "
        "6 glances and one burst of movement."
    )


def _studies(design: Design) -> dict[str, str]:
    if isinstance(design.target, PhrasesTarget):
        return {
            "The studies": "Sessions are independent, so each chance follows by the binomial distribution from the "
            "share of the pool's sessions that find the effect, in the region where it is strongest. For false "
            "positives, the share is taken over the regions that do not clearly differ, as if they were independent.",
            "Intervals": "They are the chances at both ends of Wilson's 95% interval of that share.",
        }
    return {
        "The studies": f"Each chance is a count of {STUDIES} studies. No member of the pool is in them, since all "
        "studies would then share its chance mean. Their participants are new: the mean effect, plus normal scatter "
        "with the pool's covariance. With nothing planted the mean is 0, unless the pool clearly shows otherwise. So "
        "the false-positive rate checks the test, and would miss a small bias in the measure.",
        "Intervals": "They are approximate 95% intervals, and join the error of the count with the change in the "
        "chance over the pool's error in the effect's size and scatter. A small pool also makes the chances of a "
        "cluster test run low on average, though one pool can be far off either way. A larger --pool helps with both. "
        "Nothing covers how far people differ from the model.",
    }
