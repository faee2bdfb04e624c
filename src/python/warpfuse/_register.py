"""Registration on arrays."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._arrays import Geometry, Shape, spread


class RegistrationWarning(UserWarning):
    """A reason to doubt a fit."""


class Flaw(NamedTuple):
    """A fault's mean over the surface, its mean over the worst region, and where that is on the target."""

    mean: float
    worst: float
    place: list[float]


@dataclass(frozen=True, eq=False)
class Registration:
    """The deformed source, and how well it fits. Lengths are in the target's units."""

    vertices: NDArray[np.float64]
    faces: NDArray[np.uint32]
    distances: NDArray[np.float64]
    """Each vertex's distance to the target; NaN where it has no counterpart."""
    residual: float
    matched: float
    scale: float
    off_target: Flaw
    uncovered: Flaw
    stretch: Flaw
    landmarks_used: NDArray[np.bool_]
    """For the placed landmarks, and then the matches."""
    landmark_misses: NDArray[np.float64]
    warnings: list[str]
    _native: _native.Registration = field(repr=False)

    def carry(self, points: ArrayLike) -> NDArray[np.float64]:
        """Where other points in the source's coordinates go. Empty ones stay NaN."""
        rows = _arrays.points(points, "the points")
        kept = _arrays.are_finite(rows)
        return spread(self._native.carry(rows[kept]), kept)


class Template:
    """A source that is prepared once, for many targets. Threads may share it."""

    def __init__(self, source: Shape) -> None:
        self._source = Geometry(source, "source")
        self._native = _native.Template(*self._source.arrays())


def register(
    source: Shape | Template,
    target: Shape,
    *,
    source_landmarks: ArrayLike = (),
    target_landmarks: ArrayLike = (),
    landmarks: ArrayLike = (),
    pin: ArrayLike = (),
    scale: bool = False,
    method: Literal["l1", "l2", "snr", "group", "paper", "lsp"] = "l1",
    reweight: bool = True,
    alpha: float | None = None,
    beta: float | None = None,
    epsilon: float | None = None,
) -> Registration:
    """Deforms `source` onto `target`, and issues a `RegistrationWarning` for each reason to doubt the result.

    `source_landmarks` and `target_landmarks` are positions, paired by order and obeyed. `landmarks` are rows of a
    source vertex and a target vertex, and may be mostly wrong. The source vertices in `pin` stay where they are.
    With `scale`, the target may be of any size. Empty points and landmarks that were not placed are NaN.
    """
    template = source if isinstance(source, Template) else Template(source)
    placed = _arrays.points(source_landmarks, "source_landmarks"), _arrays.points(target_landmarks, "target_landmarks")
    if len(placed[0]) != len(placed[1]):
        raise ValueError(f"there are {len(placed[0])} source_landmarks and {len(placed[1])} target_landmarks")
    ours, theirs = template._source, Geometry(target, "target")
    is_placed = ~(np.isnan(placed[0]).all(axis=1) | np.isnan(placed[1]).all(axis=1))
    starts, ends = _arrays.indices(landmarks, "landmarks", 2).T
    is_given = np.concatenate([is_placed, np.ones(len(starts), bool)])
    options = {
        "placed": list(zip(placed[0][is_placed].tolist(), placed[1][is_placed].tolist())),
        "matches": np.c_[ours.renumbered(starts, "a landmark"), theirs.renumbered(ends, "a landmark")].tolist(),
        "names": [str(number) for number in np.flatnonzero(is_given)],
        "pins": ours.renumbered(_arrays.indices(np.reshape(pin, (-1, 1)), "pin", 1), "a pin").ravel().tolist(),
        "scale": scale,
        "method": method,
        "reweight": reweight,
        "weights": (alpha, beta, epsilon),
    }
    native = template._native.fit(*theirs.arrays(), options)
    figures = native.figures()
    figures.update({name: Flaw(*figures[name]) for name in ("off_target", "uncovered", "stretch")})
    figures.update({name: spread(figures[name], ours.kept) for name in ("vertices", "distances")})
    figures["landmarks_used"] = spread(figures["landmarks_used"], is_given, False)
    figures["landmark_misses"] = spread(figures["landmark_misses"], is_given)
    for warning in figures["warnings"]:
        warnings.warn(warning, RegistrationWarning, stacklevel=2)
    return Registration(**figures, faces=ours.faces.copy(), _native=native)
