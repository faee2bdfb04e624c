"""An avatar's files against Blender, the Khronos glTF validator and a BVH reader."""

import csv
import json
import os
import subprocess
from pathlib import Path

import bvhio
import numpy as np
import trimesh
from gltf import validate


def in_blender(avatar, result):
    script = Path(__file__).with_name("in_blender.py")
    command = ["blender", "--background", "--factory-startup", "--python-exit-code", "1", "--python", script]
    # Blender takes its Python from the first one on the path.
    subprocess.run([*command, "--", avatar, result], check=True, env=os.environ | {"PATH": os.defpath})
    return np.load(result)


def test_blender_and_a_bvh_reader_play_the_take_and_blender_poses_it(warpfuse, tmp_path):
    warpfuse("simulate --out in --frames 100 --turn 360 --scenario exercise")
    warpfuse("replay in --out out --animate 99")
    out = tmp_path / "out"
    info = validate(out / "avatar.glb")
    assert info["hasSkins"] and info["hasTextures"] and info["animationCount"] == info["drawCallCount"] == 1

    seen = in_blender(out / "avatar.glb", tmp_path / "seen.npz")
    assert seen["joints"].shape == (100, 19, 3)
    upright = json.loads((out / "report.json").read_text())["upright"]
    last = trimesh.load(out / "animation/000099.ply").apply_transform(upright)
    distances = [np.linalg.norm(last.vertices - vertex, axis=1).min() for vertex in seen["played"][::100]]
    assert np.mean(distances) < 0.006

    bound, raised = seen["bound"], seen["raised"]
    assert abs(bound[:, 1].min()) < 1e-4 and np.abs(bound[:, [0, 2]].mean(0)).max() < 0.06
    assert raised[bound[:, 0].argmax(), 1] > 1.7
    assert np.abs(raised - bound)[(bound[:, 0] < 0) | (bound[:, 0] < 0.25) & (bound[:, 1] < 1.05)].max() < 0.002
    before, after = (np.linalg.norm(np.diff(each[seen["edges"]], axis=1), axis=2) for each in (bound, raised))
    assert (after - before).max() < 0.06

    root = bvhio.readAsHierarchy(str(out / "motion.bvh"))
    joints = {joint.Name: joint for joint, _, _ in root.layout()}
    for frame in range(0, 100, 9):
        root.loadPose(frame)
        places = [list(joints[name].PositionWorld) for name in seen["names"]]
        assert np.abs(places - seen["joints"][frame]).max() < 0.001

    rows = {row["name"]: row for row in csv.DictReader((out / "measurements.csv").read_text().splitlines())}
    assert abs(float(rows["height"]["millimetres"]) - 1000 * np.ptp(bound[:, 1])) < 1 and rows["height"]["nz"] == ""
    assert abs(float(rows["waist"]["ny"])) > 0.99
