"""Proportionality: pairs that choose between the same two segments split alike (Bar-Gera 2006).

Each bush is widened to every route that is as good as those it uses. Of all the flows on those that
give the link flows, one set has the greatest entropy, whatever way the solver took.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack
from scipy.sparse.csgraph import minimum_spanning_tree

from mosher_geo.graph.arcs import Graph
from mosher_geo.model.arrays import BoolArray, FloatArray, IntArray
from mosher_geo.solve.problem import Bushes, Problem, Solution, dot
from mosher_geo.solve.route_flows.approach_proportions import ProportionBuilder
from mosher_geo.solve.route_flows.entropy import Choices, Outline, find_choices, fit_flows
from mosher_geo.solve.route_flows.equal_routes import widened_bushes

# As shares of the largest link flow: what the fit aims for, a flow that only its error explains,
# and what the link flows may be out by in the end.
_AIM, _NOISE, _ALLOWED = 1e-10, 1e-9, 1e-8
# As a share of the same, a flow that the link flows are too rough to show: in gaps, and at most.
_SLIGHT_GAPS, _MOST_SLIGHT = 10, 1e-6
_TIE_GAPS = 1e3  # routes that should tie differ by many times the gap, which is a mean
_TIE_BOUNDS = (1e-9, 1e-3)  # shares of the mean cost; more adds loops too many to fit quickly
_MINOR_SHARE = 1e-3  # a way with more of its merge's trips is never dropped as noise
_SAME_PENALTY = 1e-9  # sums that differ by this share of the largest turn penalty are equal


def proportional_bushes(
    problem: Problem, solution: Solution, user_class: int, link_ends: tuple[IntArray, IntArray]
) -> Sequence[Bushes] | None:
    """One class's flows by origin, spread. None if no spread with its link flows was found."""
    graph, demand = problem.graph, problem.classes[user_class]
    arc_flow, blocks = solution.arc_flow[user_class], solution.bushes[user_class]
    if not arc_flow.any():
        return blocks
    link_flow = graph.link_flows(arc_flow)
    cost = graph.arc_costs(np.where(link_flow > 0, solution.price + demand.charge, np.inf))
    trips = demand.trips[solution.least[user_class] < np.inf].sum()
    mean_cost = dot(arc_flow, np.where(arc_flow > 0, cost, 0.0)) / trips
    slack = (mean_cost or 1.0) * float(np.clip(_TIE_GAPS * solution.relative_gap, *_TIE_BOUNDS))

    builder = ProportionBuilder(graph, demand)
    bushes = widened_bushes(problem.search, builder, builder.each(blocks), cost, slack)
    choices, loops, outlines = find_choices(graph, bushes)
    if not loops.nnz:
        return blocks
    given = np.concatenate([each.flow for each in outlines])
    slight = min(_SLIGHT_GAPS * solution.relative_gap, _MOST_SLIGHT) * link_flow.max()
    weights = _weight_columns(graph, loops, link_ends)
    share, flow = fit_flows(choices, weights, given, _AIM * link_flow.max(), slight)
    ends = np.cumsum([len(each.entry) for each in outlines])[:-1]
    for noise in (_NOISE, 0.0):  # at a loose gap, very many true flows may be as small as noise
        shares = np.split(_cleaned(choices, share, flow, given, noise * link_flow.max()), ends)
        spread = [_reloaded(builder, *each) for each in zip(outlines, shares, strict=True)]
        total = np.zeros(len(arc_flow))
        for bush in spread:
            np.add.at(total, bush.arc, bush.flow)
        if np.abs(graph.link_flows(total) - link_flow).max() <= _ALLOWED * link_flow.max():
            return spread
    return None


def _cleaned(
    choices: Choices, share: FloatArray, flow: FloatArray, given: FloatArray, noise: float
) -> FloatArray:
    """[way]: the shares, less those of added ways that the link flows turned out to forbid."""
    forbidden = (given == 0) & (np.bincount(choices.loop, flow)[choices.loop] < noise)
    share = np.where(forbidden & (share < _MINOR_SHARE), 0.0, share)
    first = choices.first[1:]
    return np.asarray(share / np.repeat(np.add.reduceat(share, first[:-1]), np.diff(first)))


def _reloaded(builder: ProportionBuilder, outline: Outline, share: FloatArray) -> Bushes:
    """`share` is by the outline's own ways."""
    shares = np.ones(len(outline.arc))
    bush = builder.one(outline.origin, outline.arc, shares, alone=True)
    shares[outline.entry] = share
    arc, flow = outline.arc.view(np.uint32), bush._replace(share=shares).loaded(bush.trips)
    if not flow.all():
        arc, flow = arc[flow > 0], flow[flow > 0]
    return Bushes(np.array([outline.origin]), np.array([0, len(arc)]), arc, flow)


def _weight_columns(
    graph: Graph, loops: csr_array, link_ends: tuple[IntArray, IntArray]
) -> csr_array:
    """[loop, weight], from [loop, arc]. The total of turn penalties is held like a link's flow."""
    arcs = np.arange(len(graph.link))
    driven = csr_array((np.ones(len(arcs)), (arcs, graph.link)), (len(arcs), graph.link_count + 1))
    by_link = (loops @ driven)[:, :-1]
    by_link.eliminate_zeros()
    fixed = _fixed_loops(by_link)
    by_link = csr_array(diags_array(1.0 * ~fixed) @ by_link)
    by_link.eliminate_zeros()
    columns = [eye_array(len(fixed), format="csc")[:, fixed], by_link[:, _free(by_link, link_ends)]]
    penalty = np.where(fixed, 0.0, loops @ graph.penalty)
    if (largest := np.abs(penalty).max()) > _SAME_PENALTY * graph.penalty.max():
        columns.append(csr_array(penalty[:, None] / largest))
    return csr_array(hstack(columns, "csr"))


def _fixed_loops(by_link: csr_array) -> BoolArray:
    """[loop]: whether the link flows leave no doubt of its flow, so that it can weigh by itself.

    So it is with a loop that is alone on some link, once such loops are set aside.
    """
    lies, fixed = abs(by_link).sign(), np.zeros(by_link.shape[0], np.bool_)
    while (alone := ~fixed & (lies @ (lies.T @ ~fixed == 1) > 0)).any():
        fixed |= alone
    return fixed


def _free(by_link: csr_array, link_ends: tuple[IntArray, IntArray]) -> IntArray:
    """The links outside a spanning forest, whose flows follow from theirs by conservation.

    The forest takes the links that lie on most loops, which leaves the matrix sparse.
    """
    uses = np.bincount(by_link.indices, minlength=by_link.shape[1])
    links = np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)]
    low, high = np.sort([link_ends[0][links], link_ends[1][links]], axis=0).astype(np.int64)
    nodes = int(high.max(initial=0)) + 1
    rank = np.unique(low * nodes + high, return_index=True)[1]
    ends = low[rank].astype(np.int32), high[rank].astype(np.int32)
    forest = minimum_spanning_tree(csr_array((rank + 1.0, ends), shape=(nodes, nodes)))
    return np.sort(np.delete(links, forest.data.astype(np.int64) - 1))
