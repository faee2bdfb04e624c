//! `avatar.glb`: ordinary glTF, whose `extras` hold the body that is used to track later takes.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use glam::{Quat, Vec2, Vec3A};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Avatar;
use crate::body::skeleton::{BONES, Skeleton};
use crate::body::{Body, Cone, Pose};
use crate::error::{Error, Result};
use crate::figure::Figure;
use crate::formats::glb::skinned::{self, Influences, Primitive};
use crate::formats::numbers::FLOAT;
use crate::formats::text;
use crate::geometry::armature::SkeletonPose;
use crate::geometry::extras::Property;
use crate::geometry::{Mesh, place_key};
use crate::registration::Skin;
use crate::texture::Atlas;

const VERSION: u64 = 1;
/// The vertex property that is 1 where the surface was measured.
const OBSERVED: &str = "observed";
/// In bytes: a take of eight hours.
const LARGEST_FILE: u64 = 300 << 20;
const MOST_CONES: usize = 200;
/// No length or coordinate is beyond this many metres, and no cone is smaller than this.
const FURTHEST: f32 = 5.0;
const SMALLEST: f32 = 1e-4;
const REMEDY: &str = "Give the avatar.glb of an earlier scan, as warpfuse wrote it";

/// The body in the T pose, and the bind pose.
#[derive(Serialize, Deserialize)]
struct Stored {
    version: u64,
    height: f32,
    joints: [[f32; 3]; BONES],
    cones: Vec<StoredCone>,
    position: [f32; 3],
    orientation: [f32; 4],
    angles: [[f32; 3]; BONES],
    #[serde(default)]
    seated: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredCone {
    bone: usize,
    ends: [[f32; 3]; 2],
    radii: [f32; 2],
    open: bool,
}

impl Avatar {
    /// Reads the `avatar.glb` of an earlier scan.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged, or was not written by warpfuse as an avatar.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        text::read_bytes(path, LARGEST_FILE)
            .and_then(|bytes| Self::parse(&bytes, path))
            .map_err(|error| error.in_file(path))
    }

    fn parse(bytes: &[u8], path: &Path) -> Result<Self> {
        let foreign = |why: &str| Error::new(format!("it is not an avatar of warpfuse's: {why}"), REMEDY);
        let damaged = |error: Error| error.with_remedy(REMEDY);
        if !bytes.starts_with(b"glTF") {
            return Err(foreign("it is no GLB file"));
        }
        let file = skinned::File::open(bytes, path).map_err(damaged)?;
        match file.extras()["version"].as_u64() {
            None => return Err(foreign("it lacks the fitted body, which only avatar.glb has and other programs drop")),
            Some(version) if version > VERSION => return Err(Error::from_the_future()),
            Some(_) => {}
        }
        let stored = Stored::deserialize(file.extras()).ok().filter(Stored::is_valid);
        let stored = stored.ok_or_else(|| Error::new("its fitted body is damaged", REMEDY))?;
        let (is_seated, (body, bind)) = (stored.seated, stored.into());
        let figure = welded(file.primitive(OBSERVED).map_err(damaged)?);
        let figure = figure.ok_or_else(|| Error::new("its mesh has places or weights that no person has", REMEDY))?;
        Ok(Self { figure: Arc::new(figure), body, bind, is_seated, path: Some(path.into()) })
    }

    pub(crate) fn write(&self, out: &mut dyn Write, poses: &[SkeletonPose]) -> io::Result<()> {
        let mut mesh = self.figure.textured()?;
        let observed = self.figure.made_up.iter().map(|&is_made_up| f64::from(!is_made_up)).collect();
        Arc::make_mut(&mut mesh.extras).vertex_properties = vec![Property::new(OBSERVED, FLOAT, observed)];
        let cone = |&Cone { bone, ends, radii, is_open }| StoredCone {
            bone,
            ends: ends.map(Into::into),
            radii,
            open: is_open,
        };
        let stored = Stored {
            version: VERSION,
            height: self.body.height,
            joints: self.body.skeleton.joints.map(Into::into),
            cones: self.body.cones.iter().map(cone).collect(),
            position: self.bind.position.into(),
            orientation: self.bind.orientation.into(),
            angles: self.bind.angles.map(Into::into),
            seated: self.is_seated,
        };
        let influences: Vec<Influences> = self.weights().collect();
        skinned::write(out, (&mesh, &influences), (&self.joints(), poses), serde_json::to_value(stored)?)
    }
}

fn is_near(place: Vec3A) -> bool {
    place.length() < FURTHEST
}

impl Stored {
    fn is_valid(&self) -> bool {
        let is_length = |length: f32| (SMALLEST..FURTHEST).contains(&length);
        let is_valid = |StoredCone { bone, ends, radii: [first, last], .. }: &StoredCone| {
            let [from, to] = ends.map(Vec3A::from);
            *bone < BONES
                && is_near(from)
                && [from.distance(to), *first, *last].map(|it| is_length(it) && it < self.height) == [true; 3]
        };
        let mut vectors = self.joints.iter().chain(&self.angles).chain([&self.position]);
        (0.5..FURTHEST).contains(&self.height)
            && self.cones.len() <= MOST_CONES
            && self.cones.iter().all(is_valid)
            && (0..BONES).all(|bone| self.cones.iter().any(|cone| cone.bone == bone))
            && vectors.all(|&vector| is_near(vector.into()))
            && Quat::from_array(self.orientation).is_normalized()
    }
}

impl From<Stored> for (Body, Pose) {
    fn from(Stored { height, joints, cones, position, orientation, angles, .. }: Stored) -> Self {
        let cone =
            |StoredCone { bone, ends, radii, open }| Cone { bone, ends: ends.map(Into::into), radii, is_open: open };
        (
            Body {
                skeleton: Skeleton { joints: joints.map(Into::into) },
                cones: cones.into_iter().map(cone).collect(),
                height,
            },
            Pose {
                position: position.into(),
                orientation: Quat::from_array(orientation),
                angles: angles.map(Into::into),
            },
        )
    }
}

/// The figure with one vertex for the points that the texture's seams repeat, unless its numbers are out of range.
fn welded(Primitive { positions, influences, property, faces, texture }: Primitive) -> Option<Figure> {
    let is_skin = |(joints, weights): &Influences| {
        joints.iter().all(|&joint| usize::from(joint) < BONES)
            && weights.iter().all(|&weight| weight >= 0.0)
            && (weights.iter().sum::<f32>() - 1.0).abs() < 0.01
    };
    (positions.iter().copied().all(is_near) && influences.iter().all(is_skin)).then_some(())?;
    let (mut known, mut points) = (FxHashMap::default(), Vec::new());
    let mut vertex = |point: usize| {
        *known.entry(place_key(positions[point])).or_insert_with(|| {
            points.push(point);
            points.len() as u32 - 1
        })
    };
    let vertices: Vec<u32> = (0..positions.len()).map(&mut vertex).collect();
    let colours = texture.as_ref().map(|(image, uvs)| {
        let size = Vec2::new(image.width as f32, image.height as f32);
        points.iter().map(|&point| image.get((uvs[point] * size).as_ivec2()).unwrap_or_default()).collect()
    });
    let mesh = Mesh {
        vertices: points.iter().map(|&point| positions[point]).collect(),
        faces: faces.iter().map(|face| face.map(|point| vertices[point as usize])).collect(),
        colours,
        ..Mesh::default()
    };
    let skin = |(joints, weights): Influences| Skin { nodes: joints.map(u32::from), weights };
    Some(Figure {
        made_up: points.iter().map(|&point| property[point] < 0.5).collect(),
        skins: points.iter().map(|&point| skin(influences[point])).collect(),
        atlas: texture.map(|(image, uvs)| Atlas { image, corners: vertices.into_iter().zip(uvs).collect(), faces }),
        left_out: 0.0,
        mesh: Some(mesh).filter(|mesh| mesh.area() > SMALLEST)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::{Key, Motion};

    #[test]
    fn an_avatar_of_someone_seated_is_stored_as_that() {
        let path = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/avatar-v1.glb"));
        let (standing, mut bytes) = (Avatar::read(path).unwrap(), Vec::new());
        assert!(!standing.is_seated);
        let still = Motion::ungraded(vec![Key { frame: 0, time: 0.0, pose: standing.bind }]);
        let poses = standing.animation(&still, 0, glam::Affine3A::IDENTITY);
        Avatar { is_seated: true, ..standing }.write(&mut bytes, &poses).unwrap();
        assert!(Avatar::parse(&bytes, path).unwrap().is_seated);
    }
}
