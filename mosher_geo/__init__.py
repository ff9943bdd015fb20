"""Traffic assignment under capacity restraint, by Mosher's method.

Each name is imported when it is first used, so `import mosher_geo` costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mosher_geo.model.demand import Demand as Demand
    from mosher_geo.model.demand import UserClass as UserClass
    from mosher_geo.model.errors import InputError as InputError
    from mosher_geo.model.errors import MosherGeoError as MosherGeoError
    from mosher_geo.model.errors import OutputError as OutputError
    from mosher_geo.model.network import Network as Network
    from mosher_geo.model.zones import Zones as Zones
    from mosher_geo.study.assign import assign as assign
    from mosher_geo.study.result import Result as Result
    from mosher_geo.study.result import UnservedDemandError as UnservedDemandError

__version__ = "0.1.0"

_HOMES = {
    "read_network": "read.network",
    "read_zones": "read.zones",
    "read_demand": "read.demand",
    "assign": "study.assign",
    "check": "study.check",
    "sample_path": "study.samples",
    "write_network": "write.inputs",
    "write_demand": "write.inputs",
    "ConnectionMatrix": "study.connection",
    "connection_matrix": "study.connection",
    "find_paths": "study.paths",
    "PathFilter": "study.paths",
    "explain": "study.explain",
    "compare_objectives": "study.objectives",
    "compare_methods": "study.methods",
    "read_result": "study.reopen",
    "run_study": "study.plans",
    "Network": "model.network",
    "Zones": "model.zones",
    "Demand": "model.demand",
    "UserClass": "model.demand",
    "Result": "study.result",
    "MosherGeoError": "model.errors",
    "InputError": "model.errors",
    "OutputError": "model.errors",
    "UnservedDemandError": "study.result",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "forecast":
        return import_module("mosher_geo.forecast")
    if name not in _HOMES:
        raise AttributeError(f"module 'mosher_geo' has no attribute '{name}'")
    return getattr(import_module(f"mosher_geo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "forecast"]
