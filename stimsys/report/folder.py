"""The results folder: the report, and beside it every table, average and figure."""

import json
from pathlib import Path

import mne

from stimsys.analysis.results import Results
from stimsys.config import FORMAT_VERSION
from stimsys.errors import InputError
from stimsys.report.page import Report
from stimsys.storage.files import file_stem, software_versions, write_json
from stimsys.tables import write_table

REPORT, SUMMARY = "report.html", "results.json"


def require_writable(folder: Path) -> None:
    """Refuse a folder in which results could overwrite anything but earlier results."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to --out.")
    patterns = (REPORT, SUMMARY, "*.tsv", "figures/*", "averages/*")
    if not _earlier_files(folder) and (others := [path for pattern in patterns for path in folder.glob(pattern)]):
        raise InputError(
            f"{folder} holds files that are not stimsys results, such as {others[0].name}. Give another --out."
        )


def write_results(folder: Path, results: Results, report: Report) -> None:
    """Write everything, in place of any earlier results."""
    tables = {folder / f"{name}.tsv": table for name, table in results.tables.items()}
    figures = {folder / "figures" / f"{name}.svg": svg for name, svg in report.figures.items()}
    averages = {
        folder / "averages" / f"{file_stem(subject)}-ave.fif": each for subject, each in results.averages.items()
    }
    for parent in {folder, *(path.parent for path in (*figures, *averages))}:
        parent.mkdir(parents=True, exist_ok=True)
    for path in _earlier_files(folder):
        path.unlink(missing_ok=True)

    # The summary comes first, so that its list of files lets an interrupted folder be written again.
    about = {
        "inputs": [{"subject": origin.subject, "sha256": origin.checksums} for origin in results.origins],
        "warnings": results.warnings,
        "versions": software_versions(),
        "files": [path.relative_to(folder).as_posix() for path in (folder / REPORT, *tables, *figures, *averages)],
    }
    write_json(
        folder / SUMMARY, {"format_version": FORMAT_VERSION, "findings": report.findings, **results.summary, **about}
    )
    for path, table in tables.items():
        write_table(path, table)
    for path, svg in figures.items():
        path.write_text(svg, encoding="utf-8")
    for path, evokeds in averages.items():
        mne.write_evokeds(path, evokeds, overwrite=True, verbose="error")
    (folder / REPORT).write_text(report.html, encoding="utf-8")


def _earlier_files(folder: Path) -> list[Path]:
    """List what an earlier analysis wrote here. Nothing outside the folder can be meant."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        paths = [folder / name for name in summary["files"]] if "stimsys" in summary["versions"] else []
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [path for path in paths if path.resolve().is_relative_to(folder.resolve())]
