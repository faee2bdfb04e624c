//! The fusion stage, and the record that it keeps of a scan.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use glam::{DVec3, Vec3A};

use super::report::{FrameCounts, Report, Seconds, Spread};
use super::scan::{Moment, Scan};
use super::stages::{Parcel, Previews, Tally};
use super::{Audience, Event, Progress, Scanner};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::fusion::{Fit, Fusion, Markers, Model, Tracking};
use crate::geometry::{Frame, Mesh, median, quantile};
use crate::viewer::{Snapshot, Update};

const STAGES: [&str; 3] = ["capture", "cloud", "fusion"];
const MOST_WARNINGS: usize = 30;

/// The cost and outcome of one frame.
struct Entry {
    tracking: Tracking,
    residual: f32,
    stages_ms: [f32; 3],
    delay_ms: f32,
}

pub struct Session<'a> {
    scanner: &'a Scanner,
    on_event: &'a mut dyn FnMut(&Event),
    inbox: Receiver<String>,
    warnings: Vec<String>,
    points: Vec<Vec3A>,
    fusion: Option<(Fusion, Markers)>,
    /// While there is no subject, the last frame with any depth, to explain why.
    searched: Option<Arc<Frame>>,
    entries: Vec<Entry>,
    moments: Vec<Moment>,
    started: Instant,
    stream: Duration,
}

impl<'a> Session<'a> {
    pub fn new(scanner: &'a Scanner, inbox: Receiver<String>, on_event: &'a mut dyn FnMut(&Event)) -> Result<Self> {
        let points: Vec<Vec3A> = scanner.points.iter().map(|&point| DVec3::from(point).as_vec3a()).collect();
        if let Some(index) = points.iter().position(|point| !point.abs().cmplt(Vec3A::splat(100.0)).all()) {
            let cause = format!("point {index} to track, {:?}, is not within 100 m", scanner.points[index]);
            return Err(Error::new(cause, "Give points in metres, in the first frame's camera coordinates"));
        }
        Ok(Self {
            scanner,
            on_event,
            inbox,
            warnings: Vec::new(),
            points,
            fusion: None,
            searched: None,
            entries: Vec::new(),
            moments: Vec::new(),
            started: Instant::now(),
            stream: Duration::ZERO,
        })
    }

    pub fn integrate(&mut self, parcel: &Parcel<Cloud>, audience: &Audience, previews: &Previews) {
        let (cloud, start) = (&parcel.contents, Instant::now());
        let fit = self.fuse(cloud);
        let stages_ms = [parcel.spent[0], parcel.spent[1], start.elapsed()].map(milliseconds);
        let delay_ms = milliseconds(parcel.arrived.elapsed());
        self.entries.push(Entry { tracking: fit.tracking, residual: fit.residual, stages_ms, delay_ms });
        if fit.tracking != Tracking::Lost {
            self.remember_pose(parcel.number, cloud.frame.time);
        }
        if let Some((Fusion { model, .. }, _)) = &mut self.fusion
            && audience.is_watching()
        {
            let times = std::array::from_fn(|stage| (STAGES[stage], stages_ms[stage]));
            audience.offer(&Update::Frame(Arc::new(Snapshot::new(parcel.number, cloud, model, &fit, times))));
            previews.offer(model);
        }
        self.stream = self.started.elapsed();
        self.relay_warnings();
        self.tell_of_loss(parcel.number);
        self.tell_of_partial_start(cloud);
        (self.on_event)(&Event::Frame(Progress {
            frame: parcel.number,
            tracking: fit.tracking,
            residual: fit.residual,
            inliers: fit.inliers,
            distance: median(cloud.sparse.positions.iter().step_by(8).map(|point| point.z)),
        }));
    }

    fn fuse(&mut self, cloud: &Cloud) -> Fit {
        if let Some((fusion, _)) = &mut self.fusion {
            return fusion.integrate(cloud);
        }
        self.fusion = Fusion::start(cloud, &self.scanner.config).map(|fusion| {
            let markers = Markers::new(&fusion.model, &self.points);
            (fusion, markers)
        });
        if self.searched.is_none() || cloud.frame.depth().iter().any(|&z| z > 0.0) {
            self.searched = Some(cloud.frame.clone());
        }
        Fit::unmeasured(if self.fusion.is_some() { Tracking::Good } else { Tracking::Lost })
    }

    /// Keeps the present pose for the trajectory, the tracks and the animation.
    fn remember_pose(&mut self, frame: usize, time: f64) {
        let Some((Fusion { model, .. }, markers)) = &mut self.fusion else { return };
        let nth = self.scanner.animate;
        // A dropped or lost frame's place is taken by the next.
        if nth > 0 && model.history.last().is_none_or(|last| frame >= (last.frame + 1).next_multiple_of(nth)) {
            model.remember(frame, time);
        }
        self.moments.push(Moment {
            frame,
            time,
            model_from_camera: model.model_from_camera(),
            points: markers.positions(model),
        });
    }

    fn tell_of_partial_start(&mut self, cloud: &Cloud) {
        if let Some((Fusion { model, .. }, _)) = &self.fusion
            && self.moments.len() < 30
            && cloud.points.len() > 5 * model.surfels.len()
        {
            let warning = "Far more is in view than the first frame showed, and it is left out.";
            self.warn(format!("{warning} Start with the whole subject in view."));
        }
    }

    fn tell_of_loss(&mut self, frame: usize) {
        let is_lost = |entry: &Entry| entry.tracking == Tracking::Lost;
        match &self.entries[..] {
            [.., before, now] if !is_lost(before) && is_lost(now) => self
                .warn(format!("Tracking is lost at frame {frame}. Nothing is fused until the subject is found again.")),
            [.., before, now] if is_lost(before) && !is_lost(now) && self.moments.len() > 1 => {
                self.warn(format!("The subject is found again at frame {frame}."))
            }
            _ => {}
        }
    }

    fn relay_warnings(&mut self) {
        while let Ok(warning) = self.inbox.try_recv() {
            self.warn(warning);
        }
    }

    pub fn warn(&mut self, warning: String) {
        if self.warnings.len() <= MOST_WARNINGS && !self.warnings.contains(&warning) {
            let warning =
                if self.warnings.len() < MOST_WARNINGS { warning } else { "Further warnings are left out.".into() };
            self.announce(warning);
        }
    }

    /// A warning that no number of others may hide.
    fn announce(&mut self, warning: String) {
        self.warnings.push(warning.clone());
        (self.on_event)(&Event::Warning(warning));
    }

    /// Builds the mesh at full quality, and sends the viewers home.
    pub fn finish(mut self, tally: Tally, audience: Audience) -> Result<Scan> {
        self.relay_warnings();
        let Some((Fusion { model, .. }, _)) = self.fusion.take() else {
            audience.close(None);
            return Err(tally.failure.unwrap_or_else(|| no_subject(self.searched.as_deref(), &self.scanner.config)));
        };
        (self.on_event)(&Event::Finishing);
        let config = self.scanner.config.clone();
        let exports = self.scanner.exports.clone();
        let figure = model.finish(config.voxel.map(|voxel| voxel as f32), config.faces);
        let mesh = Arc::new(figure.mesh);
        audience.close(Some(&Update::Mesh(mesh.clone())).filter(|_| !mesh.faces.is_empty()));
        if mesh.faces.is_empty() {
            return Err(Error::new(
                "too little of the subject was seen to make a surface",
                "Come closer, scan for longer, or lower `voxel`",
            ));
        }
        self.relay_warnings();
        let frames = self.counts(&tally);
        if 10 * frames.lost > frames.read {
            self.announce(format!(
                "{} of {} frames were not fused. Keep the subject in view, and move more slowly.",
                frames.lost, frames.read
            ));
        }
        if let Some(failure) = &tally.failure {
            self.warnings.push(format!("The stream ended early: {failure}"));
        }
        let report = self.report(frames, &model, &mesh);
        Ok(Scan {
            config,
            exports,
            skins: figure.skins,
            atlas: figure.atlas,
            mesh,
            model,
            moments: self.moments,
            report,
            interruption: tally.failure,
        })
    }

    fn counts(&self, &Tally { read, skipped, missed, .. }: &Tally) -> FrameCounts {
        let fused = self.entries.iter().filter(|entry| entry.tracking == Tracking::Good).count();
        FrameCounts {
            read,
            fused,
            lost: self.entries.len() - fused,
            dropped: read - skipped - self.entries.len(),
            skipped,
            missed,
        }
    }

    fn report(&self, frames: FrameCounts, model: &Model, mesh: &Mesh) -> Report {
        let stage = |stage: usize| (STAGES[stage], Spread::of(self.entries.iter().map(|entry| entry.stages_ms[stage])));
        let fused = self.entries.iter().filter(|entry| entry.tracking == Tracking::Good);
        let sizes = [
            ("surfels", model.stable().count()),
            ("nodes", model.graph.nodes.len()),
            ("keyframes", model.keyframes.len()),
            ("vertices", mesh.vertices.len()),
            ("faces", mesh.faces.len()),
        ];
        Report {
            warpfuse: env!("CARGO_PKG_VERSION"),
            frames,
            seconds: Seconds {
                stream: self.stream.as_secs_f64(),
                finish: (self.started.elapsed() - self.stream).as_secs_f64(),
            },
            stages_ms: (0..STAGES.len()).map(stage).collect(),
            delay_ms: Spread::of(self.entries.iter().map(|entry| entry.delay_ms)),
            residual_mm: Spread::of(fused.map(|entry| 1000.0 * entry.residual)),
            model: sizes.into(),
            files: Vec::new(),
            warnings: self.warnings.clone(),
        }
    }
}

fn milliseconds(time: Duration) -> f32 {
    time.as_secs_f32() * 1000.0
}

fn no_subject(last: Option<&Frame>, config: &Config) -> Error {
    let Some(frame) = last else {
        return Error::new(
            "no frame could be read before the stream ended",
            "Check the source, and any warnings above",
        );
    };
    let mut depths: Vec<f32> = frame.depth().iter().copied().filter(|&z| z > 0.0).collect();
    match [0.02, 0.98].map(|share| quantile(&mut depths, share)) {
        [Some(low), Some(high)] => Error::new(
            format!(
                "no subject was found between {} and {} m; the depths run from {low:.2} to {high:.2} m",
                config.near, config.far
            ),
            "Adjust --near, --far or --box, check --depth-scale, or use --scene to keep walls and floor",
        ),
        _ => Error::new(
            "every frame is blank: no depth was measured",
            "Check the recording, or the distance to the camera",
        ),
    }
}
