"""Choose the solver that the settings call for, and run it."""

from typing import Any

from mosher_geo.model.case import Case
from mosher_geo.results.run import Run
from mosher_geo.solve.equilibrium import Control, solve
from mosher_geo.solve.generated_routes import Start
from mosher_geo.solve.problem import Problem


def solve_problem(
    case: Case, problem: Problem, control: Control, *, start: Start | None, paths: Any
) -> Run:
    """The paper's phases 6 and 7."""
    return Run(case, problem, solve(problem, control, start))
