"""The findings and assumptions of a power analysis, in words."""

from collections.abc import Iterator

import pandas as pd

from stimsys.hardware.rig.simulation import Simulation
from stimsys.power_analysis.design import Design
from stimsys.report.style import milliseconds
from stimsys.report.text import listed, span
from stimsys.simulation.study import simulation_of

WANTED = 0.8

_RESPONSES = {"mismatch": "the response to a deviant sound", "surprise": "the growth of responses with surprise"}


def workload(design: Design) -> str:
    """Say how much work is ahead."""
    pools = f"a pool of {design.pool} at {listed(map(design.amount, design.protocols))}"
    if len(design.plantings) > 1:
        pools += ", with and without the effect"
    ahead = (
        f"Ahead: {design.sessions} sessions to simulate and analyse, with {design.duration / 60:,.0f} minutes of "
        f"recording ({pools}). Seed {design.seed}."
    )
    return "\n".join([*_test_chosen(design), ahead])


def grid(power: pd.DataFrame, size: float) -> pd.DataFrame:
    """Lay out the power at one size, with a row for each number of participants and a column for each of trials."""
    rows = power[power["effect"] == size]
    cells = [f"{row.power:.0%} ({100 * row.low:.0f}–{100 * row.high:.0f})" for row in rows.itertuples()]
    return rows.assign(cell=cells).pivot(index="subjects", columns="trials", values="cell")


def printed_table(power: pd.DataFrame, design: Design) -> str:
    """Lay out the power at the size that was asked for, for a terminal."""
    table = grid(power, design.planting.size).rename(columns=design.amount)
    text = table.rename_axis(index=None, columns="Participants").to_string(col_space=15)
    return f"{heading(design.planting.size, design)} (95% interval)\n{text}"


def heading(size: float, design: Design) -> str:
    """Name the estimates at one size of effect."""
    if size and design.target.supposed:
        return f"Statistical power {design.target.supposed.brief(size)}"
    if size:
        return f"Statistical power at {size:g} × the usual effect"
    return "False-positive rate with nothing planted"


def findings(power: pd.DataFrame, effects: pd.DataFrame, design: Design) -> Iterator[str]:
    """Say how many participants are enough, and give the false-positive rate."""
    size = design.planting.size
    yield from _test_chosen(design)
    if size:
        yield f"The effect is {_effect(design)}."
    if len(groups := design.target.groups) > 1:
        shares = listed(f"{share:.0%}".replace("-", "−") for share in groups)
        yield f"The {len(groups)} groups have {shares} of the effect. The numbers of participants are of all together."
    for effect in effects.itertuples():
        rows = power[power["effect"].eq(size) & power["trials"].eq(effect.trials)]
        yield f"With {design.amount(effect.trials)} (dz = {effect.dz:.2f}), {_participants_needed(rows)}"
    percentages = (100 * power["power"][power["effect"] == 0]).round()
    alpha = design.target.alpha
    yield f"With nothing planted, {span(percentages)}% of the studies find something, at an alpha of {alpha:g}."


def assumptions(design: Design) -> dict[str, str]:
    """State all that the estimates rest on, by topic."""
    target = design.target
    direction = " in the effect's direction" if target.is_directed else ""
    return {
        "Effect": f"The effect is {_effect(design)}. All other responses stay as they are. The simulator has not been "
        "fitted to recordings, so compare dz with what the literature reports.",
        "People": "Responses vary by about 30% in size and 4.5% in latency between people, and by 30% and 4% between "
        "trials. Everybody shows the effect, hears the same stimuli, and stays as attentive to the end.",
        "Noise": _noise(design) if target.needs_eeg else "No EEG is simulated, since the measure needs none.",
        "Stimulation": _stimulation(design),
        "Analysis": f'Each session is cleaned and measured by the recipe "{target.recipe.title}". The measure is '
        f"{target.measured()}. The test is {target.tested()}, at an alpha of {target.alpha:g}.",
        "A finding": f"The effect counts as found if the test is significant{direction}. A test of many points must be "
        "so within the effect's core, where it has at least half of its largest size. With nothing planted, anything "
        "significant counts.",
        "The pool": _pool(design),
        **target.assumptions(),
    }


def _test_chosen(design: Design) -> Iterator[str]:
    if test := design.target.named_test():
        yield f"The test is {test['words']}."


def _participants_needed(rows: pd.DataFrame) -> str:
    enough = rows["subjects"][rows["power"] >= WANTED].min()
    if pd.isna(enough):
        return f"no number tried reaches {WANTED:.0%}: the best is {rows['power'].max():.0%}."
    surely_enough = rows["subjects"][rows["low"] >= WANTED].min()
    if pd.isna(surely_enough):
        at_worst = "none does; a larger --pool narrows them"
    elif surely_enough == enough:
        at_worst = "the same holds"
    else:
        at_worst = f"it takes {surely_enough}"
    return (
        f"{enough} participants are the fewest tried that reach {WANTED:.0%}. "
        f"At the low end of the intervals, {at_worst}."
    )


def _stimulation(design: Design) -> str:
    most = max(design.protocols)
    methods = design.protocols[most].methods()
    if len(design.protocols) > 1:
        return f"With {design.amount(most)}: {methods}"
    return methods


def _pool(design: Design) -> str:
    text = (
        f"For each number of {design.counted}, {design.pool} participants are simulated, cleaned and measured, "
        f"with the seed {design.seed}. "
    )
    if len(design.plantings) > 1:
        text += (
            "Each is simulated twice with the same noise, with the effect and without, so that the difference shows "
            "the effect almost free of noise. "
        )
    return text + "All estimates come from these same people, so their errors are not independent."


def _effect(design: Design) -> str:
    planting = design.planting
    if not planting.size:
        return "absent: no response is planted that tells the conditions apart"
    if design.target.supposed:
        return design.target.supposed.described(planting.size)
    components = planting.components(simulation_of(design.rig), has_task=design.has_task)
    response = _RESPONSES.get(planting.cause, design.target.response)
    what = f"{response}, at {planting.size:g} × its usual size"
    if planting.cause == "adaptation":
        return f"{what} on a logarithmic scale, in {listed(dict.fromkeys(each.name for each in components))}"
    if planting.cause == "surprise":
        return f"{what}: {listed(f'{each.name} grows by {each.gain_per_bit:.0%} a bit' for each in components)}"
    sizes = (
        f"{each.name} {each.amplitude_uv:+z.3g} µV ({each.site}, {milliseconds(each.latency)} ms)".replace("-", "−")
        for each in components
    )
    return f"{what}: {listed(sizes)}"


def _noise(design: Design) -> str:
    settings = simulation_of(design.rig)
    if settings.harsh:
        harsh = "The harsh background adds narrow rhythms, drifts, bursts, and levels that differ and wander."
        return f"{_usual_noise(settings)} {harsh}"
    return _usual_noise(settings)


def _usual_noise(settings: Simulation) -> str:
    if settings.depth:
        return (
            f"Depth electrodes at {settings.sfreq:g} Hz record 1/f activity, mains hum, one loose contact, and about "
            f"{settings.discharges:g} interictal discharges a minute."
        )
    sensors = f"{settings.channels} electrodes"
    if settings.meg:
        sensors += " and 306 MEG sensors"
    return (
        f"{sensors} at {settings.sfreq:g} Hz. The EEG has "
        "1/f activity of about 9 µV, occipital alpha, mains hum, sensor noise, and per minute about 14 blinks, "
        "6 glances and one burst of movement."
    )
