"""Turns what a caller gives into the arrays that the library takes."""

from __future__ import annotations

from typing import Protocol, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Mesh(Protocol):
    """Anything with vertices, and perhaps `faces` or `triangles`: a mesh of trimesh or Open3D, or a result."""

    @property
    def vertices(self) -> ArrayLike: ...


Shape = Union[Mesh, tuple[ArrayLike, ArrayLike], ArrayLike]
"""A mesh, a tuple of vertices and triangles, or the points of a cloud."""


def _rows(array: NDArray[np.generic], name: str, width: int) -> NDArray[np.generic]:
    if array.size and (array.ndim != 2 or array.shape[1] != width):
        raise ValueError(f"{name} must have the shape (n, {width}), not {array.shape}")
    return array.reshape(-1, width)


def points(values: object, name: str) -> NDArray[np.float64]:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be numbers, not {array.dtype}")
    return np.ascontiguousarray(_rows(array, name, 3), np.float64)


def indices(values: object, name: str, width: int) -> NDArray[np.uint32]:
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers, not {array.dtype}")
    if array.size and not 0 <= array.min() <= array.max() < 2**32:
        raise ValueError(f"{name} must count vertices from 0, not from {array.min()} to {array.max()}")
    return np.ascontiguousarray(_rows(array, name, width), np.uint32)


def mesh(shape: Shape, name: str) -> tuple[NDArray[np.float64], NDArray[np.uint32]]:
    vertices: object
    faces: object
    if isinstance(shape, tuple) and len(shape) == 2:
        vertices, faces = shape
    else:
        vertices, faces = getattr(shape, "vertices", shape), getattr(shape, "faces", getattr(shape, "triangles", ()))
    return points(vertices, f"the {name}'s vertices"), indices(faces, f"the {name}'s faces", 3)
