//! What one image says about the colour of a mesh's vertices.

use glam::{IVec2, Vec3A};

use super::Regions;
use crate::geometry::{Frame, Image, Mesh, from_rgb, raster, to_rgb};

/// Quality rises over this many pixels from a depth edge, where colour and depth may disagree.
const EDGE_FADE: u8 = 6;
/// A pixel spans a range of depths, so it agrees with the measured one, or its neighbour, within this many tolerances.
const PIXEL_SLACK: f32 = 2.0;
/// On the head, it does within this many metres.
const HEAD_SLACK: f32 = 0.06;

/// The difference in colour, in levels, that halves an observation's quality.
const INTRUDER: f32 = 50.0;
/// A surface that turns under a lamp gets brighter or darker by up to this factor, which is no difference.
const SHADING: f32 = 1.4;
/// The quality, from 0 to 1, of an observation that later ones are held against.
const GOOD: f32 = 0.35;

/// The angle between the rays on which the room is sampled, in radians.
const ROOM_STEP: f32 = 0.016;

/// For each vertex, its red, green and blue, and how well they were seen: 0 if not at all.
pub struct View {
    samples: Vec<[u8; 4]>,
    /// The depth and colour of the room on some rays, by ray. It holds still under its lamps, and so shows the exposure.
    pub(super) room: Vec<([i32; 2], f32, Vec3A)>,
}

impl View {
    /// A view from each vertex's colour and its quality from 0 to 1, where it was seen.
    pub fn new(samples: impl Iterator<Item = Option<(Vec3A, f32)>>) -> Self {
        let pack = |(colour, quality): (Vec3A, f32)| {
            let [red, green, blue] = to_rgb(colour);
            [red, green, blue, (quality * 255.0) as u8]
        };
        Self { samples: samples.map(|sample| sample.map_or([0; 4], pack)).collect(), room: Vec::new() }
    }

    /// Looks up a mesh, whose vertices and normals are posed in the frame's camera coordinates, in its colour image.
    ///
    /// A vertex counts as seen only if the measured depth is within `tolerance` of it. Hair, a beard and glasses give
    /// poor depth or none, so less will do on the head.
    pub fn of_frame(
        frame: &Frame,
        mesh: &Mesh,
        (vertices, normals): (&[Vec3A], &[Vec3A]),
        regions: &Regions,
        tolerance: f32,
    ) -> Self {
        let drawn = raster::render_solid(&frame.camera, vertices, &mesh.faces);
        let is_confirmed = |hit: &raster::Hit, z: f32| {
            (hit.z - z).abs() < PIXEL_SLACK * tolerance
                || regions.is_head(mesh.faces[hit.face as usize][0] as usize)
                    && (z == 0.0 || (hit.z - z).abs() < HEAD_SLACK)
        };
        // At rest, a hand is far from the thigh that it touches in the frame, so its outline is an edge.
        let at_rest = Image::from_fn(drawn.width, drawn.height, |pixel| {
            let hit = drawn[pixel].filter(|hit| is_confirmed(hit, frame.depth[pixel]))?;
            Some(hit.blend(&mesh.faces, |vertex| mesh.vertices[vertex]))
        });
        let room = distance_to_edges(&at_rest, PIXEL_SLACK * tolerance);
        let view = Self::new(vertices.iter().zip(normals).map(|(&vertex, normal)| {
            let pixel = frame.camera.pixel(vertex);
            drawn.get(pixel)?.filter(|hit| (hit.z - vertex.z).abs() < tolerance && room[pixel] > 0)?;
            let facing = (-normal.dot(vertex.normalize())).max(0.0);
            Some((frame.colour_at(vertex)?, facing * f32::from(room[pixel]) / f32::from(EDGE_FADE)))
        }));
        Self { room: sample_room(frame, &drawn), ..view }
    }

    /// The view with some vertices unseen.
    pub fn without(mut self, is_out: impl Fn(usize) -> bool) -> Self {
        (0..self.len()).filter(|&vertex| is_out(vertex)).for_each(|vertex| self.discount(vertex, 0.0));
        self
    }

    /// Leaves an observation this share of its quality.
    #[inline]
    pub(super) fn discount(&mut self, vertex: usize, share: f32) {
        self.samples[vertex][3] = (f32::from(self.samples[vertex][3]) * share).ceil() as u8;
    }

    pub(super) fn len(&self) -> usize {
        self.samples.len()
    }

    #[inline]
    pub(super) fn sees(&self, vertex: usize) -> bool {
        self.samples[vertex][3] > 0
    }

    #[inline]
    pub(super) fn quality(&self, vertex: usize) -> f32 {
        f32::from(self.samples[vertex][3]) / 255.0
    }

    #[inline]
    pub(super) fn colour(&self, vertex: usize) -> Vec3A {
        let [red, green, blue, _] = self.samples[vertex];
        from_rgb([red, green, blue])
    }
}

/// What the frame shows well clear of the drawn mesh, in the order of the rays.
fn sample_room(frame: &Frame, drawn: &Image<Option<raster::Hit>>) -> Vec<([i32; 2], f32, Vec3A)> {
    let camera = &frame.camera;
    let ray = |pixel: IVec2| (camera.unproject(pixel, 1.0).truncate() / ROOM_STEP).as_ivec2();
    let (first, last) = (ray(IVec2::ZERO), ray(IVec2::new(camera.width as i32, camera.height as i32)));
    let sample = |[x, y]: [i32; 2]| {
        let ray = Vec3A::new(x as f32 * ROOM_STEP, y as f32 * ROOM_STEP, 1.0);
        let (pixel, clearance) = (camera.pixel(ray), i32::from(EDGE_FADE));
        let is_clear =
            (0..9).all(|n| drawn.get(pixel + clearance * (IVec2::new(n % 3, n / 3) - 1)).flatten().is_none());
        let z = frame.depth.get(pixel).filter(|&z| z > 0.0 && is_clear)?;
        Some(([x, y], z, frame.colour_at(ray * z)?))
    };
    (first.x..=last.x).flat_map(|x| (first.y..=last.y).map(move |y| [x, y])).filter_map(sample).collect()
}

/// Each pixel's city-block distance to a hole or a step between the places that they show, up to [`EDGE_FADE`].
fn distance_to_edges(places: &Image<Option<Vec3A>>, step: f32) -> Image<u8> {
    let mut room = Image::from_fn(places.width, places.height, |pixel| {
        let continues =
            |own: Vec3A, offset| places.get(pixel + offset).flatten().is_some_and(|other| other.distance(own) < step);
        let smooth = places[pixel]
            .is_some_and(|own| [IVec2::X, -IVec2::X, IVec2::Y, -IVec2::Y].iter().all(|&offset| continues(own, offset)));
        if smooth { EDGE_FADE } else { 0 }
    });
    // Border pixels are 0 already, so the sweeps need not mind the ends of rows.
    let width = room.width;
    for _ in 0..2 {
        for at in width..room.pixels.len() {
            room.pixels[at] = room.pixels[at].min(room.pixels[at - 1].min(room.pixels[at - width]) + 1);
        }
        room.pixels.reverse();
    }
    room
}

/// Lowers the quality of colours far from the first good observation's: a hand that passed over the
/// subject, a highlight, or a view that sits a little off.
pub(super) fn discount_intruders(views: &mut [View], gains: &[Vec3A]) {
    let mut first: Vec<Option<Vec3A>> = vec![None; views.first().map_or(0, View::len)];
    for (view, &gain) in views.iter_mut().zip(gains) {
        for (vertex, first) in first.iter_mut().enumerate() {
            let colour = view.colour(vertex) * gain;
            if let Some(first) = first.filter(|_| view.sees(vertex)) {
                let light = (colour.dot(first) / first.length_squared().max(1.0)).clamp(SHADING.recip(), SHADING);
                let excess = (light * first).distance_squared(colour) / INTRUDER.powi(2);
                view.samples[vertex][3] = (f32::from(view.samples[vertex][3]) / (1.0 + excess * excess)) as u8;
            } else if view.quality(vertex) > GOOD {
                *first = Some(colour);
            }
        }
    }
}
