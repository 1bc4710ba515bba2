"""What a result says of the choices that were made for the user."""

import logging
from dataclasses import replace

from .._errors import warn
from .._search import policy
from .._search.policy import Problem
from .._search.starts import Findings

log = logging.getLogger("daskksets")


def reason_for_objective(found: Findings, problem: Problem) -> str | None:
    """None if it was named."""
    if problem.objective != "auto":
        return None
    if found.is_fine:
        if found.objective == "cpm" and not problem.survey.is_signed:
            return "the weights are scores, and they fall into loose groups with hardly a link between them"
        if found.objective == "cpm":
            return "so many scores are negative that their signs tell the sets apart"
        return "the weights are scores, and small sets hold most of them"
    expected, reason, _ = policy.choose_objective(replace(problem, chosen=found.objective))
    return reason if expected == found.objective else "the checkpoint was made with it, by an earlier release"


def notes_on_sets(found: Findings, problem: Problem) -> tuple[str, ...]:
    """What a free K came to, and how to get another scale. It also warns of what is in doubt."""
    if problem.k is not None:
        return ()
    log.info("Chose k=%d", found.k)
    notes, isolated = [] if found.doubt else [f"Chose k={found.k:,}."], problem.survey.isolated
    if found.doubt:
        notes.append(f"The graph has no clear structure: {found.doubt}. The chosen k={found.k:,} means little.")
        warn(notes[-1])
    if found.joins_components:
        notes.append("Some sets are in pieces, since a piece is below min_size and has no neighbour with room for it.")
        warn(notes[-1])
    if isolated and problem.kind == "similarity" and not problem.constraints.min_size:
        notes.append(f"{isolated:,} points have no link, and each is a set of its own.")
    if found.doubt:
        return tuple(notes)
    if found.is_fine and not problem.survey.is_signed and found.objective == "cpm":
        notes.append('These groups are loose. For their tight cores, pass objective="compact" (--objective).')
    elif found.objective == "compact" and (found.resolution or 0) > problem.survey.entry_below(0.5):
        notes.append(
            f"The scores have a gap near {found.resolution:g}, and the pairs below it were taken to be false. "
            'To believe them too, pass objective="compact" (--objective).'
        )
    elif found.is_fine and found.objective == "compact":
        notes.append("These are small, tight groups. For broad communities, pass resolution=1 (--resolution 1).")
    elif problem.objective == "auto" and policy.is_network(problem) and problem.shape.n > 100 * found.k:
        notes.append('These are broad communities. For small, tight groups, pass objective="compact" (--objective).')
    return tuple(notes)
