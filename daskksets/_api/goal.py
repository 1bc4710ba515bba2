"""The arguments `objective`, `resolution` and `threshold`: what the sets should maximise, and over which links."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

from .._search.objective import OBJECTIVES, WITH_RESOLUTION


@dataclass(frozen=True)
class Goal:
    """A resolution of None is the objective's usual one."""

    objective: str = "auto"
    resolution: float | None = None
    threshold: float | None = None

    @classmethod
    def checked(cls, objective: Any, resolution: Any = None, threshold: Any = None) -> "Goal":
        if not isinstance(objective, str) or objective not in ("auto", *OBJECTIVES):
            raise ValueError(
                f"objective={objective!r} is unknown. Choose one of {', '.join(map(repr, ('auto', *OBJECTIVES)))}."
            )
        goal = cls(objective, finite_number("resolution", resolution, 0), finite_number("threshold", threshold))
        if resolution is not None and objective not in ("auto", *WITH_RESOLUTION):
            names = ", ".join(map(repr, WITH_RESOLUTION))
            raise ValueError(f'objective="{objective}" has no resolution. Leave that out, or choose one of {names}.')
        return goal

    def after(self, earlier: "Goal | None") -> "Goal":
        """What is not given is that of `earlier` labels. A resolution without an objective is modularity's."""
        goal = self
        if earlier is not None:
            keeps = self.objective in ("auto", earlier.objective)
            if keeps and (self.resolution is None or earlier.objective in WITH_RESOLUTION):
                resolution = earlier.resolution if self.resolution is None else self.resolution
                goal = replace(goal, objective=earlier.objective, resolution=resolution)
            goal = replace(goal, threshold=earlier.threshold) if self.threshold is None else goal
        return (
            replace(goal, objective="modularity") if goal.objective == "auto" and goal.resolution is not None else goal
        )

    def kind_of_links(self, kind: str) -> str:
        """Through a threshold, a graph of distances is one of similarities."""
        return kind if self.threshold is None else "similarity"

    def check_kind(self, kind: str) -> None:
        if kind == "distance" and self.threshold is not None and self.threshold < 0:
            raise ValueError(f"threshold={self.threshold:g} is below every distance. Give one of 0 or more.")
        if self.kind_of_links(kind) == "distance" and self.objective not in ("auto", "ksets"):
            raise ValueError(
                f'objective="{self.objective}" is defined for similarities only. For distances use objective="ksets", '
                "or give a threshold within which two points are linked."
            )


def finite_number(name: str, value: Any, least: float = -math.inf) -> float | None:
    if value is None:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not least <= float(value) < math.inf
        or value == -math.inf
    ):
        raise ValueError(
            f"{name} must be a finite number{f' of {least:g} or more' * (least > -math.inf)}, not {value!r}."
        )
    return float(value)
