"""Tables that every analysis makes. docs/reference/files.md describes their columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from stimsys.pipeline.results import Origin, stack
from stimsys.preprocessing import scalp
from stimsys.preprocessing.cleaning import Cleaning
from stimsys.stats.clusters import ClusterTest
from stimsys.storage.channels.electrodes import Position


def long_table(axes: Mapping[str, Iterable[object]], **columns: np.ndarray) -> pd.DataFrame:
    """Give each element of equally shaped arrays a row, labelled by their `axes`."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def cluster_columns(test: ClusterTest) -> dict[str, np.ndarray]:
    """Give each point its cluster's p-value, its t, and its cluster's number, which is 0 outside the clusters."""
    numbers = np.zeros(test.t.shape, int)
    for number, cluster in enumerate(test.clusters, start=1):
        numbers[cluster.mask] = number
    return {"p_corrected": test.p, "t": test.t.round(4), "cluster": numbers}


def cluster_records(
    test: ClusterTest | None, channels: Sequence[str], axis: np.ndarray, letter: str
) -> list[dict[str, Any]]:
    """Describe the clusters, the heaviest first. Their extent along `axis` is named after `letter`, as in ``tmin``."""
    if not test:
        return []
    records = []
    for number, cluster in enumerate(test.clusters, start=1):
        span = axis[cluster.mask.any(axis=0)].round(6).tolist()
        members = [name for name, row in zip(channels, cluster.mask, strict=True) if row.any()]
        records.append(
            {
                "cluster": number,
                "p": cluster.p,
                "sign": int(np.sign(cluster.mass)),
                "mass": round(cluster.mass, 2),
                f"{letter}min": span[0],
                f"{letter}max": span[-1],
                "channels": members,
            }
        )
    return records


def cluster_table(records: list[dict[str, Any]], letter: str) -> pd.DataFrame:
    """Tabulate `cluster_records`."""
    rows = [record | {"channels": ",".join(record["channels"])} for record in records]
    return pd.DataFrame(rows, columns=["cluster", "p", "sign", "mass", f"{letter}min", f"{letter}max", "channels"])


def cluster_settings(test: ClusterTest) -> dict[str, Any]:
    """Say how a test was run, for results.json."""
    return {"threshold_t": test.threshold, "permutations": test.permutations, "exhaustive": test.exhaustive}


def cleaning_tables(cleanings: Mapping[str, Cleaning]) -> dict[str, pd.DataFrame]:
    """Tabulate what was done to each participant's data, what was repaired, and what was removed."""
    icas = {subject: cleaning.ica for subject, cleaning in cleanings.items()}
    return {
        "preprocessing": pd.DataFrame([_steps_row(subject, cleaning) for subject, cleaning in cleanings.items()]),
        "bad_channels": stack({subject: cleaning.bad_channels for subject, cleaning in cleanings.items()}),
        "ica_components": stack({subject: ica.components for subject, ica in icas.items()}),
        "ica_maps": stack({subject: ica.maps for subject, ica in icas.items()}),
        "ica_courses": stack({subject: ica.courses for subject, ica in icas.items()}),
        "ica_examples": stack({subject: ica.example for subject, ica in icas.items()}),
    }


def _steps_row(subject: str, cleaning: Cleaning) -> dict[str, Any]:
    steps, ica = cleaning.steps, cleaning.ica
    return {
        "subject": subject,
        "sensors": cleaning.sensors.name,
        "stage": steps.stage,
        "simulated": steps.simulated,
        "sfreq": steps.sfreq,
        "channels": steps.channels,
        **asdict(steps.filtering),
        "searched": steps.searched,
        "artifact_method": ica.method,
        "artifact_skipped": ica.skipped,
        "components": len(ica.components),
        "removed": int(sum(ica.components.get("removed", ()))),
        "criterion": ica.criterion,
        "chosen_by": ica.chosen_by,
        "reference": steps.reference,
    }


def left_out(reasons: Mapping[str, str]) -> pd.DataFrame:
    """Tabulate the participants who could not be analysed."""
    return pd.DataFrame(list(reasons.items()), columns=["subject", "reason"], dtype=str)


def flagged_trials(origins: Iterable[Origin]) -> pd.DataFrame:
    """Count each participant's flagged trials by reason, and say whether they were kept."""
    rows = []
    for origin in origins:
        flags = origin.flags
        for reason, count in flags.counts.items():
            action = "kept" if reason in flags.kept else "left out"
            rows.append((origin.subject, reason, count, flags.total, flags.noun, action))
    return pd.DataFrame(rows, columns=["subject", "reason", "flagged", "total", "unit", "action"])


def layout(channels: Sequence[str], positions: Mapping[str, Position]) -> pd.DataFrame:
    """Tabulate where each channel lies in the maps."""
    flat = {name: scalp.flatten(direction) for name, direction in scalp.directions(positions).items()}
    x, y = np.array([flat.get(name, (np.nan, np.nan)) for name in channels]).round(5).T
    return pd.DataFrame({"channel": channels, "x": x, "y": y})


def trial_counts(trials: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    """Count each participant's kept and rejected trials by condition. `fate` is ``kept``, or the reason to reject."""
    labelled = trials.assign(fate=trials["dropped"].replace("", "kept"))
    groups = labelled.groupby(["subject", "condition", "fate"], sort=False)
    counts = groups.size().rename("trials").reset_index()
    order = {"subject": list(trials["subject"].unique()), "condition": [*conditions, *trials["condition"].unique()]}
    return counts.sort_values(list(order), key=lambda column: column.map(order[column.name].index), ignore_index=True)
