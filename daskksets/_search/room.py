"""Memory for the groups and sets that turn out to be there, of which the plan can only allow for a usual number."""

from .._runtime import Steps, make_room

USUAL_COUNT = 1 << 16
_PER_POINT = 13  # labels, groups or pieces, and a copy of one of them
_TO_MERGE = 200  # a level's sums, the tables of a round, and the level that it makes
_TO_MOVE, _TO_MOVE_IN_MEMORY = 44, 150  # totals and recorded moves; in one block also the kernels' scratch
_PER_SET, _SENT_PER_SET = 160, 260  # totals, typical members and scratch; and the copies that go to a dask client


def room_to_merge(n: int, groups: int) -> Steps[None]:
    """`n` is the number of the input's points."""
    return _room(n, groups, _TO_MERGE)


def room_to_move(n: int, points: int, is_in_memory: bool) -> Steps[None]:
    """For a level in which each point begins as a set or a group."""
    return _room(n, points, _TO_MOVE_IN_MEMORY if is_in_memory else _TO_MOVE if points == n else _TO_MOVE + 48)


def room_for_sets(n: int, k: int) -> Steps[None]:
    return _room(n, k, _PER_SET, _SENT_PER_SET)


def _room(n: int, count: int, each: int, sent: int = 0) -> Steps[None]:
    if count > USUAL_COUNT:
        yield from make_room(_PER_POINT * n + each * count, sent * count, f"keep {count:,} sets or groups of points")
