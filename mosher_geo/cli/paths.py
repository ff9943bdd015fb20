"""`mosher-geo paths`."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from mosher_geo.cli.options import UNSERVED, AsJson, Drawing, NetworkArgument, Outputs, Reading

_ROWS_SHOWN, _LINKS_SHOWN = 100, 10


def paths(
    network: NetworkArgument,
    origin: Annotated[str, typer.Argument(help="A node id, or a zone id with --zones.")],
    destination: Annotated[str, typer.Argument(help="A node id, or a zone id with --zones.")],
    *,
    best: Annotated[int | None, typer.Option(help="Keep the N cheapest paths.")] = None,
    max_links: Annotated[int | None, typer.Option(help="Keep no path of more links.")] = None,
    max_cost: Annotated[float | None, typer.Option(help="Keep no path of higher cost.")] = None,
    max_length: Annotated[float | None, typer.Option(help="Keep no longer path.")] = None,
    max_time: Annotated[float | None, typer.Option(help="Keep no slower path.")] = None,
    cost: Annotated[str, typer.Option(help="Cost function of links that name none.")] = "bpr",
    toll_weight: Annotated[float, typer.Option(help="Time that a unit of toll is worth.")] = 0.0,
    distance_weight: Annotated[
        float, typer.Option(help="Time that a unit of length is worth.")
    ] = 0.0,
    connectors: Annotated[int, typer.Option(help="Connectors for each zone.")] = 3,
    u_turn_penalty: Annotated[
        float, typer.Option(help="Time for a U-turn where there are turn rules.")
    ] = 5.0,
    reading: Reading,
    drawing: Drawing,
    outputs: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """List the loop-free paths of a pair, cheapest first, with their cost at unit flow."""
    from mosher_geo.cli import inputs
    from mosher_geo.cli.progress import compile_notice
    from mosher_geo.cli.report import print_json, print_notes, say
    from mosher_geo.model.settings import Settings
    from mosher_geo.study.paths import PathFilter, pair_case, pair_paths
    from mosher_geo.write.export import check_target

    keep = PathFilter(
        best=best, max_links=max_links, max_cost=max_cost, max_length=max_length, max_time=max_time
    )
    settings = Settings(
        cost=cost.lower(),
        toll_weight=toll_weight,
        distance_weight=distance_weight,
        connectors=connectors,
        u_turn_penalty=u_turn_penalty,
    )
    roads, zones = inputs.network_from(network, reading), inputs.zones_from(reading)
    case = pair_case(roads, origin, destination, zones, settings)
    for path in outputs or ():
        check_target(path, case.files)
    print_notes(case.all_notes)
    with compile_notice():
        found = pair_paths(case, keep)
    if len(found):
        _write(found, case, outputs or [], drawing)
    if as_json:
        print_json(found.drop(columns=["origin", "destination", "geometry"]).to_dict("records"))
    elif len(found):
        _print(found)
    if not len(found):
        # Filters that leave nothing have answered the question. A pair that is cut off is a fault.
        cut_off = not len(pair_paths(case, PathFilter(best=1)))
        why = "`mosher-geo check` shows islands and one-way traps." if cut_off else "Loosen them."
        passing = "" if cut_off else " passes the filters"
        say(f"No path from {origin} to {destination}{passing}. {why}", err=True)
        raise typer.Exit(UNSERVED if cut_off else 0)


def _write(found: Any, case: Any, outputs: list[Any], drawing: Drawing) -> None:
    from mosher_geo.cli.report import print_notes, say
    from mosher_geo.geo.link_shapes import link_lines
    from mosher_geo.results.link_tables import layer, link_names
    from mosher_geo.write.export import write_frame

    network = case.network
    # The map goes first: it is the only output that the network may not suit.
    for path in sorted(outputs, key=lambda path: path.suffix.lower() != ".html"):
        if path.suffix.lower() == ".html":
            from mosher_geo.write.web_map import paths_map

            paths_map(
                found,
                layer(link_names(case), link_lines(network), network.crs),
                title=f"Paths from {found['origin'][0]} to {found['destination'][0]}",
                credit=network.credit,
                road_units=network.road_units,
                inputs=case.files,
                **asdict(drawing),
            ).save(path)
        else:
            print_notes(write_frame(found, path, inputs=case.files))
        say(f"Wrote {path}", err=True)


def _print(found: Any) -> None:
    from mosher_geo.cli.report import print_table, say
    from mosher_geo.model.errors import counted
    from mosher_geo.model.ids import id_text

    def named(links: list[object]) -> str:
        names, half = list(map(id_text, links)), _LINKS_SHOWN // 2
        if len(names) > _LINKS_SHOWN + 1:
            names[half:-half] = [f"({len(names) - 2 * half} more)"]
        return " ".join(names)

    say(f"{counted(len(found), 'path')} from {found['origin'][0]} to {found['destination'][0]}")
    shown = found.head(_ROWS_SHOWN)
    figures = shown[["cost", "capacity", "length", "time"]].dropna(axis=1, how="all")
    print_table(figures.assign(links=shown["links"].map(named)))
    if len(found) > len(shown):
        say(f"... and {len(found) - len(shown):,} more. --json or -o gives them all.")
