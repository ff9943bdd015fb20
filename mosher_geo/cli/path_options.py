"""The options that `paths` and `explain` share."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer


def _filter(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Filters")


def _cost(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Costs")


@dataclass(frozen=True, kw_only=True)
class Filters:
    """The fields of `PathFilter`."""

    best: Annotated[int | None, _filter("Keep the N cheapest paths of a pair.")] = None
    max_links: Annotated[int | None, _filter("Keep no path of more links.")] = None
    max_cost: Annotated[float | None, _filter("Keep no path of higher cost at unit flow.")] = None
    max_length: Annotated[float | None, _filter("Keep no longer path.")] = None
    max_time: Annotated[float | None, _filter("Keep no slower path.")] = None


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The fields of `Settings` that a path's cost depends on. None leaves one as it is."""

    cost: Annotated[str, _cost("Cost function of links that name none.")] = "bpr"
    toll_weight: Annotated[float | None, _cost("Time that a unit of toll is worth.")] = None
    distance_weight: Annotated[float | None, _cost("Time that a unit of length is worth.")] = None
    connectors: Annotated[int | None, _cost("Connectors for each zone; 3 unless given.")] = None
    u_turn_penalty: Annotated[
        float | None, _cost("Time for a U-turn where there are turn rules; 5 unless given.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The settings that were given."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return given | {"cost": self.cost.lower()}
