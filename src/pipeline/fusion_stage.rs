//! The fusion stage: the live pass, and what it leaves for the second.

use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DVec3, Vec3A};

use super::diagnostics;
use super::event_sink::EventSink;
use super::events::{Event, Progress};
use super::guide::Guide;
use super::report::{Entry, STAGES};
use super::scanner::Scanner;
use super::stages::{InFlight, Previews};
use super::viewer_threads::ViewerThreads;
use crate::avatar::Avatar;
use crate::cloud::{Cloud, SubjectState};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::Key;
use crate::fusion::{Fit, Fusion, Log, Tracking};
use crate::geometry::{Frame, median};
use crate::refinement::{FrameCache, KnownAvatar, Views};
use crate::viewer::{Snapshot, Update};

/// A first cloud that holds this many times the points that the model took has a piece left out.
const LEFT_OUT: f32 = 1.15;
/// A model with more keyframes than this has been seen from many sides, and may not have been a false start.
const MANY_KEYFRAMES: usize = 12;
/// A point to track beyond this many metres is in other units.
const FURTHEST_POINT: f32 = 100.0;
/// One sparse point in so many is enough to tell the subject's distance.
const DISTANCE_STRIDE: usize = 8;
/// An avatar's person is looked for in one frame of so many. After so many that show someone else, the scan ends.
const SEARCH_INTERVAL: usize = 5;
const MOST_REFUSALS: usize = 8;

/// The live pass over one subject.
pub struct LivePass {
    pub fusion: Fusion,
    pub log: Log,
    pub views: Views,
    pub guide: Guide,
    /// A person's pose in each frame in which they were found.
    pub poses: Vec<Key>,
    /// The avatar that they drive, if one was given.
    pub known_avatar: Option<KnownAvatar>,
    /// Where something stood in the first frame that is not in the model, but might have been meant.
    pub left_out: Option<Vec3A>,
}

pub struct FusionStage<'a> {
    config: &'a Config,
    avatar: Option<&'a Avatar>,
    /// Why the avatar did not suit, in each frame in which it was tried.
    pub refusals: Vec<Error>,
    blank_log: Log,
    pub live: Option<LivePass>,
    /// While there is no subject, the last frame with any depth, to explain why.
    pub searched: Option<Arc<Frame>>,
    pub entries: Vec<Entry>,
    pub started: Instant,
    pub stream: Duration,
}

impl<'a> FusionStage<'a> {
    pub fn new(scanner: &'a Scanner) -> Result<Self> {
        let points: Vec<Vec3A> = scanner.points.iter().map(|&point| DVec3::from(point).as_vec3a()).collect();
        if let Some(index) = points.iter().position(|point| !point.abs().cmplt(Vec3A::splat(FURTHEST_POINT)).all()) {
            let cause =
                format!("point {index} to track, {:?}, is not within {FURTHEST_POINT} m", scanner.points[index]);
            return Err(Error::new(cause, "Give points in metres, in the reference frame's camera coordinates"));
        }
        if !scanner.config.is_quick() {
            FrameCache::check_folder()?;
        }
        Ok(Self {
            config: &scanner.config,
            avatar: scanner.avatar.as_ref(),
            refusals: Vec::new(),
            blank_log: Log::new(points, scanner.animate, scanner.config.pose.unwrap_or(0)),
            live: None,
            searched: None,
            entries: Vec::new(),
            started: Instant::now(),
            stream: Duration::ZERO,
        })
    }

    pub fn integrate(
        &mut self,
        item: &InFlight<Cloud>,
        events: &mut EventSink,
        viewer_threads: &ViewerThreads,
        previews: &Previews,
    ) {
        let (number, cloud, start) = (item.number, &item.contents, Instant::now());
        if cloud.is_first && self.live.as_ref().is_some_and(|live| live.fusion.model.keyframes.count() > MANY_KEYFRAMES)
        {
            events.warn(diagnostics::on_restart(number));
        }
        let fit = self.fuse(number, cloud);
        let Fit { tracking, residual, inliers, .. } = fit;
        let stages_ms = [item.spent[0], item.spent[1], start.elapsed()].map(milliseconds);
        let delay_ms = milliseconds(item.arrived.elapsed());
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
        if let Some(LivePass { fusion, known_avatar, .. }) = &mut self.live
            && viewer_threads.is_watching()
        {
            let times = std::array::from_fn(|stage| (STAGES[stage], stages_ms[stage]));
            viewer_threads.offer(&Update::Frame(Arc::new(Snapshot::new(
                number,
                cloud,
                fusion,
                &fit,
                times,
                self.config,
            ))));
            if known_avatar.is_none() {
                previews.offer(&mut fusion.model);
            }
        }
        self.stream = self.started.elapsed();
        events.forward_warnings();
        if self.config.is_quick() {
            let has_history = self.live.as_ref().is_some_and(|live| live.log.trajectory.len() > 1);
            diagnostics::on_loss(&self.entries, has_history).into_iter().for_each(|message| events.warn(message));
        }
        let distance = median(cloud.sparse.positions.iter().step_by(DISTANCE_STRIDE).map(|point| point.z));
        let (turned, cue) = self.live.as_ref().map(|live| (live.guide.turned(), live.guide.cue)).unwrap_or_default();
        events.emit(&Event::Frame(Progress { frame: number, tracking, residual, inliers, distance, turned, cue }));
    }

    /// Counts as lost each frame in which the second pass has not `posed` a person. Gives the numbers and times of those
    /// that showed them, but for a walk out of the view.
    pub fn settle_by(&mut self, posed: &[usize]) -> Vec<(usize, f64)> {
        let mut missed = Vec::new();
        for entry in self.entries.iter_mut().filter(|entry| posed.binary_search(&entry.number).is_err()) {
            let was_followed = std::mem::replace(&mut entry.tracking, Tracking::Lost) == Tracking::Good;
            if entry.has_subject && (was_followed || Some(&entry.number) < posed.last()) {
                missed.push((entry.number, entry.time));
            }
        }
        missed
    }

    pub fn has_given_up(&self) -> bool {
        self.live.is_none() && self.refusals.len() >= MOST_REFUSALS
    }

    fn fuse(&mut self, number: usize, cloud: &Cloud) -> Fit {
        let fit = match &mut self.live {
            Some(live) if !cloud.is_first => live.fusion.integrate(cloud),
            _ => self.start(cloud),
        };
        let Some(LivePass { fusion: Fusion { model, person, .. }, log, views, guide, poses, .. }) = &mut self.live
        else {
            return fit;
        };
        let coverage = person.as_ref().and_then(|person| person.found.clone());
        poses.extend(coverage.as_ref().map(|coverage| Key {
            frame: number,
            time: cloud.frame.time,
            pose: coverage.pose,
        }));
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
        if cloud.is_first || cloud.state == SubjectState::Walking {
            self.refusals.clear();
        }
        let is_due = self.avatar.is_none() || cloud.is_first || self.entries.len().is_multiple_of(SEARCH_INTERVAL);
        self.live = is_due.then(|| Fusion::start(cloud, self.config)).flatten().and_then(|fusion| {
            let (taken, all) = (fusion.model.surfels.len() as f32, cloud.points.len() as f32);
            let rest = (all > LEFT_OUT * taken)
                .then(|| (all * cloud.centre() - taken * fusion.model.surfels.centre()) / (all - taken));
            let (known_avatar, fusion) = match self.avatar {
                None => (None, fusion),
                Some(avatar) => {
                    let started = KnownAvatar::start(avatar, fusion.person?, cloud, self.config);
                    started
                        .map(|(known_avatar, fusion)| (Some(known_avatar), fusion))
                        .map_err(|error| self.refusals.push(error))
                        .ok()?
                }
            };
            let (guide, log, left_out) =
                (Guide::new(&fusion.model, self.config), self.blank_log.blank(), rest.or(cloud.rival));
            Some(LivePass { fusion, log, views: Views::default(), guide, poses: Vec::new(), known_avatar, left_out })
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
