//! A tailor's measurements, taken on the bind pose at the places that ISO 8559-1 names.

use std::io::{self, Write};
use std::ops::RangeInclusive;

use glam::{FloatExt, Vec3A};

use super::tape::{Tape, section};
use super::{Avatar, ends};
use crate::body::skeleton::{CHEST, FOOT, HAND, HIPS, LOWER_ARM, LOWER_LEG, NECK, RIGHT, SPINE, UPPER_ARM, UPPER_LEG};
use crate::body::{Body, Limb, Pose};
use crate::figure::Figure;
use crate::geometry::{Bounds, Mesh, mean};

/// Where each girth is sought: in heights above the shoulder, the spine's joint and the hip joints.
const CHEST_LEVELS: RangeInclusive<f32> = -0.105..=-0.088;
const WAIST_LEVELS: RangeInclusive<f32> = 0.0..=0.035;
const HIP_LEVELS: RangeInclusive<f32> = -0.025..=0.01;
/// The same as shares of a bone's length.
const NECK_LEVELS: RangeInclusive<f32> = 0.0..=0.9;
const UPPER_ARM_LEVELS: RangeInclusive<f32> = 0.55..=0.55;
const FOREARM_LEVELS: RangeInclusive<f32> = 0.2..=0.35;
const CALF_LEVELS: RangeInclusive<f32> = 0.22..=0.45;
/// A thigh's is this many heights below the crotch, but within these shares of its bone.
const BELOW_CROTCH: f32 = 0.012;
const THIGH_LEVELS: [f32; 2] = [0.3, 0.5];
/// The number of sections tried in each of those ranges.
const LEVELS: usize = 7;
/// The neck leans forward from its bone by this slope.
const NECK_SLOPE: f32 = 0.3;
/// The direction from the left shoulder joint to the shoulder point, and the search radius in body heights.
const SHOULDER_POINT: Vec3A = Vec3A::new(0.45, 0.9, 0.0);
const SHOULDER_REACH: f32 = 0.08;
/// The colour of a tape in a picture, and half its width in metres.
const TAPE_COLOUR: [u8; 3] = [255, 30, 30];
const TAPE_WIDTH: f32 = 0.005;

/// A girth or a length of a person, over their clothes.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// Such as `waist` or `left_inseam`.
    pub name: String,
    /// Its length.
    pub millimetres: f64,
    /// The share of it that lies on measured surface. The rest is inferred.
    pub observed: f64,
    /// For a girth, the tape's centre and its plane's normal on [`Scan::mesh`](crate::Scan::mesh).
    pub plane: Option<[[f64; 3]; 2]>,
}

/// A measurement on the bind pose.
enum RawMeasurement {
    Girth {
        bone: usize,
        tape: Tape,
    },
    /// A polyline, with the share of it that was observed.
    Length {
        line: Vec<Vec3A>,
        observed: f32,
    },
}

impl Avatar {
    /// The measurements that can be taken on the mesh, with each girth's plane moved into `pose`.
    pub(crate) fn measurements(&self, pose: &Pose) -> Vec<Measurement> {
        let bones = self.rig().bones(pose);
        let measurement = |(name, taken): (String, RawMeasurement)| {
            let (metres, observed, plane) = match taken {
                RawMeasurement::Length { line, observed } => {
                    (line.windows(2).map(|pair| pair[0].distance(pair[1])).sum(), observed, None)
                }
                RawMeasurement::Girth { bone, tape } => {
                    let plane = [bones.0[bone].transform_point3a(tape.centre()), bones.0[bone].matrix3 * tape.normal];
                    (tape.length(), tape.observed(), Some(plane.map(|vector| vector.as_dvec3().into())))
                }
            };
            Measurement { name, millimetres: 1000.0 * f64::from(metres), observed: observed.into(), plane }
        };
        self.take_measurements().into_iter().map(measurement).collect()
    }

    /// The mesh with a ribbon along each girth, and whether each vertex is made up.
    pub(crate) fn with_tapes(&self) -> (Mesh, Vec<bool>) {
        let mut mesh = self.mesh().clone();
        let mut colours = mesh.colours.take().unwrap_or_else(|| vec![[200; 3]; mesh.vertices.len()]);
        for (_, taken) in self.take_measurements() {
            let RawMeasurement::Girth { tape, .. } = taken else { continue };
            let (first, count, centre) = (mesh.vertices.len() as u32, 2 * tape.corners.len() as u32, tape.centre());
            for &(corner, _) in &tape.corners {
                let lifted = corner + (corner - centre).normalize_or_zero() * TAPE_WIDTH;
                mesh.vertices.extend([-TAPE_WIDTH, TAPE_WIDTH].map(|side| lifted + tape.normal * side));
            }
            let quads = (0..count).step_by(2).flat_map(|at| [[at, at + 2, at + 1], [at + 1, at + 2, at + 3]]);
            mesh.faces.extend(quads.map(|face| face.map(|corner| first + corner % count)));
        }
        colours.resize(mesh.vertices.len(), TAPE_COLOUR);
        let mut made_up = self.figure.made_up.clone();
        made_up.resize(mesh.vertices.len(), false);
        (Mesh { colours: Some(colours), ..mesh }, made_up)
    }

    fn take_measurements(&self) -> Vec<(String, RawMeasurement)> {
        let (figure, body) = (self.figure(), self.body.posed(&self.bind));
        let (person, joints) = (Standing { figure, body: &body }, &body.skeleton.joints);
        let is_trunk = |bone: usize| Limb::of(bone).is_none();
        let level = |joint: usize, levels: RangeInclusive<f32>| {
            [levels.start(), levels.end()].map(|above| joints[HIPS].with_y(joints[joint].y + above * body.height))
        };
        let neck = person.along(NECK, NECK_LEVELS);
        let neck_axis = ((neck[1] - neck[0]).normalize() + Vec3A::Z * NECK_SLOPE).normalize();
        let shoulders = [0, RIGHT].map(|side| person.shoulder_point(side));
        let is_no_arm = |bone: usize| Limb::of(bone).is_none_or(|limb| !limb.is_arm());
        let whole = [
            ("height", Some(person.height())),
            ("neck", person.girth(NECK, neck, neck_axis, Extreme::Least, is_trunk)),
            ("chest", person.girth(CHEST, level(UPPER_ARM, CHEST_LEVELS), Vec3A::Y, Extreme::Greatest, is_trunk)),
            ("waist", person.girth(SPINE, level(SPINE, WAIST_LEVELS), Vec3A::Y, Extreme::Least, is_no_arm)),
            ("hips", person.girth(HIPS, level(UPPER_LEG, HIP_LEVELS), Vec3A::Y, Extreme::Greatest, is_no_arm)),
            ("shoulder_width", shoulders[0].zip(shoulders[1]).map(|(left, right)| person.through(&[left, right]))),
        ];
        let mut all = Vec::from(whole.map(|(name, taken)| (name.to_owned(), taken)));
        for ((prefix, side), shoulder) in [("left", 0), ("right", RIGHT)].into_iter().zip(shoulders) {
            let limbs = [
                ("upper_arm", person.limb(UPPER_ARM + side, UPPER_ARM_LEVELS)),
                ("forearm", person.limb(LOWER_ARM + side, FOREARM_LEVELS)),
                ("thigh", person.thigh(UPPER_LEG + side)),
                ("calf", person.limb(LOWER_LEG + side, CALF_LEVELS)),
                ("arm_length", shoulder.map(|shoulder| person.arm_length(shoulder, side))),
                ("inseam", person.inseam(side)),
            ];
            all.extend(limbs.map(|(name, taken)| (format!("{prefix}_{name}"), taken)));
        }
        all.into_iter().filter_map(|(name, taken)| Some((name, taken?))).collect()
    }
}

#[derive(Clone, Copy)]
enum Extreme {
    Least,
    Greatest,
}

/// A figure and its body in the bind pose.
struct Standing<'a> {
    figure: &'a Figure,
    body: &'a Body,
}

impl Standing<'_> {
    /// The triangles with a corner on a bone that `is_own` accepts.
    fn faces(&self, is_own: impl Fn(usize) -> bool) -> Vec<[u32; 3]> {
        let is_own = |face: &[u32; 3]| face.iter().any(|&corner| is_own(self.figure.skins[corner as usize].home()));
        self.figure.mesh.faces.iter().copied().filter(is_own).collect()
    }

    fn along(&self, bone: usize, levels: RangeInclusive<f32>) -> [Vec3A; 2] {
        let joints = &self.body.skeleton.joints;
        [levels.start(), levels.end()].map(|&share| joints[bone].lerp(joints[bone + 1], share))
    }

    /// The extreme girth of a part, among planes from one place to another.
    fn girth(
        &self,
        bone: usize,
        [from, to]: [Vec3A; 2],
        normal: Vec3A,
        extreme: Extreme,
        is_own: impl Fn(usize) -> bool,
    ) -> Option<RawMeasurement> {
        let (faces, centres) =
            (self.faces(is_own), (0..LEVELS).map(|level| from.lerp(to, level as f32 / (LEVELS - 1) as f32)));
        let tapes = centres.filter_map(|centre| Tape::around(self.figure, &faces, centre, normal));
        let tape = match extreme {
            Extreme::Least => tapes.min_by_key(|tape| tape.length().to_bits()),
            Extreme::Greatest => tapes.max_by_key(|tape| tape.length().to_bits()),
        };
        Some(RawMeasurement::Girth { bone, tape: tape? })
    }

    /// The greatest girth across one of a limb's bones.
    fn limb(&self, bone: usize, levels: RangeInclusive<f32>) -> Option<RawMeasurement> {
        let (axis, ends) = (self.body.cone_of(bone).direction(), self.along(bone, levels));
        self.girth(bone, ends, axis, Extreme::Greatest, |own| Limb::of(own) == Limb::of(bone))
    }

    fn height(&self) -> RawMeasurement {
        let ([soles, crown], vertices) = (ends(&self.figure.mesh.bounds(), self.body), &self.figure.mesh.vertices);
        let seen = Bounds::around(vertices.iter().zip(&self.figure.made_up).filter(|it| !it.1).map(|it| *it.0));
        let observed = f32::inverse_lerp(0.0, crown - soles, seen.size().y).clamp(0.0, 1.0);
        RawMeasurement::Length { line: vec![Vec3A::Y * soles, Vec3A::Y * crown], observed }
    }

    /// The vertex on the bony tip of a shoulder.
    fn shoulder_point(&self, side: usize) -> Option<usize> {
        let (joint, vertices) = (self.body.skeleton.joints[UPPER_ARM + side], &self.figure.mesh.vertices);
        let way = SHOULDER_POINT.with_x(SHOULDER_POINT.x.copysign(joint.x));
        let near = (0..vertices.len()).filter(|&at| vertices[at].distance(joint) < SHOULDER_REACH * self.body.height);
        near.min_by_key(|&at| (vertices[at] - joint).angle_between(way).to_bits())
    }

    fn through(&self, vertices: &[usize]) -> RawMeasurement {
        RawMeasurement::Length {
            line: vertices.iter().map(|&at| self.figure.mesh.vertices[at]).collect(),
            observed: self.seen(vertices.iter().copied()),
        }
    }

    fn seen(&self, vertices: impl Iterator<Item = usize>) -> f32 {
        mean(vertices.map(|at| f32::from(!self.figure.made_up[at]))).unwrap_or(0.0)
    }

    /// From the shoulder's point over the elbow to the wrist.
    fn arm_length(&self, shoulder: usize, side: usize) -> RawMeasurement {
        let (joints, skins) = (&self.body.skeleton.joints, &self.figure.skins);
        let arm = (0..skins.len()).filter(|&at| (UPPER_ARM + side..HAND + side).contains(&skins[at].home()));
        let line = vec![self.figure.mesh.vertices[shoulder], joints[LOWER_ARM + side], joints[HAND + side]];
        RawMeasurement::Length { line, observed: self.seen(arm) }
    }

    /// The lowest place between the legs.
    fn crotch(&self) -> Option<Vec3A> {
        let (joints, thighs) = (&self.body.skeleton.joints, [UPPER_LEG, UPPER_LEG + RIGHT]);
        let faces = self.faces(|bone| bone == HIPS || thighs.contains(&bone));
        let between = section(self.figure, &faces, joints[thighs[0]].midpoint(joints[thighs[1]]), Vec3A::X);
        between.map(|point| point.0).min_by(|a, b| a.y.total_cmp(&b.y)).filter(|_| self.body.skirt().is_none())
    }

    fn thigh(&self, bone: usize) -> Option<RawMeasurement> {
        let [hip, knee] = [bone, bone + 1].map(|joint| self.body.skeleton.joints[joint].y);
        let level = f32::inverse_lerp(hip, knee, self.crotch()?.y - BELOW_CROTCH * self.body.height);
        let level = level.clamp(THIGH_LEVELS[0], THIGH_LEVELS[1]);
        self.limb(bone, level..=level)
    }

    /// From the crotch straight down to the floor, if the mesh reaches the ankle.
    fn inseam(&self, side: usize) -> Option<RawMeasurement> {
        let (skins, ankle) = (&self.figure.skins, self.body.skeleton.joints[FOOT + side]);
        let crotch = self.crotch().filter(|_| self.figure.mesh.bounds().min.y < ankle.y)?;
        let leg = (0..skins.len()).filter(|&at| Limb::of(skins[at].home()) == Limb::of(FOOT + side));
        Some(RawMeasurement::Length { line: vec![crotch, crotch.with_y(0.0)], observed: self.seen(leg) })
    }
}

/// Writes a header, and a row for each.
pub fn write_measurements(out: &mut dyn Write, measurements: &[Measurement]) -> io::Result<()> {
    writeln!(out, "name,millimetres,observed,x,y,z,nx,ny,nz")?;
    for Measurement { name, millimetres, observed, plane } in measurements {
        let cell = |at: usize| plane.map(|plane| format!("{:.5}", plane.as_flattened()[at])).unwrap_or_default();
        writeln!(out, "{name},{millimetres:.1},{observed:.2},{}", std::array::from_fn::<_, 6, _>(cell).join(","))?;
    }
    Ok(())
}
