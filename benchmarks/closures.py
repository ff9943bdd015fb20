"""A sweep of 50 closures on Chicago Sketch, beside 50 fresh runs of the same closed networks.

A fresh run is `assign` on a network that is already read. The closures' time is that of `run_study`
with its ranking, less that of the same study with no sweep, which reads the files and solves the
base. All use one thread, and are the median processor time of three turns. The links closed are 50
roads in use, drawn with a fixed seed, and then the 50 busiest.
"""

import os
import time
from pathlib import Path

import numpy as np

import mosher_geo as mg

CLOSURES = 50
SETTINGS = {"toll_weight": 0.02, "distance_weight": 0.04, "gap": 1e-6, "threads": 1}


def timed(work, *arguments):
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def sweep(study, links):
    return mg.run_study(study | {"sweep": {"links": links}}).sweep.set_index("link_id").loc[links]


def fresh_runs(network, demand, links):
    classes = ([mg.UserClass("all", demand, barred=[link])] for link in links)
    runs = (mg.assign(network, each, allow_unserved=True, **SETTINGS) for each in classes)
    return np.array([run.total_cost for run in runs])


def main():
    folder = Path(os.environ["MOSHER_GEO_TEST_DATA"], "tntp")
    files = {
        "network": folder / "ChicagoSketch_net.tntp",
        "demand": folder / "ChicagoSketch_trips.tntp",
    }
    network, demand = mg.read_network(files["network"]), mg.read_demand(files["demand"])
    base = mg.assign(network, demand, **SETTINGS)
    roads = base.links.query("flow > 0 and free_flow_time > 0")  # connectors take no time
    choices = {
        "Roads at random": roads.sample(CLOSURES, random_state=0)["link_id"].tolist(),
        "The busiest roads": roads.nlargest(CLOSURES, "flow")["link_id"].tolist(),
    }
    study = {"version": 1, **files, "settings": SETTINGS}
    sweep(study, choices["Roads at random"][:1])  # so that no compiling is timed
    start = min(timed(mg.run_study, study)[1] for _ in range(3))
    print("| Links closed | Fresh (s) | Closures (s) | Ratio | With the base | Costs differ |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, links in choices.items():
        turns = []
        for _ in range(3):
            costs, fresh = timed(fresh_runs, network, demand, links)
            table, whole = timed(sweep, study, links)
            turns.append((fresh, whole))
        fresh, whole = np.median(turns, axis=0)
        apart = np.nanmax(np.abs(base.total_cost + table["harm"].to_numpy() - costs) / costs)
        figures = (fresh, whole - start, (whole - start) / fresh, whole / fresh)
        print(f"| {name} | {' | '.join(f'{each:.2f}' for each in figures)} | {apart:.0e} |")


if __name__ == "__main__":
    main()
