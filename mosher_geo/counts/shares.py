"""Which trips pass each count, and which counts are of one site."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array, csc_array, csr_array, hstack
from scipy.sparse.csgraph import connected_components

from mosher_geo.assignment.arrays.run import Run
from mosher_geo.counts.reading import ALL_CLASSES, Counts
from mosher_geo.model.arrays import IntArray
from mosher_geo.model.network import Network
from mosher_geo.results.analysis.metered_flows import passing_shares
from mosher_geo.results.analysis.route_flows import RouteFlows
from mosher_geo.solve.route_flows.link_shares import UNMARKED, link_shares

_LEAST_SHARE = 1e-6  # of a pair's trips: less is the solver's rounding


def count_shares(run: Run, counts: Counts) -> csc_array:
    """[count, pair of zones of each class in turn]: the share of its trips counted there."""
    links, own = np.unique(counts.link, return_inverse=True)
    mark = np.full(run.problem.graph.link_count + 1, UNMARKED)
    mark[links] = np.arange(len(links))
    parts = []
    for number in range(len(run.case.classes)):
        sees = np.isin(counts.user_class, (number, ALL_CLASSES))[counts.count]
        on_links = csc_array(
            (counts.weight * sees, (counts.count, own)), (len(counts.value), len(links))
        )
        parts.append(on_links @ _class_shares(run, number, mark))
    return csc_array(hstack(parts))


def _class_shares(run: Run, number: int, mark: IntArray) -> csc_array:
    """[marked link, pair of zones]."""
    demand = run.case.zone_pairs[number].trips
    zone_pair = run.case.splits[number].each(np.arange(len(demand)))
    passing, link_of = passing_shares(run), run.problem.graph.link
    marks, pairs, shares = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
    # Spreading the flows between origins would double the work, and was found to fit no better.
    for bush in RouteFlows(run).branches(number, spread=False):
        link = link_of[bush.arc]
        found = link_shares(bush, mark[link], passing[link])
        table = found.table.take(found.row[bush.point], axis=0)
        cell = np.flatnonzero(table > _LEAST_SHARE)  # several times as quick as in two dimensions
        stop, column = np.divmod(cell, len(found.marks))
        pair = zone_pair[bush.pair]
        marks.append(found.marks.astype(np.int32).take(column))
        pairs.append(pair.astype(np.int32).take(stop))
        shares.append(table.take(cell) * (bush.trips / demand[pair]).take(stop))
    places = np.concatenate(marks), np.concatenate(pairs)
    return csc_array((np.concatenate(shares), places), (mark.max() + 1, len(demand)))


def count_sites(counts: Counts, network: Network) -> IntArray:
    """[count]: its site. Counts are of one site if they say so, share a point, or lie between the
    same two nodes: one direction of a road all but gives away the other.
    """
    every = np.arange(len(counts.value))
    ends = np.sort([network.tail[counts.link], network.head[counts.link]], axis=0).astype(np.int64)
    ties = [(counts.count, ends[0] * len(network.nodes) + ends[1])]
    ties.append((every, counts.labels["site"].to_numpy()))
    if counts.points is not None:
        ties.append((every, shapely.to_wkb(counts.points)))
    parts = []
    for count, keys in ties:
        code = pd.factorize(keys)[0]
        known = code >= 0
        shape = len(every), code.max() + 1
        parts.append(coo_array((np.ones(known.sum()), (count[known], code[known])), shape))
    shared = csr_array(hstack(parts))
    return np.asarray(connected_components(shared @ shared.T, directed=False)[1])
