"""All that is needed to resume the checkpoints of earlier releases.

Release 0.1 knew only the objective "ksets", and planned other numbers of restarts. Release 0.2 chose among other
objectives, and did not save which. Each of those, and 0.3, may have chosen another objective than this one would.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from . import policy
from .descent import Descent
from .policy import Problem
from .starts import Findings

_FIRST_RELEASE_RESTARTS = (1 << 19, 6), (1 << 21, 4), (1 << 23, 2)  # up to each size of graph


def is_old_draft(name: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{32}\.draft", name))


def is_from_first_release(saved_call: dict[str, Any]) -> bool:
    return "constraints" not in saved_call


def as_it_was_saved(call: dict[str, Any], saved_call: dict[str, Any]) -> dict[str, Any]:
    """A call as the release that made the checkpoint would have recorded it."""
    return call | {"objective": "ksets"} if is_from_first_release(saved_call) and call["objective"] == "auto" else call


def findings(facts: dict[str, Any], labels: np.ndarray, k: int | str, start: str) -> Findings:
    """Without saved findings, a restart is taken to come from `start`."""
    return Findings(**facts.get("found", {"k": k if isinstance(k, int) else int(labels.max()) + 1, "start": start}))


def name_objective(descent: Descent, problem: Problem) -> None:
    """If its objective was not saved, it is the one that gives the saved value."""
    if descent.found.objective:
        return
    names = ["ksets", "network", "modularity", "cut"] if problem.objective == "auto" else [problem.objective]
    if problem.objective == "auto" and (problem.k is None or len(problem.constraints.points)):
        names.remove("network")  # it was not chosen then, and equals "modularity" up to K = 4
    name = min(names, key=lambda name: abs(problem.named(name, descent.found.k).value(descent.totals) - descent.value))
    descent.found = replace(descent.found, objective=name)


def as_it_was_begun(
    problem: Problem, count: int, saved_call: dict[str, Any], saved: Iterable[Any]
) -> tuple[Problem, int]:
    """The problem and the number of restarts, with what an earlier release has chosen for the `saved` ones."""
    if is_from_first_release(saved_call):
        problem = replace(problem, objective="ksets") if problem.objective == "auto" else problem
        if saved_call["n_init"] == "auto" and not saved_call["init"].startswith("labels"):
            count = max([count, *(planned for size, planned in _FIRST_RELEASE_RESTARTS if problem.shape.size <= size)])
    own = policy.choose_objective(problem)[0], "likelihood"
    for one in saved:
        if isinstance(one, Descent) and one.found.objective not in own and one.found.resolution is None:
            name_objective(one, problem)
            return replace(problem, objective=one.found.objective, k=one.found.k), count
    return problem, count
