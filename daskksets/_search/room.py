"""Memory for the groups and sets that turn out to be there, of which the plan can only allow for a usual number."""

from .._runtime import Steps, make_room

BYTES_TO_SOLVE = 160  # for each point of a level that is merged: its tables, and the levels that merging makes
BYTES_PER_SET = 200  # its totals, its typical members, and the kernels' scratch
USUAL_COUNT = 1 << 16


def make_room_for(count: int, each: int) -> Steps[None]:
    return make_room(each * (count - USUAL_COUNT), f"keep {count:,} sets or groups of points")
