import matplotlib.pyplot as plt
import numpy as np
import pytest

import mosher_geo as mg
from tests.results.builders import demand, fork, network, town, two_classes


def chain(lengths=(2, 3, 4)):
    """100 trips, delayed by 1, 3 and 0."""
    rows = [
        ("a", 1, 2, 1, 50, "linear", 0.01, lengths[0], "old"),
        ("b", 2, 3, 2, 200, "linear", 0.03, lengths[1], None),
        ("c", 3, 4, 1, 100, "linear", 0.0, lengths[2], "old"),
    ]
    roads = network(*rows, columns=["cost_function", "slope", "length", "District"])
    return mg.assign(roads, demand((1, 4, 100)))


def test_totals_match_a_case_worked_on_paper():
    assert chain().totals().iloc[0].to_dict() == pytest.approx(
        {
            "links": 3,
            "length": 9,
            "distance_travelled": 900,
            "time_travelled": 800,
            "delay": 400,
            "mean_speed": 900 / 800,
        }
    )


def test_links_with_a_blank_make_a_group_of_their_own():
    table = chain().totals("district")
    assert table["District"].fillna("blank").tolist() == ["old", "blank"]
    assert table["delay"].tolist() == pytest.approx([100, 300])


def test_totals_may_be_grouped_by_several_columns_or_by_one_of_their_own():
    table = chain().totals(["cost_function", "length"])
    assert table["length_input"].tolist() == [2, 3, 4]
    assert table["distance_travelled"].tolist() == [200, 300, 400]


def test_distance_is_blank_where_a_loaded_link_has_no_length():
    table = chain(lengths=(2, 3, None)).totals("District")
    assert table["distance_travelled"].tolist() == pytest.approx([np.nan, 300], nan_ok=True)


def test_speed_on_roads_is_in_kilometres_an_hour():
    assert town(cost="constant").totals()["mean_speed"].item() == pytest.approx(50)


def test_totals_count_trips_and_not_car_equivalents():
    result = two_classes()
    links = result.links
    lorries = result.totals(user_class="lorries")["distance_travelled"].item()
    assert lorries == pytest.approx(links["flow_lorries"] @ links["length"])
    everyone = result.totals()["distance_travelled"].item()
    assert everyone == pytest.approx(lorries + links["flow_cars"] @ links["length"])


def test_bottlenecks_are_ranked_and_leave_out_free_links():
    result = chain()
    worst = result.bottlenecks()
    assert worst[["link_id", "delay", "delay_per_trip"]].to_numpy().tolist() == [
        ["b", 300, 3],
        ["a", 100, 1],
    ]
    assert worst.index.tolist() == [1, 0]
    assert result.bottlenecks(2, by="volume_capacity")["link_id"].tolist() == ["a", "c"]


def test_cost_curves_are_the_links_functions_with_a_dot_at_the_load():
    ax = fork().plot_cost_curves(["top", "low"])
    for line, slope in zip(ax.lines, (0.03, 0.01), strict=True):
        assert line.get_ydata() == pytest.approx(1 + slope * line.get_xdata())
    assert np.ravel(ax.collections[0].get_offsets()).tolist() == pytest.approx([100, 4, 300, 4])
    plt.close(ax.figure)


def test_cost_curves_stop_short_of_a_hard_capacity():
    roads = network(("a", 1, 2, 10, 100, 20), columns=["background_flow"])
    ax = mg.assign(roads, demand((1, 2, 78)), cost="hyperbolic").plot_cost_curves()
    assert 78 < ax.lines[0].get_xdata().max() < 80
    assert np.isfinite(ax.lines[0].get_ydata()).all()
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.totals("distrikt"), "Did you mean 'District'"),
        (lambda result: result.bottlenecks(by="queue"), "cannot be ranked by 'queue'"),
        (lambda result: result.bottlenecks(-1), "count cannot be -1"),
    ],
)
def test_a_bad_option_is_named(ask, message):
    with pytest.raises(mg.InputError, match=message):
        ask(chain())
