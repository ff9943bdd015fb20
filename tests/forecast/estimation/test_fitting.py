import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mosher_geo as mg
from mosher_geo.api.result import run_of
from mosher_geo.cli.app import app
from mosher_geo.counts.options import Counting
from mosher_geo.counts.reading import read_counts
from mosher_geo.counts.shares import count_shares
from mosher_geo.forecast.estimation.fitted import prior_cells
from mosher_geo.forecast.tables.estimation import left_out_misses
from tests.results.builders import grid, grid_tables, two_classes

BANS = pd.DataFrame({"from_link": ["0>1", "3>4"], "to_link": ["1>4", "4>5"], "penalty": "ban"})


def miss(flow, truth):
    return float(np.sqrt(np.mean((np.asarray(flow) - truth) ** 2)))


def by_zone(demand, seed):
    factor = np.random.default_rng(seed).lognormal(0, 0.3, len(demand.zone_ids))
    return replace(demand, trips=demand.trips * factor[demand.origin])


@cache
def square():
    """A network, its true trips, and the count on every link."""
    links, trips = grid_tables(3, side=4, pairs=100)
    network, demand = mg.read_network(links), mg.read_demand(trips).scaled(0.1)
    return network, demand, mg.assign(network, demand).links[["link_id", "flow"]]


def check_shares(result, counts):
    """Shares times trips are the flows, whatever stands between the two."""
    run = run_of(result)
    cells = prior_cells(run.case)
    shares = count_shares(run, read_counts(counts, run.case, None, Counting()))
    flows = shares @ cells.trips[cells.origin != cells.destination]
    assert flows == pytest.approx(result.compare_counts(counts).links["flow"].to_numpy(), abs=1e-3)
    return shares


def test_the_shares_of_all_links_give_their_flows_with_classes_and_turns():
    result = grid(2, pairs=30, turns=BANS)
    check_shares(result, result.links[["link_id"]].assign(count=1))
    links = two_classes().links[["link_id"]].assign(count=1)
    check_shares(two_classes(), pd.concat(links.assign(user_class=c) for c in ("lorries", "all")))


def test_the_shares_give_what_gets_through_queues():
    result = grid(2, pairs=30, queues=True, gap=1e-6)
    assert result.summary["queued"] > 100
    counts = result.links[["link_id"]].assign(count=1)
    check_shares(result, counts)
    flows = result.compare_counts(counts).links["flow"]
    assert flows.tolist() == pytest.approx(result.links["outflow"].tolist(), abs=0.01)


def test_zones_that_load_at_many_points_are_fitted_as_zones():
    network = mg.read_network(mg.sample_path("helsinki/roads.osm.pbf"))
    zones = mg.read_zones(mg.sample_path("helsinki/zones.geojson"))
    truth = mg.read_demand(mg.sample_path("helsinki/trips.csv"))
    result = mg.assign(network, truth, zones=zones, allow_unserved=True)
    assert len(run_of(result).case.pairs[0].trips) > 2 * len(truth.trips)
    counts = result.links.query("flow > 1")[
        ["link_id", "direction", "from_node", "to_node", "flow"]
    ][::8]
    check_shares(result, counts)
    fitted = mg.forecast.fit_to_counts(
        network, by_zone(truth, 0), counts, zones=zones, allow_unserved=True
    )
    before, after = (fitted.summary[f"held_out_percent_rmse_{n}"] for n in ("before", "after"))
    assert after < before / 3


def test_a_links_shares_are_those_of_select_link():
    result = grid(2, pairs=1)
    shares = check_shares(result, result.links[["link_id"]].assign(count=1)).toarray()[:, 0]
    expected = [result.select_link(link).trips["share"].sum() for link in result.links["link_id"]]
    assert shares == pytest.approx(expected, abs=1e-6)


def test_leaving_a_site_out_gives_what_a_refit_would():
    rng = np.random.default_rng(0)
    slopes, misses, site = (
        rng.normal(size=(7, 4)),
        rng.normal(size=7),
        np.array([4, 0, 4, 2, 0, 5, 4]),
    )
    values, vectors = np.linalg.eigh(slopes @ slopes.T)
    penalties = 0.5, 4.0
    left_out = left_out_misses(vectors, 1 / np.add.outer(penalties, values), misses, site)
    for penalty, found in zip(penalties, left_out, strict=True):
        for each in set(site):
            rest, own = slopes[site != each], site == each
            ridge = np.linalg.solve(rest.T @ rest + penalty * np.eye(4), rest.T @ misses[~own])
            assert found[own] == pytest.approx(misses[own] - slopes[own] @ ridge)


def test_a_wrong_level_is_mended_and_the_table_gives_the_flows_that_were_scored():
    network, truth, counts = square()
    fitted = mg.forecast.fit_to_counts(network, truth.scaled(1.4), counts)
    assert fitted.demand.trips == pytest.approx(truth.trips, rel=0.03)
    assert fitted.summary["percent_trips_changed"] == pytest.approx(100 * 0.4 / 1.4, abs=1)
    assert next(iter(fitted.summary)).startswith("held_out")
    again = mg.assign(network, fitted.demand).compare_counts(counts)
    assert again.links["flow"].tolist() == pytest.approx(fitted.counts["flow"].tolist(), abs=0.5)
    assert fitted.zones["origins_after"].sum() == pytest.approx(fitted.demand.total)
    assert fitted.trip_lengths["after"].sum() == pytest.approx(fitted.demand.total)


def test_the_first_fit_sees_nothing_of_the_held_out_sites():
    network, truth, counts = square()
    first = mg.forecast.fit_to_counts(network, by_zone(truth, 1), counts).counts
    held = first["held_out"]
    roads = first["link_id"].map(lambda name: frozenset(name.split(">")))
    assert not set(roads[held]) & set(roads[~held])
    assert held.mean() == 0.25
    # Swapping a site's two directions leaves the choice of sites as it was.
    swapped = first["count"].groupby(roads).transform(lambda both: both.to_numpy()[::-1])
    other = counts.assign(flow=first["count"].mask(held, swapped))
    second = mg.forecast.fit_to_counts(network, by_zone(truth, 1), other).counts
    assert second["flow_trial"].tolist() == pytest.approx(first["flow_trial"].tolist())
    assert second["flow"].tolist() != pytest.approx(first["flow"].tolist(), rel=1e-3)


def test_counts_that_are_only_noise_leave_the_table_alone_unless_a_penalty_is_given():
    network, truth, counts = square()
    noise = np.random.default_rng(0).normal(0, 5, len(counts))
    noisy = counts.assign(flow=(counts["flow"] + noise).clip(lower=0))
    fitted = mg.forecast.fit_to_counts(network, truth, noisy)
    assert fitted.summary["percent_trips_changed"] == 0
    assert "not_fitted" in [note.kind for note in fitted.notes]
    assert "unchanged" in fitted._report({})
    forced = mg.forecast.fit_to_counts(network, truth, noisy, penalty=1e-4)
    assert forced.summary["percent_rmse_after"] < forced.summary["percent_rmse_before"]
    assert "held_out_worse" in [note.kind for note in forced.notes]


def test_each_class_follows_its_own_counts(tmp_path):
    network, cars, _ = square()
    lorries = mg.read_demand(grid_tables(4, side=4, pairs=60)[1]).scaled(0.02)

    def classes(factor):
        # Classes that saw the same costs could trade places, and their counts would be arbitrary.
        own = {"car_equivalents": 2, "distance_weight": 0.3}
        heavy = mg.UserClass("lorries", lorries.scaled(factor), **own)
        return [mg.UserClass("cars", cars), heavy]

    links = mg.assign(network, classes(1)).links
    counts = pd.concat(
        links[["link_id"]].assign(user_class=name, count=links[f"flow_{name}"])
        for name in ("cars", "lorries")
    )
    fitted = mg.forecast.fit_to_counts(network, classes(0.5), counts)
    totals = [each.demand.total for each in fitted.demand]
    assert totals == pytest.approx([cars.total, lorries.total], rel=0.02)
    fitted.to_file(tmp_path / "trips.csv")
    fitted.to_file(tmp_path / "trips.omx")
    for read in (
        mg.read_demand(tmp_path / "trips.csv", columns={"trips": "lorries"}),
        mg.read_demand(tmp_path / "trips.omx", matrix="lorries"),
    ):
        assert read.total == pytest.approx(totals[1])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (2, {}, "a fit needs 3 or more"),
        (40, {"hold_out": 0}, "hold_out cannot be 0"),
        (40, {"integer": True}, "cannot be run with integer"),
        (40, {"gapp": 1}, "Did you mean 'gap'"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(rows, options, message):
    network, truth, counts = square()
    with pytest.raises(mg.InputError, match=message):
        mg.forecast.fit_to_counts(network, truth, counts[:rows], **options)


def test_the_command_writes_the_table_and_the_report_and_spares_its_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network, truth, counts = square()
    mg.write_network(network, "links.csv")
    mg.write_demand(truth.scaled(0.7), "trips.csv")
    counts.rename(columns={"flow": "seen"}).to_csv("counts.csv", index=False)

    def run(options):
        return CliRunner().invoke(app, f"fit links.csv trips.csv counts.csv {options}")

    assert "--count-column count=NAME" in run("").stderr
    assert "overwrite" in run("--count-column count=seen -o counts.csv").stderr
    done = run("--count-column count=seen -o fitted.csv -o fit.html --json")
    assert done.exit_code == 0
    assert json.loads(done.stdout)["held_out_percent_rmse_after"] < 2
    assert mg.read_demand("fitted.csv").total == pytest.approx(truth.total, rel=0.01)
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert page.index("held-out sites") < page.index("fitted sites")


@pytest.mark.parametrize("seed", [0, 1])
def test_on_anaheim_the_error_on_uncounted_links_falls_to_a_third(data, seed):
    network = mg.read_network(data / "tntp" / "Anaheim_net.tntp")
    truth = mg.read_demand(data / "tntp" / "Anaheim_trips.tntp")
    links, wrong = mg.assign(network, truth).links, by_zone(truth, seed)
    seen = np.random.default_rng(seed).random(len(links)) < 0.3
    fitted = mg.forecast.fit_to_counts(network, wrong, links.loc[seen, ["link_id", "flow"]])
    before, after = (
        miss(result.links["flow"][~seen], links["flow"][~seen])
        for result in (mg.assign(network, wrong), mg.assign(network, fitted.demand))
    )
    assert after < before / 3
