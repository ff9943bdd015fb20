"""Studies: a base and its plans, solved and compared."""

from mosher_geo.study.plans.running import run_study

__all__ = ["run_study"]
