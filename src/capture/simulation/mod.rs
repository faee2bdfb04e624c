//! A moving figure as a Kinect V2 would see it, with ground truth.

mod figure;
mod paint;
mod sensor;

use super::{Reading, Source, USUAL_RATE};
use crate::error::Result;
use crate::geometry::Mesh;
use figure::{Figure, Stance};

/// A patterned figure that turns on the spot and waves its arms, two metres from a Kinect V2.
///
/// Coordinates are the camera's, in metres. The same settings always give the same frames.
pub struct Simulation {
    figure: Figure,
    frames: usize,
    next: usize,
    degrees_per_frame: f32,
    colour: bool,
    seed: u64,
}

impl Simulation {
    /// A simulation of this many frames at 30 Hz, turning 3 degrees a frame.
    pub fn new(frames: usize) -> Self {
        Self { figure: Figure::new(), frames, next: 0, degrees_per_frame: 3.0, colour: true, seed: 0 }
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

    /// Sets the seed of the sensor's noise.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The true surface in a frame, with its true colours. Its vertices are the same in every frame.
    pub fn truth(&self, frame: usize) -> Mesh {
        self.figure.mesh(&self.stance(frame))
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

    fn stance(&self, frame: usize) -> Stance {
        let seconds = (frame as f64 / USUAL_RATE) as f32;
        Stance::waving(seconds, (self.degrees_per_frame * frame as f32).to_radians())
    }
}

impl Source for Simulation {
    fn read(&mut self) -> Result<Reading> {
        if self.next == self.frames {
            return Ok(Reading::End);
        }
        let (number, rest) = (self.next, &self.figure.rest);
        self.next += 1;
        let shot = sensor::Shot {
            time: number as f64 / USUAL_RATE,
            seed: self.seed << 32 ^ number as u64,
            colour: self.colour,
        };
        shot.take(&self.figure.posed(&self.stance(number)), &rest.faces, |hit| {
            paint::figure(hit.blend(&rest.faces, |vertex| rest.vertices[vertex]))
        })
        .map(Reading::Frame)
    }

    fn frame_count(&self) -> Option<usize> {
        Some(self.frames)
    }
}
