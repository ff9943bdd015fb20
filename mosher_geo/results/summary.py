"""A run's totals, and what it has to say."""

from typing import Any, TypeAlias

import numpy as np

from mosher_geo.assignment.arrays.run import Run
from mosher_geo.assignment.capacity.shortfall import named_pairs
from mosher_geo.model.errors import counted
from mosher_geo.model.notes import Note
from mosher_geo.model.options import use
from mosher_geo.results.junctions import junction_notes

Summary: TypeAlias = dict[str, Any]  # as JSON would hold it; docs/results.md lists the keys
_FLOW_UNITS = {1.0: "per hour", 24.0: "per day"}
_FAILURES = ("no_path", "does_not_fit", "not_converged")


def summarise(run: Run) -> Summary:
    """The totals, as plain values. Served, intrazonal and unserved trips add up to the demand."""
    case, solution = run.case, run.solution
    classes = {each.name: _class_totals(run, number) for number, each in enumerate(case.classes)}
    totals = {
        name: sum(each[name] for each in classes.values()) for name in classes[case.classes[0].name]
    }
    summary: Summary = {
        "converged": bool(solution.converged),
        "relative_gap": float(solution.relative_gap),
        "iterations": len(solution.history),
        **totals,
        "solve_seconds": run.seconds,
        "objective": case.settings.objective,
        "method": case.settings.method,
    }
    if case.network.road_units or case.settings.given(("period", "capacity_factor")):
        hours = case.settings.flow_hours
        summary["flow_unit"] = _FLOW_UNITS.get(hours, f"per {hours:g} hours")
    if run.shortfall is not None:
        summary["largest_share"] = float(run.shortfall.largest_share)
    if len(classes) > 1:
        summary["classes"] = classes
    return summary | dict(run.figures)


def run_notes(run: Run) -> tuple[Note, ...]:
    """Every note of the inputs and of the run."""
    junctions = junction_notes(run.case) if run.case.settings.junctions else ()
    return (*run.case.all_notes, *junctions, *_capacity_notes(run), *_solver_notes(run))


def failure_notes(run: Run) -> list[Note]:
    """Those of trips that were left unserved and of a gap that was not reached."""
    return [note for note in _solver_notes(run) if note.kind in _FAILURES]


def unserved_message(run: Run) -> str | None:
    """Why a run is refused unless unserved trips are allowed, or None if every trip is served."""
    unserved = summarise(run)["unserved"]
    if not unserved and run.shortfall is None:
        return None
    reasons = [note.message for note in failure_notes(run) if note.kind != "not_converged"]
    fix = f"Use {use('allow_unserved', True)} to load the rest."
    return "\n".join([*reasons, f"{counted(unserved, 'trip')} cannot be served. {fix}"])


def no_path_notes(run: Run) -> list[Note]:
    """The trips that have no path, and the largest of their pairs."""
    notes, ids = [], run.case.access.zone_ids
    for number, user_class in enumerate(run.case.classes):
        if not (cut_off := run.solution.least[number] == np.inf).any():
            continue
        left = run.case.splits[number].total(run.case.pairs[number].trips * cut_off)
        pairs, lost = run.case.zone_pairs[number], np.flatnonzero(left)
        trips = float(left[lost].sum())
        largest = lost[np.argsort(-left[lost], kind="stable")]
        named = named_pairs(ids, pairs.origin[largest], pairs.destination[largest])
        whose = f" of class '{user_class.name}'" if len(run.case.classes) > 1 else ""
        message = (
            f"No path for {counted(trips, 'trip')}{whose}, in {named}. "
            "`mosher-geo check` shows islands and one-way traps."
        )
        notes.append(Note("no_path", trips, message, "warning"))
    return notes


def _class_totals(run: Run, number: int) -> dict[str, float]:
    pairs, served = run.case.pairs[number], run.served[number]
    totals = {
        "total_cost": run.class_cost(number),
        "demand": run.case.classes[number].demand.total,
        "served": float(served.sum()),
        "intrazonal": float(pairs.intrazonal.sum()),
        "unserved": float((pairs.trips - served).sum()),
    }
    if (queues := run.solution.queues) is not None:
        queued = float(queues.waiting[number].sum())
        totals |= {"arrived": totals["served"] - queued, "queued": queued}
    return totals


def _solver_notes(run: Run) -> list[Note]:
    return [*run.notes, *no_path_notes(run), *_convergence_notes(run)]


def _capacity_notes(run: Run) -> list[Note]:
    """A road class gives an hour's capacity, whatever the period."""
    settings = run.case.settings
    count = sum(note.count for note in run.case.all_notes if note.kind == "default_capacity")
    if not count or settings.flow_hours == 1 or settings.capacity_factor:
        return []
    message = (
        f"The flows are daily, and {counted(count, 'link')} took a capacity from road class. If "
        f"that is an hour's, give {use('capacity_factor', 10)} or the like."
    )
    return [Note("hourly_capacity", count, message, "warning")]


def _convergence_notes(run: Run) -> list[Note]:
    solution, settings = run.solution, run.case.settings
    unloaded = run.shortfall is not None and not settings.allow_unserved
    if solution.converged or unloaded:
        return []
    rounds = counted(len(solution.history), "iteration")
    message = (
        f"Not converged: {'interrupted' if solution.interrupted else 'stopped'} after {rounds} at "
        f"a relative gap of {solution.relative_gap:.1e}, where {settings.gap:g} was asked."
    )
    return [Note("not_converged", len(solution.history), message, "warning")]
