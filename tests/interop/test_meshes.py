"""A scan's meshes against the Khronos glTF validator and trimesh."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
import trimesh
from gltf import validate
from PIL import Image

Run = Callable[[str], str]


def load(path: Path) -> trimesh.Trimesh:
    return trimesh.load(path, force="mesh", process=False)


def test_every_form_holds_the_same_upright_figure(warpfuse: Run, tmp_path: Path) -> None:
    warpfuse("simulate --out in --frames 60 --turn 200")
    warpfuse("replay in --out out --animate 20 --faces 20000 --obj --stl")
    info = validate(tmp_path / "out/mesh.glb")
    assert info["hasTextures"] and not info["hasMorphTargets"]
    upright = json.loads((tmp_path / "out/report.json").read_text())["upright"]

    ply = load(tmp_path / "out/mesh.ply")
    assert ply.is_watertight and 19_990 < len(ply.faces) <= 20_000
    for name in ("mesh.glb", "mesh.obj"):
        mesh = load(tmp_path / "out" / name)
        assert np.abs(mesh.triangles - ply.copy().apply_transform(upright).triangles).max() < 1e-4
        assert np.abs(mesh.triangles - ply.triangles * [1, -1, -1] - [0, 0.9, 2]).max() < 0.04
        assert [mesh.bounds[0, 1], *mesh.bounds.mean(0)[[0, 2]]] == pytest.approx([0, 0, 0], abs=1e-4)
        material = mesh.visual.material
        texture = material.baseColorTexture if name == "mesh.glb" else material.image
        colours = trimesh.visual.color.uv_to_interpolated_color(mesh.visual.uv, texture)[mesh.faces, :3]
        assert np.abs(colours.astype(int) - ply.visual.vertex_colors[ply.faces, :3]).mean() < 5
    stl = trimesh.load(tmp_path / "out/mesh.stl")
    assert stl.is_watertight and stl.volume == pytest.approx(ply.volume * 1e9, rel=0.01)
    assert stl.extents[2] == pytest.approx(1000 * ply.extents[1], abs=5)
    assert stl.bounds[:, 2] == pytest.approx([0, 1700], abs=25)


def test_shape_keys_have_normals_and_none_is_dropped_silently(warpfuse: Run, tmp_path: Path) -> None:
    warpfuse("simulate --out in --frames 205 --turn 20 --scenario still --no-colour")
    said = warpfuse("replay in --out out --animate 1 --faces 2000 --rigid --quick")
    assert "plays 103 of the 205 poses" in said
    info, data = validate(tmp_path / "out/mesh.glb"), (tmp_path / "out/mesh.glb").read_bytes()
    document = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])
    targets = document["meshes"][0]["primitives"][0]["targets"]
    assert info["animationCount"] == 1 and [set(target) for target in targets] == [{"POSITION", "NORMAL"}] * 103


def test_limbs_that_touch_are_printed_as_one_solid(warpfuse: Run, tmp_path: Path) -> None:
    warpfuse("simulate --out in --frames 2 --turn 0 --scenario parting")
    warpfuse("replay in --out out --faces 30000 --stl")
    stl = trimesh.load(tmp_path / "out/mesh.stl")
    assert stl.is_watertight and stl.body_count == 1
    # Along any line a solid that does not cross itself is entered and left in turn.
    for height in np.linspace(750, 1300, 12):
        lines, faces = trimesh.intersections.mesh_plane(stl, [0, 0, 1], [0, 0, height], return_faces=True)
        for depth in np.linspace(-60, 60, 9):
            a, b = lines[:, 0], lines[:, 1]
            cut = (a[:, 1] < depth) != (b[:, 1] < depth)
            across = a[cut, 0] + (b - a)[cut, 0] * (depth - a[cut, 1]) / (b - a)[cut, 1]
            leaves = stl.face_normals[faces[cut], 0][across.argsort()] > 0
            assert not leaves[::2].any() and leaves[1::2].all()


def test_a_scan_without_colour_is_a_valid_glb(warpfuse: Run, tmp_path: Path) -> None:
    warpfuse("simulate --out in --frames 2 --turn 3 --no-colour")
    warpfuse("replay in --out out")
    assert not any(validate(tmp_path / "out" / name)["hasTextures"] for name in ("mesh.glb", "avatar.glb"))


@pytest.mark.parametrize("form", ["ply", "obj", "off", "stl", "glb"])
def test_register_reads_and_writes_what_trimesh_does(warpfuse: Run, tmp_path: Path, form: str) -> None:
    egg = trimesh.creation.icosphere(3).apply_scale([1, 0.7, 0.5])
    egg.export(tmp_path / f"source.{form}")
    egg.copy().apply_translation([0.05, 0, 0]).export(tmp_path / "target.ply", encoding="ascii")
    warpfuse(f"register source.{form} target.ply --out result.{form}")
    assert np.abs(load(tmp_path / f"result.{form}").triangles - egg.triangles - [0.05, 0, 0]).max() < 0.01
    if form == "glb":
        validate(tmp_path / "result.glb")


@pytest.mark.parametrize("result", ["obj", "glb", "gltf", "ply"])
@pytest.mark.parametrize("source", ["obj", "glb"])
def test_a_texture_comes_through_register(warpfuse: Run, tmp_path: Path, source: str, result: str) -> None:
    egg = trimesh.creation.icosphere(2).apply_scale([1, 0.7, 0.5])
    egg.copy().apply_translation([0.05, 0, 0]).export(tmp_path / "target.ply")
    picture = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    egg.visual = trimesh.visual.TextureVisuals(egg.vertices[:, :2] / 2 + 0.5, image=Image.fromarray(picture))
    egg.export(tmp_path / f"source.{source}", include_normals=True)
    warpfuse(f"register source.{source} target.ply --out fitted/result.{result}")
    moved = load(tmp_path / f"fitted/result.{result}")
    assert np.abs(moved.triangles - egg.triangles - [0.05, 0, 0]).max() < 0.01
    assert np.abs(moved.visual.uv[moved.faces] - egg.visual.uv[egg.faces]).max() < 1e-6
    material = moved.visual.material
    assert np.array_equal(np.array(material.baseColorTexture if "gl" in result else material.image), picture)
    if result == "glb":
        validate(tmp_path / "fitted/result.glb")


@pytest.mark.parametrize("result", ["glb", "ply"])
@pytest.mark.parametrize("source", ["glb", "ply"])
def test_opacity_and_labels_come_through_register(warpfuse: Run, tmp_path: Path, source: str, result: str) -> None:
    egg = trimesh.creation.icosphere(2).apply_scale([1, 0.7, 0.5])
    egg.copy().apply_translation([0.05, 0, 0]).export(tmp_path / "target.ply")
    egg.visual.vertex_colors = np.random.default_rng(0).integers(0, 256, (len(egg.vertices), 4), np.uint8)
    labels = np.arange(len(egg.vertices), dtype=np.uint8)
    egg.vertex_attributes["label"] = labels.astype(np.float32)
    egg.export(tmp_path / f"source.{source}")
    warpfuse(f"register source.{source} target.ply --out result.{result}")
    if result == "glb":
        validate(tmp_path / "result.glb")
        warpfuse("register result.glb target.ply --out result.ply")
    rows = load(tmp_path / "result.ply").metadata["_ply_raw"]["vertex"]["data"]
    assert np.array_equal(rows["alpha"], egg.visual.vertex_colors[:, 3]) and np.array_equal(rows["label"], labels)
