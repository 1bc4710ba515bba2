"""Moving single points: the paper's sequential sweeps, and rounds in which all partitions propose moves at once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._kernels.move_rule import SIZE
from ..._kernels.sweep import (
    EVERY_ROW,
    STALE_ROWS,
    TABLE_COLUMNS,
    UNPROVEN_ROWS,
    all_settled,
    copy_entries,
    scratch_for,
    set_terms,
    sweep_rows,
)
from ..._runtime import Block, EachPartition, InOrder, Partition, Steps
from ..labels import compact, count_labels, in_common_type, label_dtype, relabel
from ..level import Level
from ..objective import Constraints, Objective
from ..scratch import Reused
from ..survey import Survey
from ..totals import sum_totals

NO_POINTS, NO_BITS, NO_TABLE = np.empty(0, np.int32), np.empty(0, np.uint8), np.empty((0, TABLE_COLUMNS))

_LAST_REWARD = 2.0**100  # over the first: more than any move can cost


def proposal_budget(n: int) -> int:
    """The most entries that the proposed rows of one round may have, a row counting as four more."""
    return max(1 << 21, n // 8)


@dataclass
class _Proposal:
    """The points of one partition that would gain by moving, with their rows."""

    points: np.ndarray
    lengths: np.ndarray
    indices: np.ndarray
    data: np.ndarray
    complete: bool  # or some were left out, to keep to the budget


@dataclass
class _SweepState:
    """What a sweep hands from each partition to the next."""

    totals: np.ndarray
    stale: np.ndarray
    moves: int = 0
    changes: list[tuple[int, np.ndarray | slice, np.ndarray]] = field(default_factory=list)  # partition, where, to


class _View:
    """The sets as one step sees them, with what the move rule works out from their totals."""

    def __init__(self, totals: np.ndarray, objective: Objective) -> None:
        self.totals, self.terms = totals, set_terms(totals, objective.goal)
        self.scratch = Reused(partial(scratch_for, totals.shape[1]))


class Mover:
    """Moves points by the move rule, changing `labels` and `totals`.

    Each partition caches a table of g(x,S). A table is valid only if it has seen every step, which its version shows.
    """

    def __init__(
        self, level: Level, objective: Objective, constraints: Constraints, labels: np.ndarray, totals: np.ndarray
    ) -> None:
        shape, self.settings = level.shape, level.settings
        self.labels, self.totals = labels, constraints.with_loads(totals, labels)
        self._may_empty = False
        self._level, self._shape, self.objective, self._constraints = level, shape, objective, constraints
        self._pinned = constraints.pinned(shape.n)
        self._stale = np.zeros(-(-shape.n // 8), np.uint8)
        self._version = self._last_moves = 0
        self._reward = self._margin = 0.0
        self._view: _View | None = None  # of the paper's sweep that is under way
        self._settled = False  # a look at every row has just found no move

    def replace_totals(self, totals: np.ndarray) -> None:
        self.totals, self._settled = self._constraints.with_loads(totals, self.labels), False

    @property
    def k(self) -> int:
        """The number of sets that are not empty."""
        return int(np.count_nonzero(self.totals[SIZE]))

    def add_empty_sets(self, count: int) -> None:
        """So many in all. From now on points may found sets, and empty them."""
        if (more := self.k + count - self.totals.shape[1]) > 0:
            self.totals = np.pad(self.totals, ((0, 0), (0, more)))
        self._version += 2 * (not self._may_empty)  # a table need not allow for a set that is added
        self._may_empty, self._settled = True, False
        self.labels = self.labels.astype(
            np.promote_types(self.labels.dtype, label_dtype(self.totals.shape[1])), copy=False
        )

    def drop_empty_sets(self) -> None:
        """Number the others from 0 on. From then on no set may be emptied."""
        if self._may_empty:
            is_used = self.totals[SIZE] > 0
            compact(self.labels, len(is_used))
            self.totals, self._may_empty = self.totals.compress(is_used, axis=1), False
            self._version += 2

    def divide(self, pieces: np.ndarray, count: int) -> Steps[None]:
        """Make a set of each of these pieces of the sets. The tables are kept, if only a few points change set."""
        owners, k = np.empty(count, np.int32), self.totals.shape[1]
        owners[pieces] = self.labels
        sizes, largest, heirs = count_labels(pieces, count), np.zeros(k, np.int64), np.zeros(k, np.int32)
        np.maximum.at(largest, owners, sizes)
        at = np.flatnonzero(sizes == largest[owners])
        heirs[owners[at]] = at
        is_new = heirs[owners] != np.arange(count)
        owners[is_new] = k + np.arange(more := count - self.k)
        k, is_few = k + more, sizes[is_new].sum() <= len(pieces) / 64
        del sizes, largest, heirs, at, self.totals
        self.labels = in_common_type(relabel(pieces, owners.astype(label_dtype(k))), self._shape.is_whole)

        def around(partition: Partition) -> np.ndarray:
            rows = np.flatnonzero(is_new[pieces[partition.start : partition.stop]]).astype(np.int32)
            return np.append(rows + partition.start, _columns(partition.rows(), rows)) if len(rows) else rows

        if self._may_empty and is_few:
            near = np.concatenate((yield EachPartition("sweep", around)))
            np.bitwise_or.at(self._stale, near >> 3, (1 << (near & 7)).astype(np.uint8))
        else:
            self._version += 2
        self.replace_totals((yield from sum_totals(self._level, self.objective, self.labels, k)))

    def settle(self, survey: Survey, should_stop: Callable[[], bool] = bool) -> Steps[bool]:
        """Move points until none would gain, in an order that lets all partitions work at once. Says if that came.

        A move sets off others next to it, each of which costs a round, and on a huge graph a round reads it all. There,
        after the first round, the points that one neighbour could sway are proposed too, while they fit the budget.
        """
        every_row, margin, sway = True, 0.0, 4.2 * survey.mean_entry * (self._shape.nnz > self.settings.huge)
        for _ in range(self.settings.settling_rounds):
            moves, complete = yield from self._round(every_row, margin)
            if self._settled or should_stop():
                break
            if margin and not complete:
                sway = 0.0
            margin = sway if complete and moves > 1 else 0.0
            every_row = sway > 0 or not complete or moves == 0
        return self._settled

    def mend_sizes(self, first_reward: float) -> Steps[None]:
        """Bring every set within the limits on its size. The reward for that doubles, so cheap moves come first."""
        self._reward = first_reward
        while breach := self._constraints.breach(self.totals):
            moves, _ = yield from self._round(True, 0.0)
            if not moves and self._reward > _LAST_REWARD * first_reward:
                raise ValueError(
                    "No way was found to share out the points' weights within the limits: single points are heavy "
                    "beside the room that is left. Raise imbalance or max_size, or lower min_size."
                )
            if self._constraints.breach(self.totals) > 0.7 * breach:
                self._reward = min(2 * self._reward, 2 * _LAST_REWARD * first_reward)
        self._reward, self._settled = 0.0, False

    def sweep(self) -> Steps[int]:
        """Visit every point once, in order, as the paper does. Returns the number of moves."""
        shape, first = self._shape, 0
        # When so many points move that every row goes stale, the tables would only cost time.
        tracked = self._last_moves * min(shape.nnz / shape.n + 1, 20) < 3 * shape.n
        if tracked and not self._settled and not shape.is_whole:
            self._version += 1
            look = partial(self._would_move, _View(self.totals, self.objective), True)
            counts = yield EachPartition("sweep", lambda partition: len(look(partition)[1]))
            self._stale[:] = 0
            self._settled, first = not any(counts), int(np.argmax(np.array(counts) > 0))
        if self._settled:
            return 0
        self._version += 1 if tracked else 2
        swept: set[int] = set()  # the partitions whose changes these labels have

        def catch_up(state: _SweepState) -> None:
            for number, where, labels in state.changes[len(swept) :]:
                self.labels[shape.starts[number] : shape.starts[number + 1]][where] = labels
                swept.add(number)

        def visit(partition: Partition, state: _SweepState) -> None:
            catch_up(state)
            own = self.labels[partition.start : partition.stop]
            before = own.copy()
            moves = self._sweep_partition(partition, state, tracked, partition.number < first)
            where = np.flatnonzero(own != before).astype(np.int32) if moves < len(own) // 8 else slice(None)
            state.changes.append((partition.number, where, own[where].copy()))
            state.moves += moves
            swept.add(partition.number)

        state = yield InOrder("sweep", visit, _SweepState(self.totals, self._stale))
        catch_up(state)
        self.totals, self._stale, self._last_moves, self._view = state.totals, state.stale, state.moves, None
        return state.moves

    def _sweep_partition(self, partition: Partition, state: _SweepState, tracked: bool, known_idle: bool) -> int:
        table, moves = partition.take_table(self._version - 1), 0
        if table is None and known_idle:
            return 0
        if self._view is None or self._view.totals is not state.totals:
            self._view = _View(state.totals, self.objective)
        if table is None or not (known_idle or self._proves_idle(partition, table, self._view, state.stale)):
            which = EVERY_ROW if table is None else UNPROVEN_ROWS
            if table is None:
                table = partition.blank_table(TABLE_COLUMNS) if tracked else NO_TABLE
            stale = state.stale if tracked else NO_BITS
            moves = self._kernel(partition.rows(), NO_POINTS, self._view, stale, table, which, NO_POINTS)
        partition.leave_table(self._version, table)
        return moves

    def _round(self, every_row: bool, margin: float) -> Steps[tuple[int, bool]]:
        """All partitions propose moves. Those rows alone are then swept in order, so every move made is a true gain."""
        self._version += 1
        if self._shape.is_whole:
            (moves,) = yield EachPartition("sweep", lambda partition: self._move_in_place(partition, every_row))
            self._settled = every_row and not moves
            return moves, True
        self._margin = margin
        proposals = yield EachPartition("sweep", partial(self._propose, _View(self.totals, self.objective), every_row))
        self._stale[:], self._margin = 0, 0.0
        if not (proposals := [proposal for proposal in proposals if proposal]):
            self._settled = every_row
            return 0, True
        points = np.concatenate([proposal.points for proposal in proposals])
        rows = Block.stacked(0, ((one.lengths, one.indices, one.data) for one in proposals), self._shape.dtype)
        moves, complete = 0, all(proposal.complete for proposal in proposals)
        for _ in range(self.settings.proposal_sweeps if margin and complete else 1):
            view = _View(self.totals, self.objective)
            if not (moved := self._kernel(rows, points, view, self._stale, NO_TABLE, EVERY_ROW, NO_POINTS)):
                break
            del view
            moves += moved
        self._settled = every_row and complete and not moves
        return moves, complete

    def _move_in_place(self, partition: Partition, every_row: bool) -> int:
        """A graph of one partition has one copy of the program, so it needs no proposals."""
        table, which = self._table_for(partition, every_row)
        view = _View(self.totals, self.objective)
        moves = self._kernel(partition.rows(), NO_POINTS, view, self._stale, table, which, NO_POINTS)
        partition.leave_table(self._version, table)
        return moves

    def _propose(self, view: _View, every_row: bool, partition: Partition) -> _Proposal | None:
        block, rows = self._would_move(view, every_row, partition)
        if block is None or not len(rows):
            return None
        lengths = block.indptr[rows + 1] - block.indptr[rows]
        room = proposal_budget(self._shape.n) // len(self._shape.partitions)
        count = max(int(np.searchsorted(np.cumsum(lengths + 4), room)), 1)
        complete, rows, lengths = count >= len(rows), rows[:count], lengths[:count]
        indices, data = _columns(block, rows), np.empty(lengths.sum(), block.data.dtype)
        if len(block.data) > 1:
            copy_entries(block.indptr, rows, block.data, data)
        else:
            data[:] = block.data
        return _Proposal(rows + np.int32(partition.start), lengths.astype(np.int32), indices, data, complete)

    def _would_move(self, view: _View, every_row: bool, partition: Partition) -> tuple[Block | None, np.ndarray]:
        """Refresh a partition's table, and list the rows whose points would gain by moving. It may stay unread."""
        table, which = self._table_for(partition, every_row)
        block, rows = None, NO_POINTS
        if which == STALE_ROWS:
            idle = not self._stale[partition.start >> 3 : (partition.stop + 7) >> 3].any()
        else:
            idle = (
                which == UNPROVEN_ROWS and not self._margin and self._proves_idle(partition, table, view, self._stale)
            )
        if not idle:
            block, rows = partition.rows(), np.empty(partition.stop - partition.start, np.int32)
            rows = rows[: self._kernel(block, NO_POINTS, view, self._stale, table, which, rows)]
        partition.leave_table(self._version, table)
        return block, rows

    def _table_for(self, partition: Partition, every_row: bool) -> tuple[np.ndarray, int]:
        """The table to use, and which rows to sum."""
        table = partition.take_table(self._version - 1)
        if not every_row:
            return NO_TABLE if table is None else table, STALE_ROWS
        if table is None:
            return partition.blank_table(TABLE_COLUMNS), EVERY_ROW
        return table, EVERY_ROW if self._reward else UNPROVEN_ROWS

    def _proves_idle(self, partition: Partition, table: np.ndarray, view: _View, stale: np.ndarray) -> bool:
        state = self.labels, view.totals, view.terms, stale, table
        return not self._shape.is_whole and all_settled(
            partition.start, self.objective.goal, float(not self._may_empty), *state
        )

    def _kernel(self, block: Block, points: np.ndarray, view: _View, *tracking: np.ndarray | int) -> int:
        rule = (
            self.objective.goal,
            self._pinned,
            self._constraints.weights,
            self._constraints.limits(self._reward, self._may_empty),
        )
        with view.scratch.borrowed() as scratch:
            state = self.labels, self.labels[:0], view.totals, view.terms, scratch, *tracking, self._margin
            return sweep_rows(block.csr, block.weights, points, *rule, *state)


def _columns(block: Block, rows: np.ndarray) -> np.ndarray:
    """Those of these rows, one row after another."""
    columns = np.empty((block.indptr[rows + 1] - block.indptr[rows]).sum(), np.uint32)
    copy_entries(block.indptr, rows, block.indices, columns)
    return columns
