import os
from collections.abc import Iterator, Mapping
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["Registration", "Scan", "Template", "__version__", "command", "replay"]
__version__: str

@final
class Registration:
    def figures(self) -> dict[str, Any]: ...
    def carry(self, points: NDArray[np.float64]) -> NDArray[np.float64]: ...

@final
class Template:
    def __new__(cls, vertices: NDArray[np.float64], faces: NDArray[np.uint32]) -> Template: ...
    def fit(
        self, vertices: NDArray[np.float64], faces: NDArray[np.uint32], options: Mapping[str, object]
    ) -> Registration: ...

@final
class Scan:
    def figures(self) -> dict[str, Any]: ...
    def avatar(self) -> dict[str, Any] | None: ...
    def save(self, folder: str | os.PathLike[str]) -> None: ...

def replay(take: str | os.PathLike[str] | Iterator[object], options: Mapping[str, object]) -> Scan: ...
def command(words: list[str]) -> int: ...
