"""Fusion of a recording."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from . import _native


class ScanWarning(UserWarning):
    """Something that went amiss in a scan."""


@dataclass(frozen=True, eq=False)
class Scan:
    """A closed mesh, in metres, in the reference frame's camera coordinates."""

    vertices: NDArray[np.float64]
    faces: NDArray[np.uint32]
    colours: NDArray[np.uint8] | None
    verdict: Literal["good", "doubtful", "poor"]
    explained: float
    """The share of the measured depth that the mesh accounts for."""
    observed: float
    """The share of the mesh that was measured, and not made up."""
    warnings: list[str]
    _native: _native.Scan = field(repr=False)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files that `warpfuse replay` does."""
        self._native.save(folder)


def replay(
    recording: str | os.PathLike[str], *, config: str | os.PathLike[str] | None = None, quick: bool = False
) -> Scan:
    """Fuses a recording, and issues a `ScanWarning` for each thing that went amiss.

    `config` is a TOML file or a preset. With `quick`, it stops after the live pass.
    """
    native = _native.replay(recording, config, quick)
    figures = native.figures()
    for warning in figures["warnings"]:
        warnings.warn(warning, ScanWarning, stacklevel=2)
    return Scan(**figures, _native=native)
