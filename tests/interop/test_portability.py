"""The fallback kernels, on an emulated processor without AVX, against the vector ones."""

import platform

import numpy as np
import pytest
import trimesh


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 has more than one set of kernels")
def test_an_old_processor_gives_the_same_registration(warpfuse, tmp_path):
    source = trimesh.creation.icosphere(2).apply_scale([1, 0.6, 0.4])
    source.vertices[:, 2] += 0.3 * source.vertices[:, 0] ** 3
    source.export(tmp_path / "source.ply")
    source.vertices[:, 1] += 0.25 * source.vertices[:, 0] ** 2
    source.export(tmp_path / "target.ply")
    warpfuse("register source.ply target.ply --out native.ply")
    warpfuse("register source.ply target.ply --out old.ply", emulator="qemu-x86_64 -cpu Nehalem")
    native, old = (trimesh.load(tmp_path / name, process=False).vertices for name in ("native.ply", "old.ply"))
    assert np.abs(native - old).max() < 1e-3
    assert np.abs(native - source.vertices).mean() < 0.02
