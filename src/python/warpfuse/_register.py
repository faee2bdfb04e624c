"""Registration on arrays."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._arrays import Shape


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
        """Where other points in the source's coordinates go."""
        return self._native.carry(_arrays.points(points, "the points"))


class Template:
    """A source that is prepared once, for many targets. Threads may share it."""

    def __init__(self, source: Shape) -> None:
        vertices, self._faces = _arrays.mesh(source, "source")
        self._native = _native.Template(vertices, self._faces)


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
    With `scale`, the target may be of any size.
    """
    template = source if isinstance(source, Template) else Template(source)
    placed = _arrays.points(source_landmarks, "source_landmarks"), _arrays.points(target_landmarks, "target_landmarks")
    if len(placed[0]) != len(placed[1]):
        raise ValueError(f"there are {len(placed[0])} source_landmarks and {len(placed[1])} target_landmarks")
    options = {
        "placed": list(zip(placed[0].tolist(), placed[1].tolist())),
        "matches": _arrays.indices(landmarks, "landmarks", 2).tolist(),
        "pins": _arrays.indices(np.reshape(pin, (-1, 1)), "pin", 1).ravel().tolist(),
        "scale": scale,
        "method": method,
        "reweight": reweight,
        "weights": (alpha, beta, epsilon),
    }
    native = template._native.fit(*_arrays.mesh(target, "target"), options)
    figures = native.figures()
    figures.update({name: Flaw(*figures[name]) for name in ("off_target", "uncovered", "stretch")})
    for warning in figures["warnings"]:
        warnings.warn(warning, RegistrationWarning, stacklevel=2)
    return Registration(**figures, faces=template._faces.copy(), _native=native)
