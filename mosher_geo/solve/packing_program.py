"""The linear program of a packing, over the paths known so far.

Three things keep it small. Only links that have filled get a row. Each pair's trips rest on its
busiest path, so a column is a move to another path. And pairs whose moves look the same on those
rows share their columns.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mosher_geo.model.arrays import BoolArray, FloatArray, IntArray
from mosher_geo.model.errors import MosherGeoError
from mosher_geo.solve.highs import Program, minimise
from mosher_geo.solve.packing_goal import Goal, Packing
from mosher_geo.solve.path_flows import PathFlows
from mosher_geo.solve.problem import dot


class _Moves(NamedTuple):
    """The program's columns. A group is the pairs that have the same moves."""

    home: IntArray  # [pair]: its busiest path, or -1
    path: IntArray  # [move]: the path that a pair may move trips to
    column: IntArray  # [move]
    example: IntArray  # [column]: the path of one of its moves
    group: IntArray  # [column]
    amount: FloatArray  # [group]: car equivalents


class PackingProgram:
    """One goal's program, over any paths and rows."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._finder, self._room, self._unit = goal, goal.finder, goal.room, goal.unit
        self._random = np.random.default_rng(0)
        self.work = 0  # simplex steps × rows, so far

    def solve(self, flows: PathFlows, rows: IntArray, paying: BoolArray) -> tuple[Packing, float]:
        """The best use of these paths, and its cost.

        Only the room of the links `rows` is minded. Those `paying` are taken to be past theirs.
        """
        finder, moves = self._finder, self._moves(flows, np.append(rows, np.flatnonzero(paying)))
        price = np.where(paying, self._goal.fine, 0.0)
        at_home = np.zeros(len(flows.pair))
        at_home[moves.home[moves.home >= 0]] = finder.trips[moves.home >= 0]
        program, row = self._program(flows._replace(trips=at_home), moves, rows, price)
        answer = minimise(program, presolve="off")
        if answer is None or not answer.optimal:
            answer = minimise(program, solver="ipm")
        if answer is None or not answer.optimal:
            raise MosherGeoError(
                "Whether the demand fits could not be decided. Check that the limits and the "
                "trips are in the same unit."
            )
        self.work += answer.steps * len(program.high)
        share = answer.values[: len(moves.group)] * self._unit / moves.amount[moves.group]
        pair, trips = flows.pair[moves.path], at_home.copy()
        trips[moves.path] = share[moves.column] * finder.trips[pair]
        trips -= np.bincount(moves.home[pair], trips[moves.path], len(trips))
        trips[trips < 1e-13 * finder.trips[flows.pair]] = 0.0
        flows = flows._replace(trips=trips)
        fine = np.ones(len(rows)) if self._goal.kind == "stretch" else self._goal.fine[rows]
        price[rows] = np.maximum(-answer.duals[row], 0.0) * fine / np.bincount(row, fine)[row]
        load = finder.link_flows(flows)
        if self._goal.kind == "stretch":
            return Packing(flows, load, price, answer.cost), answer.cost
        past = load - self._room
        fined = dot(self._goal.fine[rows], np.maximum(past[rows], 0.0))
        fined += dot(price[paying], past[paying])
        return Packing(flows, load, price), fined + float(trips[flows.paths.sizes == 0].sum())

    def _moves(self, flows: PathFlows, rows: IntArray) -> _Moves:
        finder, pair = self._finder, flows.pair
        most, home = np.zeros(len(finder.trips)), np.full(len(finder.trips), -1)
        np.maximum.at(most, pair, flows.trips)
        busiest = np.flatnonzero(flows.trips == most[pair])
        home[pair[busiest]] = busiest
        # Paths are told apart by the sum of random keys, one for each row that they meet.
        key = np.zeros(len(self._room) + 1, np.uint64)
        key[rows] = self._keys(len(rows))
        mark = flows.totals(key[finder.problem.graph.link])
        mark += self._keys(len(finder.fixed))[finder.user_class[pair]] * (flows.paths.sizes == 0)
        change = mark - mark[home[pair]]
        path = np.flatnonzero(change)
        path = path[np.lexsort((change[path], pair[path]))]
        change = change[path]
        distinct = np.ones(len(path), np.bool_)
        distinct[1:] = (pair[path[1:]] != pair[path[:-1]]) | (change[1:] != change[:-1])
        path, change = path[distinct], change[distinct]
        begin = np.flatnonzero(np.diff(pair[path], prepend=-1))
        count, movers = np.diff(begin, append=len(path)), pair[path[begin]]
        mixed = (change ^ (change >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        whole = np.add.reduceat(mixed ^ (mixed >> np.uint64(32)), begin)
        _, leader, group = np.unique(whole, return_index=True, return_inverse=True)
        offset = np.cumsum(count[leader]) - count[leader]
        column = np.repeat(offset[group] - begin, count) + np.arange(len(path))
        example = np.empty(count[leader].sum(), np.int64)
        example[column] = path
        amount = np.bincount(group, (finder.trips * finder.weight)[movers]).astype(np.float64)
        groups = np.repeat(np.arange(len(leader)), count[leader])
        return _Moves(home, path, column, example, groups, amount)

    def _keys(self, count: int) -> Any:
        return self._random.integers(0, 2**64, count, np.uint64)

    def _program(
        self, at_home: PathFlows, moves: _Moves, rows: IntArray, price: FloatArray
    ) -> tuple[Program, IntArray]:
        """The program, and the row of each of the links `rows`."""
        finder, unit = self._finder, self._unit
        away = at_home.take(moves.example)
        home = at_home.take(moves.home[away.pair])
        change = self._incidence(away, rows) - self._incidence(home, rows)
        left_out = (away.paths.sizes == 0).astype(float) - (home.paths.sizes == 0)
        fines = away.totals(finder.by_arc(price)) - home.totals(finder.by_arc(price))
        # A group with one move needs only that column's bound.
        several = np.bincount(moves.group) > 1
        sharing = np.flatnonzero(several[moves.group])
        cells = (np.cumsum(several) - 1)[moves.group[sharing]], sharing
        shape = int(several.sum()), len(moves.group)
        groups = sparse.csc_array((np.ones(len(sharing)), cells), shape=shape)
        room, load = self._room[rows] / unit, finder.link_flows(at_home)[rows] / unit
        # Links along one road mostly have the same room and the same trips, and share a row.
        likeness = np.column_stack([room, load, change @ self._random.random(len(away.pair))])
        _, kept, alike = np.unique(likeness, axis=0, return_index=True, return_inverse=True)
        change, room, load, row = change[kept], room[kept], load[kept], alike.ravel()
        if self._goal.kind == "stretch":
            relief, cost, room = sparse.csc_array(-room[:, None]), np.ones(1), 0 * room
        else:
            relief = -sparse.eye_array(len(kept))
            cost = np.bincount(row, self._goal.fine[rows]).astype(np.float64)
        high = np.append(room - load, moves.amount[several] / unit)
        program = Program(
            cost=np.append(left_out / finder.weight[away.pair] + fines, cost),
            most=np.append(moves.amount[moves.group] / unit, np.full(len(cost), np.inf)),
            matrix=sparse.block_array([[change, relief], [groups, None]], format="csc"),
            low=np.full(len(high), -np.inf),
            high=high,
        )
        return program, row

    def _incidence(self, flows: PathFlows, rows: IntArray) -> Any:
        """[row, path]: how many times it drives the row's link."""
        row = np.full(len(self._room) + 1, -1, np.int32)
        row[rows] = np.arange(len(rows))
        row = row[self._finder.problem.graph.link][flows.paths.arc]
        cells = np.flatnonzero(row >= 0)
        parts = np.ones(len(cells)), row[cells], np.searchsorted(cells, flows.paths.first)
        return sparse.csc_array(parts, shape=(len(rows), len(flows.pair)))
