"""The levels as data. The maps of groups define them, and each is contracted when it is first needed."""

import numpy as np

from .._kernels.move_rule import PAIRS
from .._runtime import Steps
from .coarsen.sampling import contract_within_budget
from .level import Level


class Hierarchy:
    """The levels above `base`. `maps[i]` gives each point of level i its group, and `counts[i]` their number.

    The caller owns the two lists, and may save them. A hierarchy made anew from them has the same levels to the bit.
    """

    def __init__(self, base: Level, rule: int, maps: list[np.ndarray], counts: list[int]) -> None:
        self.base, self._rule, self._maps, self._counts = base, rule, maps, counts
        self._held = {0: base}

    @property
    def depth(self) -> int:
        return len(self._maps)

    def top(self) -> Steps[Level]:
        """The coarsest level."""
        for depth in range(max(self._held), self.depth):
            self._held[depth + 1] = yield from contract_within_budget(
                self._held[depth], self._maps[depth], self._counts[depth], self._rule
            )
            self._drop_excess()
        return self._held[self.depth]

    def push(self, groups: np.ndarray, count: int) -> None:
        self._maps.append(groups)
        self._counts.append(count)

    def pop(self) -> np.ndarray:
        """Drop the coarsest level, and return the map that led to it."""
        self._held.pop(self.depth, None)
        self._counts.pop()
        return self._maps.pop()

    def is_passed_over(self, depth: int) -> bool:
        """Whether a level is only a step to the next, and is neither kept nor refined.

        At the fine scale a huge graph has several levels with millions of points each, of which few differ.
        """
        return self._rule == PAIRS and depth > 0 and self._counts[depth - 1] > self.base.settings.passed_over

    def drop_finer(self) -> None:
        """Free the levels between the base and the coarsest. They are contracted again if they are needed."""
        self._held = {depth: self._held[depth] for depth in (0, max(self._held))}

    def _drop_excess(self) -> None:
        """The levels that may lie on disk have no more entries than the base has, apart from the coarsest."""
        for depth in filter(self.is_passed_over, sorted(self._held)[:-1]):
            del self._held[depth]
        finer = [depth for depth in sorted(self._held)[1:-1] if self._held[depth].block is None]
        while sum(self._held[depth].shape.nnz for depth in finer) > self.base.shape.nnz:
            del self._held[finer.pop(0)]
