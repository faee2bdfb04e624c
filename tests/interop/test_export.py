"""`export`, `compare` and textured `stitch`, against lib3mf, trimesh and shapes whose answers are known."""

import io
import json
from collections.abc import Callable
from pathlib import Path

import lib3mf
import numpy as np
import pytest
import trimesh
from PIL import Image

Run = Callable[[str], str]


def paint(points: np.ndarray) -> np.ndarray:
    """Smooth waves of colour over space, in metres."""
    return 128 + 100 * np.sin(points * [9, 7, 8] + [0, 1, 2])


def sample(image: Image.Image, uvs: np.ndarray) -> np.ndarray:
    pixels = np.asarray(image.convert("RGB"), float)
    height, width = pixels.shape[:2]
    return pixels[((1 - uvs[:, 1]) * height).astype(int) % height, (uvs[:, 0] * width).astype(int) % width]


def read_3mf(path: Path) -> tuple[trimesh.Trimesh, np.ndarray]:
    """The solid, and the colour in the middle of each triangle."""
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    assert reader.GetWarningCount() == 0 and model.GetUnit() == lib3mf.ModelUnit.MilliMeter
    objects = model.GetMeshObjects()
    assert objects.Count() == 1 and model.GetBuildItems().Count() == 1 and objects.MoveNext()
    solid = objects.GetCurrentMeshObject()
    assert solid.IsManifoldAndOriented()
    vertices = [vertex.Coordinates[:] for vertex in solid.GetVertices()]
    mesh = trimesh.Trimesh(vertices, [face.Indices[:] for face in solid.GetTriangleIndices()], process=False)
    entries = [face.PropertyIDs[:] for face in solid.GetAllTriangleProperties()]
    if (groups := model.GetColorGroups()).MoveNext():
        colours = [[groups.GetCurrentColorGroup().GetColor(at) for at in face] for face in entries]
        return mesh, np.mean([[[it.Red, it.Green, it.Blue] for it in face] for face in colours], 1)
    groups = model.GetTexture2DGroups()
    assert groups.MoveNext()
    group = groups.GetCurrentTexture2DGroup()
    uvs = np.mean([[[(uv := group.GetTex2Coord(at)).U, uv.V] for at in face] for face in entries], 1)
    image = Image.open(io.BytesIO(bytes(group.GetTexture2D().GetAttachment().WriteToBuffer())))
    return mesh, sample(image, uvs)


def save_egg(folder: Path) -> None:
    """A scan's folder with only mesh.ply: an egg 1 m high, in the coordinates of a level camera 2 m away."""
    egg = trimesh.creation.icosphere(4).apply_scale([0.3, 0.5, 0.2]).apply_translation([0, 0.5, 0])
    egg.visual.vertex_colors = paint(egg.vertices).round().astype(np.uint8)
    egg.vertices = egg.vertices * [1, -1, -1] + [0.1, 0.4, 2]
    folder.mkdir()
    egg.export(folder / "mesh.ply")


@pytest.mark.parametrize("options", ["", " --plinth --faces 3000"])
def test_a_3mf_is_a_coloured_solid_to_lib3mf(warpfuse: Run, tmp_path: Path, options: str) -> None:
    save_egg(tmp_path / "scan")
    warpfuse(f"export scan --out <a&b>.3mf --height 80{options}")
    mesh, colours = read_3mf(tmp_path / "<a&b>.3mf")
    assert mesh.is_watertight and mesh.body_count == 1 and mesh.volume > 0
    assert mesh.bounds[:, 2] == pytest.approx([0, 80], abs=1e-3)
    x, y, z = mesh.triangles_center.T
    scale, above = mesh.vertices[mesh.vertices[:, 2] > 10, 0].max() / 0.3, z > 4
    truth = paint(np.c_[x, z - 80, -y] / scale + [0, 1, 0])
    assert np.abs(colours - truth)[above].mean() < 3
    if options:
        assert len(mesh.faces) <= 3000 and np.abs(colours[z < 2] - 200).mean() < 3


@pytest.mark.parametrize("form", ["glb", "obj"])
def test_a_lighter_mesh_has_its_colour_in_a_texture(warpfuse: Run, tmp_path: Path, form: str) -> None:
    save_egg(tmp_path / "scan")
    warpfuse(f"export scan --out light.{form} --faces 600")
    mesh = trimesh.load(tmp_path / f"light.{form}", force="mesh", process=False)
    image = mesh.visual.material.baseColorTexture if form == "glb" else mesh.visual.material.image
    colours = sample(image, mesh.visual.uv[mesh.faces].mean(1))
    assert 590 < len(mesh.faces) <= 600 and np.abs(colours - paint(mesh.triangles_center)).mean() < 4


def test_a_scan_is_exported_with_its_own_texture(warpfuse: Run, tmp_path: Path) -> None:
    warpfuse("simulate --out in --frames 2 --turn 3")
    warpfuse("replay in --out scan --faces 8000")
    warpfuse("export scan --out me.3mf --height 120 --plinth --faces 8000")
    warpfuse("export scan --out me.ply")
    own, ply = (trimesh.load(tmp_path / name, process=False) for name in ("scan/mesh.ply", "me.ply"))
    own.apply_transform(json.loads((tmp_path / "scan/report.json").read_text())["upright"])
    assert np.array_equal(ply.faces, own.faces) and np.ptp(ply.vertices - own.vertices, axis=0).max() < 1e-4
    assert np.abs(ply.visual.vertex_colors.astype(int) - own.visual.vertex_colors).mean() < 5
    mesh, colours = read_3mf(tmp_path / "me.3mf")
    upper = [(it.triangles_center[:, up] > 0.5 * it.bounds[1, up]) * it.area_faces for it, up in ((mesh, 2), (own, 1))]
    truth = np.average(own.visual.vertex_colors[own.faces, :3].mean(1), 0, upper[1])
    assert mesh.body_count == 1 and np.abs(np.average(colours, 0, upper[0]) - truth).max() < 5


def test_compare_agrees_with_a_search_over_every_triangle(warpfuse: Run, tmp_path: Path) -> None:
    meshes = [trimesh.creation.box([1, 0.8, 0.5]), trimesh.creation.icosphere(1, 0.5).apply_translation([0.1, 0, 0])]
    meshes[0].export(tmp_path / "a.stl")
    meshes[1].export(tmp_path / "b.obj")
    found = json.loads(warpfuse("compare a.stl b.obj --json"))
    for key, (one, other) in {"first_to_second": meshes, "second_to_first": meshes[::-1]}.items():
        points = trimesh.sample.sample_surface(one, 5000, seed=1)[0]
        gaps = trimesh.proximity.closest_point_naive(other, np.r_[points, one.vertices])[1]
        truth = {"mean": gaps[:5000].mean(), "p95": np.quantile(gaps[:5000], 0.95), "worst": gaps.max()}
        assert found[key] == pytest.approx(truth, rel=0.04)


def on_egg(uvs: np.ndarray) -> np.ndarray:
    """The point of a lopsided egg at a longitude and latitude, each from 0 to 1."""
    turn, tilt = 2 * np.pi * uvs[:, 0], np.pi * (uvs[:, 1] - 0.5)
    x, y, z = np.cos(tilt) * np.cos(turn), np.sin(tilt), -np.cos(tilt) * np.sin(turn)
    return np.c_[0.3 * x * (1 + 0.3 * y), 0.5 * y, 0.2 * z * (1 + 0.3 * x)].round(9)


def unwrapped_egg(steps: int, image: Image.Image) -> trimesh.Trimesh:
    uvs = np.stack(np.meshgrid(*[np.linspace(0, 1, steps + 1)] * 2), -1).reshape(-1, 2)
    at = (np.arange(steps)[:, None] * (steps + 1) + np.arange(steps)).ravel()
    faces = np.r_[np.c_[at, at + 1, at + steps + 2], np.c_[at, at + steps + 2, at + steps + 1]]
    return trimesh.Trimesh(on_egg(uvs), faces, visual=trimesh.visual.TextureVisuals(uvs, image=image), process=False)


@pytest.mark.parametrize("form", ["glb", "obj"])
def test_stitch_bakes_detail_finer_than_the_template(warpfuse: Run, tmp_path: Path, form: str) -> None:
    def fine(points: np.ndarray) -> np.ndarray:
        return paint(8 * points)

    texels = np.stack(np.meshgrid((np.arange(512) + 0.5) / 512, 1 - (np.arange(512) + 0.5) / 512), -1).reshape(-1, 2)
    picture = Image.fromarray(fine(on_egg(texels)).reshape(512, 512, 3).round().astype(np.uint8))
    unwrapped_egg(64, picture).export(tmp_path / "scan.glb")
    template = unwrapped_egg(32, Image.new("RGB", (4, 4), "red"))
    # Another layout than the scan's: turned a quarter, and in a corner.
    template.visual.uv = 0.1 + 0.7 * template.visual.uv[:, ::-1]
    template.export(tmp_path / f"template.{form}")
    warpfuse(f"stitch template.{form} scan.glb --out new/baked.{form}")
    warpfuse(f"stitch template.{form} scan.glb --out vertices.ply --vertex-colours")
    baked = trimesh.load(tmp_path / f"new/baked.{form}", force="mesh", process=False)
    assert np.abs(baked.triangles - template.triangles).max() < 1e-5
    assert np.abs(baked.visual.uv[baked.faces] - template.visual.uv[template.faces]).max() < 1e-5
    image = baked.visual.material.baseColorTexture if form == "glb" else baked.visual.material.image
    truth = fine(baked.triangles_center)
    error = np.abs(sample(image, baked.visual.uv[baked.faces].mean(1)) - truth).mean()
    assert error < 10 and np.abs(fine(baked.vertices)[baked.faces].mean(1) - truth).mean() > 20
    rows = trimesh.load(tmp_path / "vertices.ply", process=False).metadata["_ply_raw"]["vertex"]["data"]
    places, colours = (np.c_[tuple(rows[name] for name in names)] for names in ("xyz", ("red", "green", "blue")))
    assert np.abs(colours - fine(places)).mean() < 10
