"""Turns a caller's images into the frames that the library takes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sized
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike

MISSING = object()


def frames(
    depths: Iterable[ArrayLike], colours: Iterable[ArrayLike] | None, times: Iterable[float] | None
) -> Iterator[object]:
    """For each frame: its depth, the usual units in a metre for that type, its colour and its time."""
    for name, others in (("colours", colours), ("times", times)):
        if isinstance(depths, Sized) and isinstance(others, Sized) and len(others) != len(depths):
            raise ValueError(f"there are {len(others)} {name} for {len(depths)} depth images")
    all_colours: Iterator[object] = repeat(None) if colours is None else iter(colours)
    all_times: Iterator[object] = repeat(None) if times is None else iter(times)
    for number, image in enumerate(depths):
        depth, colour, time = np.asarray(image), next(all_colours, MISSING), next(all_times, MISSING)
        if colour is MISSING or time is MISSING:
            raise ValueError(f"the colours or the times end before frame {number}")
        if depth.dtype.kind not in "fiu":
            raise TypeError(f"the depth of frame {number} must be numbers, not {depth.dtype}")
        if depth.ndim != 2:
            raise ValueError(f"the depth of frame {number} must have the shape (height, width), not {depth.shape}")
        rgb = None if colour is None else np.ascontiguousarray(colour)
        if rgb is not None and (rgb.dtype != np.uint8 or rgb.shape != (*depth.shape, 3)):
            raise ValueError(
                f"the colour of frame {number} must be uint8 of the shape {(*depth.shape, 3)}, "
                f"not {rgb.dtype} of {rgb.shape}"
            )
        yield np.ascontiguousarray(depth, np.float32), 1.0 if depth.dtype.kind == "f" else 1000.0, rgb, time
