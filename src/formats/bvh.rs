//! Biovision's motion files, in metres and with y up.

use std::f64::consts::{PI, TAU};
use std::io::{self, Write};

use glam::{DQuat, DVec3, EulerRot, FloatExt};

use crate::geometry::armature::{Joint, SkeletonPose, children};
use crate::geometry::median;

/// A long pause makes no more than this many rows for each pose.
const MOST_ROWS: usize = 8;

/// The format has one time from row to row, so poses that are unevenly spaced are resampled. There must be one.
pub fn write(out: &mut dyn Write, joints: &[Joint], poses: &[SkeletonPose]) -> io::Result<()> {
    writeln!(out, "HIERARCHY")?;
    let mut order = Vec::new();
    write_joint(out, joints, 0, 0, &mut order)?;
    let duration = poses[poses.len() - 1].time;
    let usual = median(poses.windows(2).map(|pair| (pair[1].time - pair[0].time) as f32)).unwrap_or(1.0);
    let steps = ((duration / f64::from(usual)).round() as usize).min(MOST_ROWS * poses.len());
    let interval = if steps > 0 { duration / steps as f64 } else { 1.0 };
    writeln!(out, "MOTION\nFrames: {}\nFrame Time: {interval:.9}", steps + 1)?;
    let mut angles = vec![DVec3::ZERO; joints.len()];
    for time in (0..=steps).map(|step| step as f64 * interval) {
        let next = poses.partition_point(|pose| pose.time < time).min(poses.len() - 1);
        let (before, after) = (&poses[next.saturating_sub(1)], &poses[next]);
        let share = if next == 0 { 0.0 } else { f64::inverse_lerp(before.time, after.time, time) };
        let root = DVec3::from(before.positions[0]).lerp(after.positions[0].into(), share);
        write!(out, "{:.5} {:.5} {:.5}", root.x, root.y, root.z)?;
        for &joint in &order {
            let [from, to] = [before, after].map(|pose| DQuat::from_array(pose.rotations[joint]));
            let own = DVec3::from(from.slerp(to, share).normalize().to_euler(EulerRot::ZXY));
            // Players interpolate the angles. Of all that give this rotation, these are nearest to the last.
            let near = |own: DVec3| own + ((angles[joint] - own) / TAU).round() * TAU;
            let [a, b] = [own, own.with_y(-own.y) + PI].map(near);
            angles[joint] = if a.distance(angles[joint]) <= b.distance(angles[joint]) { a } else { b };
            angles[joint].to_array().iter().try_for_each(|angle| write!(out, " {:.4}", angle.to_degrees()))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Adds the joint and all below it to the `order` of the channels.
fn write_joint(
    out: &mut dyn Write,
    joints: &[Joint],
    at: usize,
    depth: usize,
    order: &mut Vec<usize>,
) -> io::Result<()> {
    order.push(at);
    let (joint, indent) = (&joints[at], "\t".repeat(depth));
    // Readers differ on whether the root's offset adds to its position, and agree if it is zero.
    let (kind, [x, y, z], channels) = match joint.parent {
        None => ("ROOT", [0.0; 3], "6 Xposition Yposition Zposition"),
        Some(_) => ("JOINT", joint.offset(joints), "3"),
    };
    writeln!(out, "{indent}{kind} {}\n{indent}{{\n{indent}\tOFFSET {x:.5} {y:.5} {z:.5}", joint.name)?;
    writeln!(out, "{indent}\tCHANNELS {channels} Zrotation Xrotation Yrotation")?;
    children(joints, at).try_for_each(|child| write_joint(out, joints, child, depth + 1, order))?;
    if children(joints, at).next().is_none() {
        let [x, y, z] = (DVec3::from(joint.tip) - DVec3::from(joint.position)).to_array();
        writeln!(out, "{indent}\tEnd Site\n{indent}\t{{\n{indent}\t\tOFFSET {x:.5} {y:.5} {z:.5}\n{indent}\t}}")?;
    }
    writeln!(out, "{indent}}}")
}
