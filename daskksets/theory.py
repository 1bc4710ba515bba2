"""The definitions of the K-sets+ paper (Chang, Chang, Lee and Liou, arXiv:1705.04249) as functions.

`certify` streams a graph of any size. The others take small square matrices, and work on dense copies.
A set is a boolean mask or a list of row numbers.
"""

from collections.abc import Sequence, Set
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ._api.certificate import Certificate, certify

if TYPE_CHECKING:
    import scipy.sparse
    from numpy.typing import ArrayLike

__all__ = [
    "Certificate",
    "adjusted_delta_distance",
    "certify",
    "cohesion_from_distance",
    "cohesion_from_similarity",
    "delta_distance",
    "distance_from_cohesion",
    "is_cluster",
    "least_sigma",
]

Matrix: TypeAlias = "ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix"
Members: TypeAlias = Sequence[int] | Set[int] | np.ndarray

_ROUNDING = 1e-9


def cohesion_from_distance(d: Matrix) -> np.ndarray:
    """The semi-cohesion measure that a semi-metric induces.

    Parameters
    ----------
    d
        A symmetric matrix of distances, none negative, with a zero diagonal.
    """
    d = _symmetric(d)
    if (d < 0).any() or d.diagonal().any():
        raise ValueError(
            "A semi-metric has no negative entry and a zero diagonal. For a similarity, use cohesion_from_similarity."
        )
    return _centred(-d)


def distance_from_cohesion(g: Matrix) -> np.ndarray:
    """The semi-metric that a semi-cohesion measure induces: (g(x,x) + g(y,y)) / 2 − g(x,y).

    Parameters
    ----------
    g
        A semi-cohesion measure, as `cohesion_from_distance` and `cohesion_from_similarity` return.
    """
    return np.maximum(_gaps(_cohesion(g)), 0.0)


def least_sigma(g: Matrix) -> float:
    """The least σ for which `cohesion_from_similarity` gives a semi-cohesion measure.

    Parameters
    ----------
    g
        A symmetric matrix of similarities.
    """
    gaps = _gaps(_symmetric(g))
    return 0.0 - float(gaps[~np.eye(len(gaps), dtype=bool)].min()) if len(gaps) > 1 else 0.0


def cohesion_from_similarity(g: Matrix, sigma: float | None = None) -> np.ndarray:
    """The semi-cohesion measure on which K-sets+ makes the same moves as on the similarity `g`.

    Parameters
    ----------
    g
        A symmetric matrix of similarities.
    sigma
        What is added to the diagonal before centring: `least_sigma(g)`, which is the default, or more.
    """
    g, least = _symmetric(g), least_sigma(g)
    if sigma is not None and not sigma >= least:
        raise ValueError(f"sigma={sigma} is too small for this similarity. Give at least {least}.")
    return _centred(g + (least if sigma is None else sigma) * np.eye(len(g)))


def delta_distance(g: Matrix, x: int, members: Members) -> float:
    """Δ(x,S) = g(x,x) − 2 g(x,S) / |S| + g(S,S) / |S|². For distances, pass `cohesion_from_distance(d)`.

    Parameters
    ----------
    g
        A symmetric matrix of similarities, or a semi-cohesion measure.
    x
        The point's row number.
    members
        The set S: its row numbers, or a boolean mask.
    """
    g = _symmetric(g)
    if not isinstance(x, int | np.integer) or not 0 <= x < len(g):
        raise ValueError(f"x must be a row number from 0 to {len(g) - 1}, not {x!r}.")
    inside = _mask(members, len(g))
    return float(g[x, x] - 2 * g[x, inside].mean() + g[np.ix_(inside, inside)].mean())


def adjusted_delta_distance(g: Matrix, x: int, members: Members) -> float:
    """Δ(x,S) times |S| / (|S| + 1), or |S| / (|S| − 1) if x is in S; −∞ if it is all of S.

    Parameters
    ----------
    g, x, members
        As for `delta_distance`.
    """
    delta, inside = delta_distance(g, x, members), _mask(members, len(_symmetric(g)))
    size = int(inside.sum())
    if inside[x]:
        return delta * size / (size - 1) if size > 1 else -np.inf
    return delta * size / (size + 1)


def is_cluster(g: Matrix, members: Members) -> bool:
    """Whether g(S,S) ≥ 0, for a semi-cohesion measure `g`.

    Parameters
    ----------
    g
        A semi-cohesion measure, as `cohesion_from_distance` and `cohesion_from_similarity` return.
    members
        The set S: its row numbers, or a boolean mask.
    """
    g = _cohesion(g)
    inside = _mask(members, len(g))
    within = g[np.ix_(inside, inside)]
    return bool(within.sum() >= -_ROUNDING * np.abs(within).sum())


def _symmetric(matrix: Matrix) -> np.ndarray:
    matrix = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size or not np.isfinite(matrix).all():
        raise ValueError(f"The matrix must be square, finite and not empty; this one has shape {matrix.shape}.")
    if np.abs(matrix - matrix.T).max() > _ROUNDING * np.abs(matrix).max():
        raise ValueError("The matrix must be symmetric. Average it with its transpose.")
    return matrix


def _cohesion(g: Matrix) -> np.ndarray:
    g = _symmetric(g)
    slack = _ROUNDING * np.abs(g).max()
    if np.abs(g.mean(axis=1)).max() > slack or _gaps(g).min() < -slack:
        raise ValueError(
            "This is not a semi-cohesion measure: its rows must sum to 0, with g(x,x) + g(y,y) ≥ 2 g(x,y). "
            "Make one with cohesion_from_similarity or cohesion_from_distance."
        )
    return g


def _centred(g: np.ndarray) -> np.ndarray:
    means = g.mean(axis=1)
    return g - np.add.outer(means, means) + means.mean()


def _gaps(g: np.ndarray) -> np.ndarray:
    return np.add.outer(g.diagonal(), g.diagonal()) / 2 - g


def _mask(members: Members, n: int) -> np.ndarray:
    members = np.asarray(sorted(members) if isinstance(members, set | frozenset) else members)
    mask = np.zeros(n, bool)
    if members.shape == (n,) and members.dtype == bool:
        mask = members
    elif members.ndim == 1 and members.dtype.kind in "iu" and ((members >= 0) & (members < n)).all():
        mask[members] = True
        if mask.sum() < len(members):
            raise ValueError("A set lists a row number twice. If it is a mask of 0 and 1, pass it as booleans.")
    if not mask.any():
        raise ValueError(f"A set must not be empty, and is a boolean mask of length {n} or row numbers below {n}.")
    return mask
