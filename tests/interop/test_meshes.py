"""A scan's meshes against the Khronos glTF validator and trimesh."""

import json
import subprocess

import numpy as np
import pytest
import trimesh
from PIL import Image

VALIDATE = """
require('gltf-validator').validateBytes(new Uint8Array(require('fs').readFileSync(process.argv[1])))
  .then(report => console.log(JSON.stringify(report)))
"""


def validate(path):
    report = json.loads(subprocess.run(["node", "-e", VALIDATE, path], capture_output=True, check=True).stdout)
    assert report["issues"]["numErrors"] == report["issues"]["numWarnings"] == 0, report["issues"]
    return report["info"]


def load(path):
    return trimesh.load(path, force="mesh", process=False)


def test_every_form_holds_the_same_upright_figure(warpfuse, tmp_path):
    warpfuse("simulate --out in --frames 60 --turn 200")
    warpfuse("replay in --out out --animate 20 --faces 20000 --obj --stl")
    info = validate(tmp_path / "out/mesh.glb")
    assert info["hasTextures"] and info["hasMorphTargets"] and info["animationCount"] == 1

    ply = load(tmp_path / "out/mesh.ply")
    assert ply.is_watertight and 19_990 < len(ply.faces) <= 20_000
    for name in ("mesh.glb", "mesh.obj"):
        mesh = load(tmp_path / "out" / name)
        assert np.abs(mesh.triangles - ply.triangles * [1, -1, -1]).max() < 0.005
        material = mesh.visual.material
        texture = material.baseColorTexture if name == "mesh.glb" else material.image
        colours = trimesh.visual.color.uv_to_interpolated_color(mesh.visual.uv, texture)[mesh.faces, :3]
        assert np.abs(colours.astype(int) - ply.visual.vertex_colors[ply.faces, :3]).mean() < 5
    stl = trimesh.load(tmp_path / "out/mesh.stl")
    assert stl.is_watertight and stl.volume == pytest.approx(ply.volume * 1e9, rel=1e-3)
    assert stl.extents[2] == pytest.approx(1000 * ply.extents[1], abs=1)
    assert stl.bounds[:, 2] == pytest.approx([0, 1700], abs=25)


def test_a_scan_without_colour_is_a_valid_glb(warpfuse, tmp_path):
    warpfuse("simulate --out in --frames 2 --turn 3 --no-colour")
    warpfuse("replay in --out out")
    assert not validate(tmp_path / "out/mesh.glb")["hasTextures"]


@pytest.mark.parametrize("form", ["ply", "obj", "off", "stl", "glb"])
def test_register_reads_and_writes_what_trimesh_does(warpfuse, tmp_path, form):
    egg = trimesh.creation.icosphere(3).apply_scale([1, 0.7, 0.5])
    egg.export(tmp_path / f"source.{form}")
    egg.copy().apply_translation([0.05, 0, 0]).export(tmp_path / "target.ply", encoding="ascii")
    warpfuse(f"register source.{form} target.ply --out result.{form}")
    assert np.abs(load(tmp_path / f"result.{form}").triangles - egg.triangles - [0.05, 0, 0]).max() < 0.01
    if form == "glb":
        validate(tmp_path / "result.glb")


@pytest.mark.parametrize("result", ["obj", "glb", "gltf", "ply"])
@pytest.mark.parametrize("source", ["obj", "glb"])
def test_a_texture_comes_through_register(warpfuse, tmp_path, source, result):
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
