"""A scan's surface, and a person's rigged figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MEASUREMENT = np.dtype(
    [("name", "U32"), ("millimetres", "f8"), ("observed", "f8"), ("centre", "f8", (3,)), ("normal", "f8", (3,))]
)


@dataclass(frozen=True, eq=False)
class Surface:
    """A closed mesh, in metres. Frames without colour give it none."""

    vertices: NDArray[np.float64]
    faces: NDArray[np.uint32]
    colours: NDArray[np.uint8] | None
    texture: NDArray[np.uint8] | None
    uvs: NDArray[np.float32] | None
    """For each corner of each face, its place in the texture, with v upward."""


@dataclass(frozen=True, eq=False)
class Avatar(Surface):
    """A person in the bind pose, with their skeleton, motion and measurements."""

    names: list[str]
    parents: NDArray[np.int64]
    """Each joint's, and -1 for the hips."""
    joints: NDArray[np.float64]
    bones: NDArray[np.uint8]
    """For each vertex, the four joints that its `weights` are for."""
    weights: NDArray[np.float32]
    frames: NDArray[np.int64]
    times: NDArray[np.float64]
    rotations: NDArray[np.float64]
    """By frame and joint: the turn from the bind pose, relative to the parent, as x, y, z and w."""
    positions: NDArray[np.float64]
    measurements: NDArray[np.void]
    """Records of `name`, `millimetres`, `observed`, and a girth's `centre` and `normal`."""


def avatar_of(figures: dict[str, Any]) -> Avatar:
    for key in ("parents", "frames", "times"):
        figures[key] = np.array(figures[key])
    for key in ("rotations", "positions"):
        figures[key] = figures[key].reshape(len(figures["frames"]), len(figures["names"]), -1)
    figures["measurements"] = np.array(figures["measurements"], MEASUREMENT)
    return Avatar(**figures)
