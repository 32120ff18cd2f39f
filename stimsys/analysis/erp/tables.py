"""The table of the participants of an ERP analysis. docs/reference/files.md describes its columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stimsys.analysis.erp.participant import ParticipantErp


def participants(erps: Sequence[ParticipantErp]) -> pd.DataFrame:
    """Tabulate what differs between the participants' recordings."""
    return pd.DataFrame(
        {
            "subject": erp.origin.subject,
            "sfreq": erp.origin.sfreq,
            "channels": len(erp.first_average.ch_names),
            "epoch_offset": erp.offset,
            "ica_components": len(erp.cleaning.ica.components),
            "ica_removed": int(sum(erp.cleaning.ica.components.get("removed", ()))),
            "stage": erp.origin.stage,
            "baselined": erp.baseline is not None,
            "simulated": erp.origin.simulated,
            **_epoch_columns(erp),
        }
        for erp in erps
    )


def _epoch_columns(erp: ParticipantErp) -> dict[str, float]:
    average = erp.first_average
    baseline = erp.baseline or (np.nan, np.nan)
    return {
        "epoch_sfreq": average.info["sfreq"],
        "tmin": round(average.times[0], 6),
        "tmax": round(average.times[-1], 6),
        "baseline_tmin": round(baseline[0], 6),
        "baseline_tmax": round(baseline[1], 6),
    }
