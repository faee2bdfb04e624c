"""The Python package, as installed by pip."""

import json
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import trimesh
import warpfuse as package
from PIL import Image

pytestmark = pytest.mark.filterwarnings("error::warpfuse.RegistrationWarning")
COMMAND = Path(sys.executable).with_name("warpfuse")


def pebble(splits=4):
    sphere = trimesh.creation.icosphere(splits)
    lumps = 1 + 0.2 * np.sin(3 * sphere.vertices[:, [1, 2, 0]] + 1)
    return trimesh.Trimesh(sphere.vertices * (0.5, 0.35, 0.25) * lumps, sphere.faces, process=False)


def bent(points, amount=0.15):
    return points + amount * points[:, :1] ** 2 * [0, 1, 0] + [0.02, -0.01, 0.01]


def target(amount=0.15, size=1):
    return trimesh.Trimesh(size * bent(pebble(5).vertices, amount), pebble(5).faces, process=False)


def error(found, truth):
    return np.sqrt(((found - truth) ** 2).sum(1).mean())


def test_meshes_arrays_and_clouds_are_fitted():
    source, scan = pebble(), target()
    strided = np.asfortranarray(source.vertices, np.float32), source.faces.tolist()
    for shapes in [(source, scan), (strided, (scan.vertices, scan.faces)), (source.vertices, scan.vertices)]:
        result = package.register(*shapes)
        assert error(result.vertices, bent(source.vertices)) < 0.01
        assert error(result.carry(source.triangles_center), bent(source.triangles_center)) < 0.01
        assert result.matched > 0.95 and result.distances.shape == (len(source.vertices),)
    fitted = package.register(source, scan)
    assert trimesh.Trimesh(fitted.vertices, fitted.faces).volume == pytest.approx(scan.volume, rel=0.01)


def test_landmarks_scale_and_pins():
    source, turn = pebble(), trimesh.transformations.euler_matrix(2, 1, 0)[:3, :3]
    marks, scan = source.triangles_center[::700], target(size=40)
    turned = scan.vertices @ turn, scan.faces
    result = package.register(source, turned, source_landmarks=marks, target_landmarks=40 * bent(marks) @ turn)
    assert error(result.vertices, 40 * bent(source.vertices) @ turn) < 0.4
    assert result.landmarks_used.all() and result.landmark_misses.max() < 0.05
    assert package.register(source, scan, scale=True).scale == pytest.approx(40, rel=0.02)
    pinned = package.register(source, target(), pin=[3, 5], landmarks=[(9, 9)], method="l2", alpha=0.2)
    assert np.abs(pinned.vertices - source.vertices)[[3, 5]].max() < 1e-6


def test_a_template_serves_threads_and_frees_the_interpreter():
    source, amounts = pebble(), [0.05, 0.1, 0.2]
    template, scans = package.Template(source), [target(amount) for amount in amounts]
    with ThreadPoolExecutor() as pool:
        for amount, result in zip(amounts, pool.map(lambda scan: package.register(template, scan), scans)):
            assert error(result.vertices, bent(source.vertices, amount)) < 0.01

    # No thread is made to yield now, so this one runs on only if the other gives up the lock.
    arrays, interval = (np.array(scans[0].vertices), np.uint32(scans[0].faces)), sys.getswitchinterval()
    worker, seen = threading.Thread(target=package.register, args=(template, arrays)), []
    sys.setswitchinterval(1000)
    try:
        worker.start()
        while frame := sys._current_frames().get(worker.ident):
            seen.append(frame.f_code.co_name)
            worker.join(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert "register" in seen


def test_a_poor_fit_warns():
    with pytest.warns(package.RegistrationWarning) as caught:
        result = package.register(pebble(3), trimesh.creation.torus(0.4, 0.1))
    assert [str(each.message) for each in caught] == result.warnings
    assert "fit is poor" in result.warnings[-1]
    with pytest.raises(ValueError, match="different units"):
        package.register(pebble(3), target(size=5))


def test_empty_points_keep_their_rows():
    source, blank = pebble().vertices, np.full((7, 3), np.nan)
    marks = np.r_[blank[:1], source[::500]]
    result = package.register(
        np.r_[blank, source], np.r_[target().vertices, blank], source_landmarks=marks, target_landmarks=bent(marks)
    )
    assert np.isnan(result.vertices[:7]).all() and np.isnan(result.distances[:7]).all()
    assert error(result.vertices[7:], bent(source)) < 0.01
    assert result.landmarks_used.tolist() == [False] + 6 * [True]
    assert np.allclose(result.carry(marks), bent(marks), atol=0.005, equal_nan=True)
    pinned = package.register((np.r_[blank, source], pebble().faces + 7), target(), pin=[10, 12], alpha=0.2)
    assert np.abs(pinned.vertices[[10, 12]] - source[[3, 5]]).max() < 1e-6
    assert np.array_equal(pinned.faces, pebble().faces + 7)


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"source": np.zeros((5, 2))}, ValueError, "source's vertices must have the shape"),
        ({"source": "mesh.ply"}, TypeError, "must be numbers"),
        ({"target": np.full((9, 3), np.nan)}, ValueError, "target.*0 vertices"),
        ({"target": (np.full((9, 3), np.nan), [[4, 1, 2]])}, ValueError, "target's vertex 4"),
        ({"target": target(size=1000)}, ValueError, "different units.*`scale`"),
        ({"target": np.zeros((9, 3))}, ValueError, "target has too few"),
        ({"target": (np.eye(3), [[0, 1, 7]])}, ValueError, "triangle 0"),
        ({"target": (np.eye(3), [[0.0, 1.0, 2.0]])}, TypeError, "integers"),
        ({"pin": [-1]}, ValueError, "from 0"),
        ({"pin": np.ones(162, bool)}, TypeError, "integers"),
        ({"landmarks": [(0, 10**6)]}, ValueError, "landmark 0"),
        ({"source_landmarks": np.eye(3)}, ValueError, "3 source_landmarks and 0"),
        ({"method": "best"}, ValueError, "l1, l2"),
        ({"alpha": -1}, ValueError, "alpha"),
    ],
)
def test_bad_arguments_raise(changes, kind, words):
    with pytest.raises(kind, match=words):
        package.register(**{"source": pebble(2), "target": pebble(2)} | changes)


@pytest.mark.filterwarnings("ignore::warpfuse.ScanWarning")
def test_replay_gives_what_the_command_does(tmp_path):
    for line in ["simulate --out figure --frames 4", "replay figure --out scan --quick"]:
        subprocess.run([COMMAND, *line.split()], cwd=tmp_path, check=True)
    scan, written = (
        package.replay(tmp_path / "figure", quick=True),
        trimesh.load(tmp_path / "scan/mesh.ply", process=False),
    )
    assert np.allclose(scan.vertices, written.vertices) and np.array_equal(scan.faces, written.faces)
    assert np.array_equal(scan.colours, written.visual.vertex_colors[:, :3])
    scan.save(tmp_path / "again")
    assert json.loads((tmp_path / "again/report.json").read_text())["quality"]["verdict"] == scan.verdict
    scan.save(tmp_path / "again")
    (tmp_path / "again/mesh.ply").write_text("edited")
    with pytest.raises(ValueError, match="mesh.ply.*changed"):
        scan.save(tmp_path / "again")
    with pytest.raises(FileNotFoundError, match="absent"):
        package.replay(tmp_path / "absent")


@pytest.mark.filterwarnings("ignore::warpfuse.ScanWarning")
def test_replay_takes_arrays_and_returns_what_it_writes(tmp_path):
    subprocess.run([COMMAND, "simulate", "--out", "in", "--frames", "6", "--turn", "10"], cwd=tmp_path, check=True)
    depths, colours = (
        np.array([Image.open(path) for path in sorted((tmp_path / "in" / kind).iterdir())])
        for kind in ("depth", "color")
    )
    camera, points = np.loadtxt(tmp_path / "in/intrinsics.txt"), np.loadtxt(tmp_path / "in/truth/points.txt")
    scan = package.replay(depths, colours=colours, intrinsics=camera, track=points, animate=5)
    scan.save(tmp_path / "out")
    true, written = (
        np.loadtxt(tmp_path / folder / "tracks.csv", delimiter=",", skiprows=1)[:, 2:].reshape(6, -1, 3)
        for folder in ("in/truth", "out")
    )
    assert np.allclose(scan.tracks, written, atol=1e-5) and np.linalg.norm(scan.tracks - true, axis=2).mean() < 0.005
    assert np.allclose(scan.trajectory, np.loadtxt(tmp_path / "out/trajectory.txt"), atol=1e-5)
    assert np.allclose(scan.animation[5], trimesh.load(tmp_path / "out/animation/000005.ply", process=False).vertices)
    height, width, _ = scan.texture.shape
    x, y = (scan.uvs * [width, -height] + [0, height]).astype(int).T
    assert np.abs(scan.texture[y.T, x.T].astype(int) - scan.colours[scan.faces]).mean() < 5

    avatar = scan.avatar
    assert avatar.rotations.shape == (6, 19, 4) and np.allclose(avatar.weights.sum(1), 1)
    assert avatar.names[avatar.parents[avatar.names.index("leftHand")]] == "leftLowerArm"
    lengths = [np.linalg.norm(each - each[avatar.parents], axis=1)[1:] for each in (avatar.joints, avatar.positions[5])]
    assert np.allclose(*lengths, atol=1e-4)
    assert avatar.measurements[0]["millimetres"] == pytest.approx(1700, abs=25)

    metres = (depth / 1000 for depth in depths)
    driven = package.replay(metres, intrinsics=camera, avatar=tmp_path / "out/avatar.glb")
    assert np.allclose(driven.avatar.joints, avatar.joints) and len(driven.frames) == 6


def test_bad_frames_raise():
    depths, camera = np.ones((2, 40, 40)), [40, 40, 20, 20]
    for error, words, frames, options in [
        (ValueError, "calibration", depths, {}),
        (ValueError, "shape", depths[0], {"intrinsics": camera}),
        (ValueError, "1 times", depths, {"intrinsics": camera, "times": [0]}),
        (ValueError, "uint8", depths, {"intrinsics": camera, "colours": np.ones((2, 40, 40, 3))}),
        (ZeroDivisionError, "zero", (1 // 0 for _ in depths), {"intrinsics": camera}),
    ]:
        with pytest.raises(error, match=words):
            package.replay(frames, **options)


def test_the_command_gives_its_exit_status():
    for words, status in [("--version", 0), ("info absent.ply", 1), ("register", 2)]:
        assert subprocess.run([COMMAND, *words.split()], capture_output=True, check=False).returncode == status


def test_the_manuals_example(tmp_path, monkeypatch):
    example = re.search("```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python.md").read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    pebble().export("template.ply")
    target().export("scan.ply")
    np.savetxt("template.txt", pebble().vertices[:6])
    np.savetxt("scan.txt", bent(pebble().vertices[:6]))
    subprocess.run([sys.executable, "-c", example[1]], check=True)
    assert error(trimesh.load("fitted.ply", process=False).vertices, bent(pebble().vertices)) < 0.01
