"""The table in which a sweep ends."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parc1vem.analysis.result import load
from parc1vem.cli.sweep.members import Member
from parc1vem.cli.sweep.running import Outcome
from parc1vem.errors import InputError
from parc1vem.storage.tables import export_table

NAME = "sweep.csv"
_OF_ONE_STEP = ("dt", "newton_iterations", "linear_iterations", "mass_correction")
_PRINTED = ("status", "time", "energy", "droplets", "interface_length", "warnings")
_STATUSES = {"end": "done", "steady": "done", "solver-failed": "failed", "running": "running"}
"""By `stop_reason`. Any other reason is a stop."""


def recorded_outcome(member: Member) -> Outcome:
    """What the member's own summary says of it."""
    try:
        reason = load(member.directory).summary.get("stop_reason", "running")
    except InputError as error:
        return Outcome("waiting", str(error))
    return Outcome(_STATUSES.get(reason, "stopped"))


def write_table(sweep: Path, outcomes: Mapping[Member, Outcome]) -> str:
    """Write a row for each member, and return the main columns as text."""
    rows = [
        {"member": member.number, **dict(setting.partition("=")[::2] for setting in member.variant)}
        for member in outcomes
    ]
    leading = list(dict.fromkeys(name for row in rows for name in row))
    for row, (member, outcome) in zip(rows, outcomes.items(), strict=True):
        row |= {"status": outcome.status, "message": outcome.message}
        # The directory of one that failed or never began may hold the results of other settings.
        if outcome.status not in ("failed", "waiting"):
            row |= _measures(member)
    names = dict.fromkeys([*leading, *(name for row in rows for name in row if name != "message"), "message"])
    export_table(sweep / NAME, {name: [row.get(name, "") for row in rows] for name in names})

    shown = [*leading, *(name for name in _PRINTED if name in names)]
    cells = [shown, *([_short(row.get(name, "")) for name in shown] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def _measures(member: Member) -> dict[str, Any]:
    """The last row of the history, and the droplets if that time was saved."""
    try:
        result = load(member.directory)
        row = {
            name: column[-1].item()
            for name, column in result.history.items()
            if not name.startswith(_OF_ONE_STEP)
        }
        if len(result.times) and result.times[-1] == row.get("time"):
            droplets = result.droplets()
            row |= {"droplets": len(droplets["area"]), "interface_length": float(droplets["perimeter"].sum())}
    except InputError as error:
        return {"message": str(error)}
    summary = result.summary
    return row | {
        "warnings": len(summary.get("warnings", ())),
        "wall_seconds": summary.get("total_wall_seconds", ""),
    }


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
