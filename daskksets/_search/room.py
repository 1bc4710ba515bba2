"""Memory for the groups and sets that turn out to be there, of which the plan can only allow for a usual number."""

from .._runtime import Steps, make_room

USUAL_COUNT = 1 << 16
_PER_POINT = 13  # labels, groups or pieces, and a copy of one of them
_TO_MERGE = 200  # a level's sums, the tables of a round, and the level that it makes
_TO_MOVE, _TO_MOVE_IN_MEMORY = 40, 150  # totals and recorded moves; in one block also the kernels' scratch
_TO_GROUP, _TO_GROUP_IN_A_SCAN = 28, 16  # the table of groups and the moves; and each thread's copy of the table
_PER_SET, _PER_SET_IN_A_SCAN = 88, 16  # totals and typical members; and each thread's scratch


def room_to_merge(n: int, groups: int) -> Steps[None]:
    """`n` is the number of the input's points."""
    return _room(n, groups, _TO_MERGE)


def room_to_move(n: int, points: int, is_in_memory: bool) -> Steps[None]:
    """For a level in which each point begins as a set."""
    return _room(
        n, points, _TO_MOVE_IN_MEMORY if is_in_memory else _TO_MOVE if points == n else _TO_MOVE + 48, in_a_scan=4
    )


def room_to_group(n: int, points: int) -> Steps[None]:
    """For local moves on a level of several partitions, in which each point begins as a group."""
    return _room(n, points, _TO_GROUP + 64 * (points < n), in_a_scan=_TO_GROUP_IN_A_SCAN)


def room_for_sets(n: int, k: int) -> Steps[None]:
    return _room(n, k, _PER_SET, _PER_SET_IN_A_SCAN)


def _room(n: int, count: int, each: int, in_a_scan: int = 0) -> Steps[None]:
    if count > USUAL_COUNT:
        task = f"keep {count:,} sets or groups of points"
        yield from make_room(_PER_POINT * n + each * count, in_a_scan * count, task)
