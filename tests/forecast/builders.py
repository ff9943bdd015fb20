"""Small inputs for the forecasting tests, and tables as plain arrays."""

import numpy as np
import pandas as pd

import mosher_geo as mg

IDS = ["north", "east", "south", "west"]
MINUTES = np.array([[2, 6, 11, 17], [7, 3, 8, 12], [10, 9, 2.5, 5], [16, 13, 6, 4]])
SENT, DRAWN = np.array([400.0, 250, 100, 250]), np.array([150.0, 200, 350, 300])


def costs(minutes=MINUTES):
    return pd.DataFrame(minutes, index=IDS[: len(minutes)], columns=IDS[: len(minutes)])


def zones(sent=SENT, drawn=DRAWN, **more):
    columns = {"productions": sent, "attractions": drawn, **more}
    return pd.DataFrame({"zone_id": IDS[: len(sent)], **columns})


def demand_of(table, ids=IDS):
    rows = [(ids[i], ids[j], trips) for (i, j), trips in np.ndenumerate(np.array(table, float))]
    return mg.read_demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


def table_of(demand, ids=IDS):
    ids = ids[: len(demand.zone_ids)]
    square = demand.to_frame().pivot(index="origin", columns="destination", values="trips")
    return square.reindex(index=ids, columns=ids).fillna(0.0).to_numpy()


def notes_of(holder):
    return {note.kind: note for note in holder.notes}


def furness(seed, sent, drawn):
    """Balancing as a textbook gives it."""
    table = np.array(seed, float)
    for _ in range(500):
        table *= (sent / table.sum(axis=1))[:, None]
        table *= drawn / table.sum(axis=0)
    return table


def linear_network(*links, **columns):
    """Each link is its id, its two nodes, its time when empty, and its slope."""
    frame = pd.DataFrame(
        links, columns=["link_id", "from_node", "to_node", "free_flow_time", "slope"]
    )
    return mg.read_network(frame.assign(**{"cost_function": "linear", **columns}))


def flows(result):
    return dict(zip(result.links["link_id"], result.links["flow"], strict=True))
