"""Non-rigid registration of meshes and point clouds, and fusion of RGB-D recordings."""

from ._arrays import Mesh, Shape
from ._avatar import Avatar
from ._native import __version__
from ._register import Flaw, Registration, RegistrationWarning, Template, register
from ._replay import Scan, ScanWarning, replay

__all__ = [
    "Avatar",
    "Flaw",
    "Mesh",
    "Registration",
    "RegistrationWarning",
    "Scan",
    "ScanWarning",
    "Shape",
    "Template",
    "__version__",
    "register",
    "replay",
]
