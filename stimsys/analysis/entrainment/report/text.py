"""The sentences of an entrainment report, written from its tables and settings."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from stimsys.acoustics.envelope import BANDS, HIGHEST, LOWEST
from stimsys.analysis.entrainment.group import AGAINST_CHANCE
from stimsys.analysis.entrainment.regions import CLUSTER, FIXED
from stimsys.analysis.entrainment.report.view import EntrainmentView
from stimsys.base.wording import counted
from stimsys.report import cleaning_text, cluster_text, text
from stimsys.report.style import p_value


def headline(view: EntrainmentView) -> str:
    """Say in a sentence whether the conditions differ in coherence."""
    first, second = view.conditions
    if not view.has_eeg:
        people = counted(len(view.people), "participant")
        return f"There is no usable EEG. These are the stimuli, and the ratings of {people}."
    if len(view.recorded) == 1:
        return f"With the {view.sensors.signal} of one participant, coherence is described and not tested."
    if len(view.confirmed()):
        count = counted(len(view.confirmed()), "significant cluster")
        across = f"{len(view.recorded)} participants and {view.pairs_recorded} pairs"
        if view.is_published:
            across = f"{len(view.recorded)} participants, by the published test, which holds only for these excerpts"
        return f"Stimulus-brain coherence differs between {second} and {first}: {count} across {across}."
    if len(view.found):
        return (
            f"No difference in coherence between {second} and {first} holds across both participants and pairs. "
            "What is significant across participants alone may be specific to these excerpts."
        )
    clusters = view.tables["clusters"]
    best = f" (smallest cluster p = {p_value(clusters['p'].min())})" if len(clusters) else ""
    return f"The cluster test found no significant difference in coherence between {second} and {first}{best}."


def cluster_sentences(view: EntrainmentView) -> list[str]:
    """Describe each significant cluster."""
    if not view.has_eeg:
        return []
    sentences = []
    for cluster in view.found.itertuples():
        direction = "higher" if cluster.sign > 0 else "lower"
        frequencies = text.span((cluster.fmin, cluster.fmax))
        channels = text.where(cluster.channels, len(view.tables["channels"]))
        edges = cluster_text.cut_short(cluster.fmin, cluster.fmax, view.tables["coherence"]["frequency"], "band")
        sentence = (
            f"Coherence is {direction} for {view.conditions[1]} ({_cluster_p(view, cluster)}), in a cluster at "
            f"{channels} that spans {frequencies} Hz. {edges}"
        )
        sentences.append(sentence.strip())
    return sentences


def extent_caveats(view: EntrainmentView) -> Iterator[str]:
    """Say what a cluster does not show, if there was a cluster test."""
    if "cluster_test" in view.summary:
        yield cluster_text.extent_caveat(cluster_text.FREQUENCIES, cluster_text.CHANNELS)


def other_findings(view: EntrainmentView) -> Iterator[str]:
    """Give the tests of the ratings, of chance, of power and of the regions in words."""
    tests = _wilcoxon_tests(view)
    if view.is_published:
        yield from (_wilcoxon(view, test) for test in tests.itertuples())
        yield from _power(view)
        yield from (_mediation(view, region) for region in view.modelled)
        return
    yield from _ratings(view)
    yield from (_wilcoxon(view, test) for test in tests[tests["measure"] == AGAINST_CHANCE].itertuples())
    yield from _power(view)
    if FIXED in view.modelled:
        yield _models(view, FIXED)
        yield _mediation(view, FIXED)


def across_participants(view: EntrainmentView) -> list[str]:
    """Give the paper's Wilcoxon tests that the findings leave out, since they ignore how pairs differ."""
    if view.is_published:
        return []
    return [
        _wilcoxon(view, test)
        for test in _wilcoxon_tests(view).itertuples()
        if test.measure in set(view.rating_models["question"]) or test.measure.endswith(" region")
    ]


def caveats(view: EntrainmentView) -> list[str]:
    """Say if there are too few participants or pairs, and name the models that had to be simplified."""
    alpha = view.recipe.statistics.alpha
    sentences = text.too_few(len(view.recorded) or len(view.people), alpha)
    if "p_pairs" in view.tables.get("clusters", ()) and 2.0 ** (1 - view.pairs_recorded) >= alpha:
        sentences.append(f"With {view.pairs_recorded} pairs, no cluster can be significant across pairs.")
    return sentences + list(_simplified(view))


def region_text(view: EntrainmentView, region: str) -> str:
    """Say what a region consists of."""
    points = view.points(region)
    origin = "the strongest significant cluster" if region == CLUSTER else "set beforehand in the recipe"
    return f"{', '.join(points['channel'].unique())} at {text.span(points['frequency'])} Hz; {origin}"


def methods(view: EntrainmentView) -> str:
    """Write the methods of the analysis."""
    sentences = list(_acoustics(view))
    if view.has_eeg:
        sentences += _eeg(view)
    sentences += cleaning_text.left_out(view.tables["left_out"])
    sentences += _statistics(view)
    sentences.append(text.software())
    return " ".join(sentences)


def _cluster_p(view: EntrainmentView, cluster: Any) -> str:
    p = f"p = {p_value(cluster.p)}"
    if view.is_published:
        return p
    if cluster.Index in view.confirmed().index:
        return f"{p} across participants and p = {p_value(cluster.p_pairs)} across pairs"
    return f"{p} across participants, but not significant across pairs"


def _wilcoxon_tests(view: EntrainmentView) -> pd.DataFrame:
    return view.tables["tests"].query("test == 'Wilcoxon'")


def _wilcoxon(view: EntrainmentView, test: Any, scope: str = "") -> str:
    second, _, first = test.comparing.partition(" against ")
    return (
        f"{_capitalised(test.measure)} {_verdict(view, test.p)} between {second} ({test.second_mean:.3g}) and "
        f"{first} ({test.first_mean:.3g}){scope}: higher in {test.higher:.0f} of {test.participants}, "
        f"p = {p_value(test.p)}."
    )


def _ratings(view: EntrainmentView) -> Iterator[str]:
    first, second = view.conditions
    for model in view.rating_models.itertuples():
        yield (
            f"{_capitalised(model.question)} {_verdict(view, model.p)} between {second} and {first}, across "
            f"participants and pairs: by {model.difference:.2f} steps (95% interval {model.low:.2f} to "
            f"{model.high:.2f}), p = {p_value(model.p)}."
        )
    tests = _wilcoxon_tests(view)
    without_model = set(view.tables["ratings"]["question"]) - set(view.rating_models["question"])
    for test in tests[tests["measure"].isin(without_model)].itertuples():
        yield _wilcoxon(view, test, ", tested for these excerpts only")


def _power(view: EntrainmentView) -> Iterator[str]:
    if "power_significance" not in view.tables:
        return
    count = len(view.significant("power_clusters"))
    if count:
        yield f"For these excerpts, {view.sensors.signal} power differs in {counted(count, 'cluster')}."
    else:
        yield f"{view.sensors.signal} power does not differ significantly."


def _models(view: EntrainmentView, region: str) -> str:
    alpha = view.recipe.statistics.alpha
    p = view.of_region("model_tests", region).set_index("term")["p"]
    return (
        f"In the {region} region, the condition's effect on coherence is {_significance(p['condition'], alpha)}, and "
        f"that of arousal within a condition is {_significance(p['arousal, given condition'], alpha)}."
    )


def _mediation(view: EntrainmentView, region: str) -> str:
    alpha = view.recipe.statistics.alpha
    through, direct, _ = view.of_region("mediation", region)["p"].iloc[:3]
    return (
        f"In the {region} region, the condition's direct effect on coherence is {_significance(direct, alpha)}, "
        f"and its effect through arousal is {_significance(through, alpha)}."
    )


def _simplified(view: EntrainmentView) -> Iterator[str]:
    if view.is_published:
        return
    names = [f"the ratings of {each.question}" for each in view.rating_models.itertuples() if each.simplified]
    for region in view.modelled:
        for test in view.of_region("model_tests", region).query("simplified").itertuples():
            names.append(f'the term "{test.term}" in the {region} region')
        for path in view.of_region("mediation", region).query("simplified and effect == 'ACME'").itertuples():
            names.append(f"the path from {path.treatment} through {path.mediator} in the {region} region")
    if names:
        yield (
            f"For {text.listed(names)}, a mixed model did not converge. Least squares was used instead, with jackknife "
            "errors over participants and over pairs."
        )


def _capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def _verdict(view: EntrainmentView, p: float) -> str:
    return "differs" if p < view.recipe.statistics.alpha else "does not differ significantly"


def _significance(p: float, alpha: float) -> str:
    verdict = "not significant" if p >= alpha else "significant"
    return f"{verdict} (p = {p_value(p)})"


def _acoustics(view: EntrainmentView) -> Iterator[str]:
    wavelets = view.recipe.wavelets
    yield (
        f"Each sound's envelope was the sum of the Hilbert envelopes of {BANDS} gammatone bands from {LOWEST:g} to "
        f"{HIGHEST:g} Hz, resampled to {wavelets.sfreq} Hz. Signals were decomposed, with their means removed and "
        f"zeros beyond their ends, by Morlet wavelets from {wavelets.low:g} to {wavelets.high:g} Hz in steps of "
        f"{wavelets.step:g} Hz (full width at half maximum {wavelets.fwhm:g} s at 1 Hz)."
    )


def _eeg(view: EntrainmentView) -> Iterator[str]:
    recipe = view.recipe
    yield from cleaning_text.methods(view.tables, view.sensors, shared=len(view.tables["channels"]))
    yield text.dropped_trials(view.tables["trial_counts"], "trials")
    yield (
        f"Each participant contributed {text.kept_trials(view.tables['trial_counts'])} trials; a trial was dropped "
        f"together with its twin. Coherence with the envelope was computed at {recipe.wavelets.sfreq} Hz over the "
        "concatenated trials of each condition, as the modulus of the summed cross-spectrum over the root of the "
        f"product of the summed powers. Its chance level was the mean over {recipe.statistics.mismatches} random "
        "assignments of other pairs' sounds to the trials."
    )
    if "power" in view.tables:
        yield "Log power was averaged over each trial, and its mean in the preceding silence was subtracted."


def _statistics(view: EntrainmentView) -> Iterator[str]:
    settings = view.recipe.statistics
    if "cluster_test" in view.summary:
        details = text.cluster_test(view.summary["cluster_test"], settings.cluster_alpha, settings.alpha, paired=True)
        yield (
            "The conditions were compared by two-sided cluster permutation tests "
            f"over {view.sensors.noun} and frequencies ({details})."
        )
    if "p_pairs" in view.tables.get("clusters", ()):
        yield (
            "The same test was run across pairs, on their mean differences in leave-one-trial-out coherence, and a "
            "cluster of coherence counted only if it overlapped a significant one of the same sign there."
        )
    if view.has_ratings and len(view.people) > 1:
        yield (
            "Participants' mean ratings were compared between conditions by Wilcoxon "
            "signed-rank tests, and between mixtures by Friedman tests."
        )
    if view.modelled:
        regions = text.listed(f"the {region} region ({region_text(view, region)})" for region in view.modelled)
        yield (
            f"Coherence was averaged within {regions}. It was compared between the halves of each participant's trials "
            f"that were rated lower and higher in {settings.arousal}."
        )
    if view.is_published:
        yield from _published_models(view)
    else:
        yield from _models_with_slopes(view)


def _published_models(view: EntrainmentView) -> Iterator[str]:
    if not view.modelled:
        return
    centred = "; in the fixed region they were first centred within participants" if FIXED in view.modelled else ""
    yield (
        "Leave-one-trial-out estimates of it entered linear mixed models with crossed random intercepts for "
        "participant and pair and no random slopes, fitted by maximum likelihood and compared by likelihood-ratio "
        f"tests{centred}. Mediation was estimated from such models as a product of slopes, with 95% intervals from "
        f"{view.recipe.statistics.draws:,} quasi-Bayesian draws."
    )


def _models_with_slopes(view: EntrainmentView) -> Iterator[str]:
    outcomes = []
    if len(view.rating_models):
        outcomes.append("single ratings")
    if view.modelled:
        outcomes.append("leave-one-trial-out estimates of coherence")
    if not outcomes:
        return
    yield (
        f"{_capitalised(text.listed(outcomes))} entered linear mixed models with uncorrelated random intercepts and "
        "slopes of every predictor, for participant and for pair, fitted by restricted maximum likelihood. Effects "
        "were tested by t, with one degree of freedom less than the number of participants or of pairs, whichever "
        "was smaller."
    )
    if view.modelled:
        yield (
            "In the models of coherence and of mediation, coherence and arousal were centred within participants. An "
            "indirect effect was the product of two mean slopes, tested by their joint significance, with a 95% "
            f"interval from {view.recipe.statistics.draws:,} Monte Carlo draws."
        )
    yield from _simplified(view)
