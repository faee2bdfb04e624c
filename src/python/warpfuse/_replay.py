"""Fusion of a recording, or of frames as arrays."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import points
from ._avatar import Avatar, Surface, avatar_of
from ._frames import frames


class ScanWarning(UserWarning):
    """Something that went amiss in a scan."""


@dataclass(frozen=True, eq=False)
class Scan(Surface):
    """A closed mesh, in metres, in the reference frame's camera coordinates."""

    verdict: Literal["good", "doubtful", "poor"]
    explained: float
    """The share of the measured depth that the mesh accounts for."""
    observed: float
    """The share of the mesh that was measured, and not made up."""
    warnings: list[str]
    upright: NDArray[np.float64]
    """The 4x4 matrix that stands the mesh on the origin, with y up."""
    frames: NDArray[np.int64]
    """The numbers of those that were fused."""
    trajectory: NDArray[np.float64]
    """For each of those, the time and the camera's pose: tx, ty, tz, qx, qy, qz and qw."""
    tracks: NDArray[np.float64]
    """For each of those, the tracked points in its camera coordinates; NaN before they are first placed."""
    animation: dict[int, NDArray[np.float64]]
    """The vertices in each animated frame, by its number."""
    avatar: Avatar | None
    _native: _native.Scan = field(repr=False)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files that `warpfuse replay` does, and replaces only what it would."""
        self._native.save(folder)


def replay(
    recording: str | os.PathLike[str] | Iterable[ArrayLike],
    *,
    config: str | os.PathLike[str] | None = None,
    quick: bool = False,
    intrinsics: ArrayLike | None = None,
    colours: Iterable[ArrayLike] | None = None,
    times: Iterable[float] | None = None,
    track: ArrayLike = (),
    animate: int = 0,
    avatar: str | os.PathLike[str] | None = None,
) -> Scan:
    """Fuses a recording or a run of depth images, and issues a `ScanWarning` for each thing that went amiss.

    Depth images are in metres or, if they hold integers, in millimetres. They need `intrinsics`, as fx, fy, cx and cy
    or as a 3x3 matrix, and may have `colours` and `times`. The other options are the command's.
    """
    is_path = isinstance(recording, (str, os.PathLike))
    if is_path and (colours is not None or times is not None):
        raise ValueError("a recording has its own colours and times")
    if animate < 0:
        raise ValueError(f"animate must be 0 or more, not {animate}")
    tracked = points(track, "track")
    native = _native.replay(
        recording if isinstance(recording, (str, os.PathLike)) else frames(recording, colours, times),
        {
            "config": config,
            "quick": quick,
            "intrinsics": None if intrinsics is None else _pinhole(intrinsics),
            "track": tracked,
            "animate": animate,
            "avatar": avatar,
        },
    )
    figures, rigged = native.figures(), native.avatar()
    figures["frames"] = np.array(figures["frames"], np.int64)
    # With `quick`, the points are placed only from the reference frame on.
    unplaced = np.full((len(figures["frames"]) * len(tracked) - len(figures["tracks"]), 3), np.nan)
    figures["tracks"] = np.vstack([unplaced, figures["tracks"]]).reshape(len(figures["frames"]), len(tracked), 3)
    for warning in figures["warnings"]:
        warnings.warn(warning, ScanWarning, stacklevel=2)
    return Scan(**figures, avatar=None if rigged is None else avatar_of(rigged), _native=native)


def _pinhole(intrinsics: ArrayLike) -> list[float]:
    values = np.asarray(intrinsics, np.float64)
    if values.shape == (3, 3) and list(values[2]) == [0, 0, 1]:
        values = values[[0, 1, 0, 1], [0, 1, 2, 2]]
    if values.shape != (4,):
        raise ValueError("intrinsics must be fx, fy, cx and cy, or a 3x3 matrix whose last row is 0, 0, 1")
    return [float(value) for value in values]
