"""Runs inside Blender: imports an avatar, plays it, raises an arm, and saves what it saw."""

import math
import sys

import bpy
import numpy as np
from mathutils import Matrix

# Debian's Blender uses this name, which Debian's NumPy has dropped.
np.bool = bool

avatar, result = sys.argv[-2:]
bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.context.scene.render.fps = 30
bpy.ops.import_scene.gltf(filepath=avatar)
(rig,) = (thing for thing in bpy.data.objects if thing.type == "ARMATURE")
(figure,) = (thing for thing in rig.children if thing.type == "MESH")


def upright(places):
    """From Blender's z up to glTF's y up."""
    return np.array(places)[:, [0, 2, 1]] * [1, 1, -1]


def vertices():
    return upright([vertex.co for vertex in figure.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices])


joints = []
for frame in range(round(rig.animation_data.action.frame_range[1]) + 1):
    bpy.context.scene.frame_set(frame)
    joints.append(upright([rig.matrix_world @ bone.head for bone in rig.pose.bones]))
played = vertices()

rig.animation_data_clear()
for bone in rig.pose.bones:
    bone.matrix_basis = Matrix()
bound = vertices()
arm = rig.pose.bones["leftUpperArm"]
pivot = Matrix.Translation(arm.head)
arm.matrix = pivot @ Matrix.Rotation(-math.pi / 2, 4, "Y") @ pivot.inverted() @ arm.matrix
names, edges = [bone.name for bone in rig.pose.bones], [edge.vertices[:] for edge in figure.data.edges]
np.savez(result, names=names, joints=joints, played=played, bound=bound, raised=vertices(), edges=edges)
