import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

import mosher_geo as mg
from mosher_geo.solve.route_flows import entropy, proportionality
from tests.results.builders import all_paths, demand, fork, grid, loaded_by, network, tntp
from tests.solve.networks import published


def cheapest_paths(result):
    roads = nx.from_pandas_edgelist(result.links, "from_node", "to_node", "cost", nx.DiGraph)
    for origin, destination, least in result.pairs[["origin", "destination", "cost"]].to_numpy():
        for nodes in nx.all_simple_paths(roads, int(origin), int(destination)):
            if nx.path_weight(roads, nodes, "cost") < least + 1e-9:
                yield (origin, destination), [f"{a}>{b}" for a, b in nx.utils.pairwise(nodes)]


def test_pairs_that_choose_between_the_same_segments_split_alike():
    trips = fork().select_link("top").trips
    assert trips["trips"].tolist() == pytest.approx([25, 75])


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.booleans())
def test_path_flows_meet_the_conditions_for_the_greatest_entropy(seed, tied):
    result = grid(seed, tied=tied, pairs=10, gap=1e-14)
    used = all_paths(result)
    assert loaded_by(used, result) == pytest.approx(result.links["flow"], abs=1e-5)

    paths, flows = (
        list(cheapest_paths(result)),
        dict(zip(map(tuple, used["links"]), used["flow"], strict=True)),
    )
    pairs = [tuple(pair) for pair in result.pairs[["origin", "destination"]].to_numpy()]
    rows = [[link in links for _, links in paths] for link in result.links["link_id"]]
    rows = np.array([*rows, *([own == pair for own, _ in paths] for pair in pairs)], dtype=float)
    flow = np.array([flows.get(tuple(links), 0.0) for _, links in paths])
    assert flow.sum() == pytest.approx(result.summary["served"])
    # Each flow is a product of weights for its links and its pair...
    large = flow > 1e-6
    weights = np.linalg.lstsq(rows[:, large].T, np.log(flow[large]), rcond=None)[0]
    assert rows[:, large].T @ weights == pytest.approx(np.log(flow[large]), abs=1e-6)
    # ...and the link flows leave no room for a cheapest path that has none.
    assert -linprog(-1.0 * ~large, A_eq=rows, b_eq=rows @ flow).fun < 1e-3


def test_free_links_into_a_zone_are_shared_alike():
    roads = network(
        *[(f"{o}>M", o, "M", 1, 1, "constant", 0) for o in "AB"],
        ("top", "M", "P", 1, 1, "linear", 0.03),
        ("low", "M", "Q", 1, 1, "linear", 0.01),
        *[(f"{a}>{b}", a, b, 0, 1, "constant", 0) for a, b in ("PZ", "QR", "RZ", "ZP")],
        columns=["cost_function", "slope"],
    )
    result = mg.assign(roads, demand(("A", "Z", 1), ("B", "Z", 399)), gap=1e-9)
    assert result.select_link("top").trips["share"].tolist() == pytest.approx([0.25] * 2, abs=1e-5)


@pytest.mark.parametrize("objective", ["equilibrium", "system"])
def test_the_spread_does_not_depend_on_where_the_solver_started(data, objective):
    options = {"gap": 1e-11, "objective": objective}
    other = tntp(data, "SiouxFalls", distance_weight=3)
    one, two = tntp(data, "SiouxFalls", **options), tntp(data, "SiouxFalls", start=other, **options)
    for link in range(1, 77, 10):
        flows = [result.select_link(link).links["flow"] for result in (one, two)]
        assert abs(flows[0] - flows[1]).max() < 1e-5 * flows[0].max()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "gap"), [("Winnipeg", 1e-6), ("Anaheim", 1e-2), ("Barcelona", 1e-10)]
)
def test_spreading_keeps_every_link_flow_of_a_real_network(data, name, gap):
    result = tntp(data, name, gap=gap)
    everyone = result.select_zone(result.centroids["zone_id"]).links
    assert everyone["flow"].to_numpy() == pytest.approx(result.links["flow"], abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_closing_forbidden_ways_gives_the_same_flows_in_fewer_steps(data, monkeypatch):
    run, steps, flows = tntp(data, "ChicagoSketch", gap=1e-4)._run, [], []
    newton_step = entropy._newton_step
    monkeypatch.setattr(entropy, "_newton_step", lambda *a: steps[-1].append(1) or newton_step(*a))
    for slight in (proportionality._MOST_SLIGHT, 0):
        monkeypatch.setattr(proportionality, "_MOST_SLIGHT", slight)
        steps.append([])
        result = mg.Result(run)
        busiest = result.links.nlargest(20, "flow")
        flows.append(np.array([each.links["flow"] for each in result.select_each_link(busiest)]))
    assert np.abs(flows[0] - flows[1]).max() < 1e-3
    assert len(steps[0]) < len(steps[1])


@pytest.mark.filterwarnings("error")
def test_an_overloaded_run_at_a_very_loose_gap_is_spread_too(data):
    roads, trips, options = published(data, "ChicagoSketch")
    result = mg.assign(roads, trips.scaled(2), gap=0.2, **options)
    everyone = result.select_zone(result.centroids["zone_id"]).links
    assert everyone["flow"].to_numpy() == pytest.approx(result.links["flow"], abs=1e-3)


def test_long_loops_are_solved_for_as_short_ones_are():
    rng = np.random.default_rng(0)
    loops = rng.choice([-1.0, 1.0], (90, 40)) * (rng.random((90, 40)) < rng.random((90, 1)) / 2)
    spread, residual = rng.lognormal(0, 2, 90), rng.normal(size=40)
    rough = entropy._Preconditioner(csr_array(loops), spread)
    assert 40 < rough.factors.shape[0] < 40 + 90
    expected = np.linalg.solve(loops.T @ (spread[:, None] * loops), residual)
    assert rough.solve(residual) == pytest.approx(expected, rel=1e-5)


def test_a_spread_that_fails_warns_and_still_adds_up(monkeypatch):
    monkeypatch.setattr(entropy, "_MOST_STEPS", 0)
    result = mg.Result(fork()._run)  # not yet spread
    with pytest.warns(RuntimeWarning, match="could not be spread"):
        assert result.select_link("top").total == pytest.approx(100)
