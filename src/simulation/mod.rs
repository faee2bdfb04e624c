//! A moving figure as a Kinect V2 would see it, with ground truth.

mod figure;
mod paint;
mod scenario;
mod sensor;
mod stance;

pub use scenario::Scenario;

use std::fmt;

use glam::{Quat, Vec3A};

use crate::error::Result;
use crate::geometry::Mesh;
use crate::geometry::raster::Hit;
use crate::source::{Reading, Source, USUAL_RATE};
use figure::Figure;
use stance::Stance;

/// A patterned figure that turns on the spot and waves its arms, two metres from a Kinect V2.
///
/// Coordinates are the camera's, in metres. The same settings always give the same frames.
pub struct Simulation {
    figure: Figure,
    frames: usize,
    next: usize,
    degrees_per_frame: f32,
    scenario: Scenario,
    colour: bool,
    colour_camera: bool,
    seed: u64,
}

impl Simulation {
    /// A simulation of this many frames at 30 Hz, turning 3 degrees a frame.
    pub fn new(frames: usize) -> Self {
        Self {
            figure: Figure::new(),
            scenario: Scenario::default(),
            colour_camera: false,
            frames,
            next: 0,
            degrees_per_frame: 3.0,
            colour: true,
            seed: 0,
        }
    }

    /// Sets the angle that the figure turns through from the first frame to the last.
    #[must_use]
    pub fn turn(self, degrees: f32) -> Self {
        Self { degrees_per_frame: degrees / (self.frames.max(2) - 1) as f32, ..self }
    }

    /// Sets whether the frames have colour.
    #[must_use]
    pub fn colour(self, colour: bool) -> Self {
        Self { colour, ..self }
    }

    /// Sets whether the colour comes from a camera of its own, 5 cm aside and with twice the resolution.
    #[must_use]
    pub fn colour_camera(self, colour_camera: bool) -> Self {
        Self { colour_camera, ..self }
    }

    /// Sets what the figure does.
    #[must_use]
    pub fn scenario(mut self, scenario: Scenario) -> Self {
        if (scenario == Scenario::Skirt) != (self.scenario == Scenario::Skirt) {
            self.figure = if scenario == Scenario::Skirt { Figure::in_skirt() } else { Figure::new() };
        }
        self.figure.is_dark = scenario == Scenario::Dark;
        self.figure.build = if scenario == Scenario::Slim { Vec3A::new(0.8, 1.0, 0.7) } else { Vec3A::ONE };
        Self { scenario, ..self }
    }

    /// Sets the seed of the sensor's noise.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The true surface in a frame, with its true colours. Its vertices are the same in every frame.
    pub fn truth(&self, frame: usize) -> Mesh {
        self.figure.mesh(&self.stance(frame)).turned(self.roll())
    }

    /// The true surface in two stances: at rest, and turned with one arm swung forward, both in degrees.
    /// They have the same vertices, so the second is the truth for a registration of the first.
    pub fn pair(turn: f32, swing: f32) -> [Mesh; 2] {
        let figure = Figure::new();
        let moved = Stance {
            arms_forward: [swing.to_radians(), 0.0],
            elbows: [0.0, swing.to_radians() / 2.0],
            ..Stance::waving(0.6, turn.to_radians())
        };
        [Stance::default(), moved].map(|stance| figure.mesh(&stance))
    }

    /// Takes a level camera's coordinates to this one's.
    fn roll(&self) -> Quat {
        if self.scenario == Scenario::Rolled {
            Quat::from_rotation_z(std::f32::consts::FRAC_PI_2)
        } else {
            Quat::IDENTITY
        }
    }

    fn progress(&self, frame: usize) -> f32 {
        frame as f32 / self.frames.max(1) as f32
    }

    fn time(&self, frame: usize) -> f64 {
        frame as f64 / USUAL_RATE + self.scenario.missing(self.progress(frame))
    }

    fn stance(&self, frame: usize) -> Stance {
        let seconds = self.time(frame);
        let turn = (self.degrees_per_frame * (seconds * USUAL_RATE) as f32).to_radians();
        self.scenario.stance(seconds as f32, turn, self.progress(frame))
    }

    /// The figure and whatever else is in a frame, with each vertex's place on the figure at rest.
    fn scene(&self, frame: usize) -> (Mesh, Vec<Vec3A>) {
        let rest = &self.figure.rest;
        let progress = self.progress(frame);
        let mut scene =
            Mesh { vertices: self.figure.posed(&self.stance(frame)), faces: rest.faces.clone(), ..Mesh::default() };
        let other: Vec<Vec3A> = match (self.scenario, scenario::interruption(progress)) {
            (Scenario::PasserBy, Some(share)) => self
                .figure
                .posed(&Stance::default())
                .iter()
                .map(|&vertex| vertex + Vec3A::new(2.6 * share - 1.3, 0.0, -0.75))
                .collect(),
            (Scenario::Prodded, _) => {
                // The figure's own surface, pulled onto a sphere.
                let centre = Vec3A::new(0.55, -0.2, 1.6).lerp(Vec3A::new(0.02, -0.2, 1.845), scenario::visit(progress));
                rest.vertices.iter().map(|&vertex| centre + 0.06 * (vertex - Vec3A::Y * 1.15).normalize()).collect()
            }
            (Scenario::WalkIn, _) => {
                // The figure's own surface, pulled onto a box.
                let onto_box = |offset: Vec3A| offset / (offset / Vec3A::new(0.2, 0.2, 0.12)).abs().max_element();
                rest.vertices
                    .iter()
                    .map(|&vertex| Vec3A::new(-0.9, 0.7, 2.4) + onto_box(vertex - Vec3A::Y * 1.15))
                    .collect()
            }
            _ => return (scene.turned(self.roll()), rest.vertices.clone()),
        };
        scene.faces.extend(rest.faces.iter().map(|face| face.map(|corner| corner + other.len() as u32)));
        scene.vertices.extend(other);
        // Everything else has the colour of the figure's hand.
        (scene, [&rest.vertices[..], &vec![Vec3A::new(0.53, 0.9, 0.0); rest.vertices.len()]].concat())
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("scenario", &self.scenario)
            .field("frames", &self.frames)
            .finish_non_exhaustive()
    }
}

impl Source for Simulation {
    fn read(&mut self) -> Result<Reading> {
        if self.next == self.frames {
            return Ok(Reading::End);
        }
        let number = self.next;
        let (scene, at_rest) = self.scene(self.next);
        self.next += 1;
        let settings = sensor::SensorSettings {
            time: self.time(number),
            seed: self.seed << 32 ^ number as u64,
            colour: self.colour.then_some(self.colour_camera),
            down: self.roll() * Vec3A::Y,
            dropouts: if self.figure.is_dark { 0.03 } else { 0.002 },
        };
        let place = |hit: &Hit| hit.blend(&scene.faces, |vertex| at_rest[vertex]);
        let absorbs = |hit: &Hit| self.scenario == Scenario::BlackHair && paint::below_hairline(place(hit)) < 0.0;
        settings.take(&scene, |hit| self.figure.colour(place(hit)), absorbs).map(Reading::Frame)
    }

    fn frame_count(&self) -> Option<usize> {
        Some(self.frames)
    }
}
