"""Turns what a caller gives into the arrays that the library takes."""

from __future__ import annotations

from typing import Protocol, TypeVar, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

Scalar = TypeVar("Scalar", bound=np.generic)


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


def are_finite(rows: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(rows).all(axis=1))


def spread(values: NDArray[Scalar], kept: NDArray[np.bool_], blank: object = np.nan) -> NDArray[Scalar]:
    """The values in the rows that were kept, with `blank` in the others."""
    rows = np.full((len(kept), *values.shape[1:]), blank, values.dtype)
    rows[kept] = values
    return rows


class Geometry:
    """A shape's arrays. Its empty points, which are not finite and in no face, are kept from the library."""

    def __init__(self, shape: Shape, name: str) -> None:
        vertices: object
        faces: object
        if isinstance(shape, tuple) and len(shape) == 2:
            vertices, faces = shape
        else:
            vertices = getattr(shape, "vertices", shape)
            faces = getattr(shape, "faces", getattr(shape, "triangles", ()))
        self.name = name
        self.vertices = points(vertices, f"the {name}'s vertices")
        self.faces = indices(faces, f"the {name}'s faces", 3)
        self.kept = are_finite(self.vertices)
        self._empty = np.flatnonzero(~self.kept)

    def arrays(self) -> tuple[NDArray[np.float64], NDArray[np.uint32]]:
        return self.vertices[self.kept], self.renumbered(self.faces, "a face")

    def renumbered(self, rows: NDArray[np.uint32], user: str) -> NDArray[np.uint32]:
        """The library's indices of these rows."""
        empty = rows[np.isin(rows, self._empty)]
        if empty.size:
            raise ValueError(f"{user} has the {self.name}'s vertex {empty[0]}, which is not finite")
        return np.ascontiguousarray(rows - np.searchsorted(self._empty, rows), np.uint32)
