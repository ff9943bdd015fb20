import numpy as np
import pytest

import mosher_geo as mg
from tests.results.builders import demand, fork, network, town, two_classes


def test_links_keep_their_order_and_the_users_columns_under_clear_names():
    rows = [("b", 2, 3, 1, 50, 7, "x"), ("a", 1, 2, 1, 200, 8, "y")]
    links = mg.assign(network(*rows, columns=["FLOW", "note"]), demand((1, 3, 100))).links
    assert links[
        ["link_id", "flow", "volume_capacity", "FLOW_input", "note"]
    ].to_numpy().tolist() == [
        ["b", 100, 2, 7, "x"],
        ["a", 100, 0.5, 8, "y"],
    ]


def test_each_class_has_its_flow_its_cost_and_its_totals():
    result = two_classes()
    links = result.links.set_index("link_id")
    assert links["flow"].tolist() == pytest.approx(
        (links["flow_cars"] + 2.5 * links["flow_lorries"]).tolist()
    )
    assert np.isnan(links.loc["1>4", "cost_lorries"])
    paid = (links["flow_lorries"] * (links["time"] + links["length"])).sum()
    assert result.summary["classes"]["lorries"]["total_cost"] == pytest.approx(paid)


def test_connectors_and_zones_account_for_every_trip():
    result = town()
    leaving = result.connectors.query("direction == 1").set_index("zone_id")["flow"]
    assert leaving.to_dict() == {"W": 550, "E": 200, "N": 0, "S": 0}
    assert result.zones["trips_from"].tolist() == [557, 200, 0, 0]
    assert result.centroids.within(result.zones).all()
    assert [result.summary[name] for name in ("demand", "served", "intrazonal")] == [757, 750, 7]


def test_pairs_with_no_path_are_listed_and_noted():
    result = mg.assign(
        network(("a", 1, 2, 1, 9)), demand((1, 2, 3), (2, 1, 4)), allow_unserved=True
    )
    unserved = result.unserved_pairs[["origin", "destination", "trips", "reason"]]
    assert unserved.to_numpy().tolist() == [[2, 1, 4, "no path"]]
    assert [note.count for note in result.notes if note.kind == "no_path"] == [4]


def test_pair_costs_at_the_optimum_add_up_to_the_total():
    result = fork(objective="system")
    assert result.pairs["trips"] @ result.pairs["cost"] == pytest.approx(result.total_cost)
