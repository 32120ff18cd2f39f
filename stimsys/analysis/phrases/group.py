"""The phrases recipe as a whole: the music, each session's tests, and how many sessions agree."""

from collections.abc import Sequence

import pandas as pd
from scipy import stats

from stimsys.analysis.phrases.events import MarkedPiece, marked_pieces
from stimsys.analysis.phrases.participant import session_phrases
from stimsys.analysis.phrases.recipe import COMPARISONS, KINDS, PhrasesRecipe
from stimsys.pipeline import tables
from stimsys.pipeline.group import origin_notes, participant_notes
from stimsys.pipeline.music.pieces import Catalogue, music_checksums, sessions_of
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import Results, stack
from stimsys.storage.inputs import ParticipantFiles, by_session
from stimsys.storage.study.behaviour import Behaviour

_RESAMPLING = (
    "statistics.resample = {} draws each window many times and counts it as new, so p-values are far too small. "
    "Do not report them as tests."
)


def analyse_phrases(participants: Sequence[ParticipantFiles], recipe: PhrasesRecipe, execution: Execution) -> Results:
    """Run a phrases recipe. Each session stands alone, since the electrodes may differ between them."""
    units = [each for files in participants for each in by_session(files)]
    behaviours = {files.subject: sessions_of(files, recipe) for files in units}
    pieces, notes = marked_pieces([each for own in behaviours.values() for each in own], recipe, execution.cache)
    moments = stack({piece.name: piece.moments for piece in pieces}, "piece")
    done, failures = each_participant(
        session_phrases, units, recipe, execution, moments=moments, catalogue=Catalogue.of(pieces)
    )
    sessions, alpha = {one.origin.subject: one for one in done}, recipe.statistics.alpha
    found = {name: stack({subject: one.tables[name] for subject, one in sessions.items()}) for name in done[0].tables}
    about = [
        (one.origin.subject, one.origin.sfreq, one.origin.simulated, one.cleaning.sensors.name, one.cleaning.mains)
        for one in done
    ]
    found |= {
        "participants": pd.DataFrame(about, columns=["subject", "sfreq", "simulated", "sensors", "notch"]),
        "counts": _counts(found["significance"], alpha),
        "summary": _summary(found, alpha),
        "task": stack({subject: _task_scores(own) for subject, own in behaviours.items()}),
        **_music(pieces, moments),
        "trial_counts": tables.trial_counts(found["trials"], KINDS),
        "flagged_trials": tables.flagged_trials(one.origin for one in done),
        "left_out": tables.left_out(failures),
        **tables.cleaning_tables({subject: one.cleaning for subject, one in sessions.items()}),
        "channels": tables.layout(list(found["contacts"]["channel"].unique()), done[0].cleaning.positions),
    }
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "sensors": done[0].cleaning.sensors.name,
        "music": music_checksums(pieces),
        "clusters": found["clusters"][found["clusters"]["p"] <= alpha].to_dict("records"),
    }
    origins = tuple(one.origin for one in done)
    notes = [_RESAMPLING.format(recipe.statistics.resample)] * bool(recipe.statistics.resample) + notes
    notes += [*origin_notes(origins), *participant_notes({subject: one.notes for subject, one in sessions.items()})]
    return Results(found, {}, summary, origins, tuple(notes))


def _counts(significance: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Count the sessions in which each time lies in a significant cluster."""
    by_time = (
        significance["p_corrected"]
        .le(alpha)
        .groupby([significance[key] for key in ("comparison", "region", "time")], sort=False)
    )
    return by_time.agg(significant="sum", sessions="size").reset_index()


def _summary(found: dict[str, pd.DataFrame], alpha: float) -> pd.DataFrame:
    """Make the paper's tables, and ask of each region whether more sessions are significant than chance would make."""
    keys = ["comparison", "region"]
    smallest = found["significance"].groupby([*keys, "subject"])["p_corrected"].min()
    table = smallest.le(alpha).groupby(keys).agg(sessions="size", significant="sum")
    clusters = found["clusters"][found["clusters"]["p"] <= alpha].astype({"p": float}).groupby(keys)["p"]
    table = table.join(clusters.agg(clusters="size", p_mean="mean", p_sd="std")).fillna({"clusters": 0}).reset_index()
    table["p"] = stats.binom.sf(table["significant"] - 1, table["sessions"], alpha)
    table["p_corrected"] = (table["p"] * table.groupby("comparison")["p"].transform("size")).clip(upper=1)
    table["is_group"] = table["region"].isin(found["regions"]["region"][found["regions"]["is_group"]])
    order = table.assign(comparison=table["comparison"].map(list(COMPARISONS).index), is_group=~table["is_group"])
    return (
        table.astype({"clusters": int})
        .loc[order.sort_values(["comparison", "is_group", "p", "region"]).index]
        .reset_index(drop=True)
    )


def _task_scores(sessions: Sequence[Behaviour]) -> pd.DataFrame:
    scored = [each.plan[["trial", "condition"]].merge(each.task_scores) for each in sessions if len(each.task_scores)]
    return pd.concat(scored) if scored else pd.DataFrame(columns=["trial", "condition"])


def _music(pieces: Sequence[MarkedPiece], moments: pd.DataFrame) -> dict[str, pd.DataFrame]:
    aligned = {piece.name: piece.alignment for piece in pieces if piece.alignment}
    return {
        "pieces": pd.DataFrame(
            [(each.name, each.duration, each.until) for each in pieces], columns=["piece", "duration", "until"]
        ),
        "onsets": stack({piece.name: piece.onsets for piece in pieces}, "piece").round(4),
        "moments": moments.round(4),
        "alignment_marks": stack({name: each.marks for name, each in aligned.items()}, "piece"),
        "alignment_paths": stack({name: each.path for name, each in aligned.items()}, "piece"),
    }
