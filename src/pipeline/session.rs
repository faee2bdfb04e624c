//! The fusion stage: the live pass, and what it leaves for the second.

use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DVec3, Vec3A};

use super::audience::Audience;
use super::events::{Event, Progress};
use super::guide::Guide;
use super::remarks;
use super::report::{Entry, STAGES};
use super::scanner::Scanner;
use super::stages::{Parcel, Previews};
use super::warnings::Herald;
use crate::body::Pose;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::fusion::{Fit, Fusion, Log, Tracking};
use crate::geometry::{Frame, median};
use crate::refinement::Views;
use crate::viewer::{Snapshot, Update};

/// A first cloud that holds this many times the points that the model took has a piece left out.
const LEFT_OUT: f32 = 1.15;
/// A model with more keyframes than this has been seen from many sides, and may not have been a false start.
const MANY_KEYFRAMES: usize = 12;
/// A point to track beyond this many metres is in other units.
const FURTHEST_POINT: f32 = 100.0;
/// One sparse point in so many is enough to tell the subject's distance.
const DISTANCE_STRIDE: usize = 8;

/// The live pass over one subject.
pub struct Live {
    pub fusion: Fusion,
    pub log: Log,
    pub views: Views,
    pub guide: Guide,
    /// A person's pose in each frame in which they were found, by its number.
    pub poses: Vec<(usize, Pose)>,
    /// Where something stood in the first frame that is not in the model, but might have been meant.
    pub left_out: Option<Vec3A>,
}

pub struct Session<'a> {
    config: &'a Config,
    blank_log: Log,
    pub live: Option<Live>,
    /// While there is no subject, the last frame with any depth, to explain why.
    pub searched: Option<Arc<Frame>>,
    pub entries: Vec<Entry>,
    pub started: Instant,
    pub stream: Duration,
}

impl<'a> Session<'a> {
    pub fn new(scanner: &'a Scanner) -> Result<Self> {
        let points: Vec<Vec3A> = scanner.points.iter().map(|&point| DVec3::from(point).as_vec3a()).collect();
        if let Some(index) = points.iter().position(|point| !point.abs().cmplt(Vec3A::splat(FURTHEST_POINT)).all()) {
            let cause =
                format!("point {index} to track, {:?}, is not within {FURTHEST_POINT} m", scanner.points[index]);
            return Err(Error::new(cause, "Give points in metres, in the reference frame's camera coordinates"));
        }
        Ok(Self {
            config: &scanner.config,
            blank_log: Log::new(points, scanner.animate, scanner.config.pose.unwrap_or(0)),
            live: None,
            searched: None,
            entries: Vec::new(),
            started: Instant::now(),
            stream: Duration::ZERO,
        })
    }

    pub fn integrate(&mut self, parcel: &Parcel<Cloud>, herald: &mut Herald, audience: &Audience, previews: &Previews) {
        let (number, cloud, start) = (parcel.number, &parcel.contents, Instant::now());
        if cloud.is_first && self.live.as_ref().is_some_and(|live| live.fusion.model.keyframes.count() > MANY_KEYFRAMES)
        {
            herald.warn(remarks::on_restart(number));
        }
        let fit = self.fuse(number, cloud);
        let Fit { tracking, residual, inliers, .. } = fit;
        let stages_ms = [parcel.spent[0], parcel.spent[1], start.elapsed()].map(milliseconds);
        let delay_ms = milliseconds(parcel.arrived.elapsed());
        let has_subject = self.live.is_some() && !cloud.points.is_empty();
        self.entries.push(Entry {
            number,
            time: cloud.frame.time,
            tracking,
            has_subject,
            residual,
            stages_ms,
            delay_ms,
        });
        if let Some(Live { fusion, .. }) = &mut self.live
            && audience.is_watching()
        {
            let times = std::array::from_fn(|stage| (STAGES[stage], stages_ms[stage]));
            audience.offer(&Update::Frame(Arc::new(Snapshot::new(number, cloud, fusion, &fit, times, self.config))));
            previews.offer(&mut fusion.model);
        }
        self.stream = self.started.elapsed();
        herald.relay();
        if self.config.is_quick() {
            let has_history = self.live.as_ref().is_some_and(|live| live.log.moments.len() > 1);
            remarks::on_loss(&self.entries, has_history).into_iter().for_each(|remark| herald.warn(remark));
        }
        let distance = median(cloud.sparse.positions.iter().step_by(DISTANCE_STRIDE).map(|point| point.z));
        let (turned, cue) = self.live.as_ref().map(|live| (live.guide.turned(), live.guide.cue)).unwrap_or_default();
        herald.tell(&Event::Frame(Progress { frame: number, tracking, residual, inliers, distance, turned, cue }));
    }

    fn fuse(&mut self, number: usize, cloud: &Cloud) -> Fit {
        let fit = match &mut self.live {
            Some(live) if !cloud.is_first => live.fusion.integrate(cloud),
            _ => self.start(cloud),
        };
        let Some(Live { fusion: Fusion { model, person, .. }, log, views, guide, poses, .. }) = &mut self.live else {
            return fit;
        };
        let coverage = person.as_ref().and_then(|person| person.found.clone());
        poses.extend(coverage.as_ref().map(|coverage| (number, coverage.pose)));
        if fit.tracking != Tracking::Lost {
            model.mark(number);
        }
        if fit.tracking == Tracking::Good {
            log.note(model, number, cloud.frame.time);
        }
        if let Some(dropped) =
            views.offer(number, cloud.cutout(), &fit, coverage).filter(|&frame| Some(frame) != log.reference)
        {
            model.record.unmark(dropped);
        }
        guide.watch(cloud, (fit.tracking != Tracking::Lost).then_some(model), views.is_leaving);
        fit
    }

    /// Starts a model, in place of any that was a false start.
    fn start(&mut self, cloud: &Cloud) -> Fit {
        for entry in self.entries.iter_mut().filter(|_| self.live.is_some()) {
            (entry.tracking, entry.has_subject) = (Tracking::Lost, false);
        }
        self.live = Fusion::start(cloud, self.config).map(|fusion| {
            let (taken, all) = (fusion.model.surfels.len() as f32, cloud.points.len() as f32);
            let rest = (all > LEFT_OUT * taken)
                .then(|| (all * cloud.centre() - taken * fusion.model.surfels.centre()) / (all - taken));
            let guide = Guide::new(&fusion.model, self.config);
            Live {
                fusion,
                log: self.blank_log.blank(),
                views: Views::default(),
                guide,
                poses: Vec::new(),
                left_out: rest.or(cloud.rival),
            }
        });
        if self.searched.is_none() || cloud.frame.depth().iter().any(|&z| z > 0.0) {
            self.searched = Some(cloud.frame.clone());
        }
        Fit::unmeasured(if self.live.is_some() { Tracking::Good } else { Tracking::Lost })
    }
}

fn milliseconds(time: Duration) -> f32 {
    time.as_secs_f32() * 1000.0
}
