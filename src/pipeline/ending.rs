//! From the end of the stream to a finished, judged scan.

use std::thread;

use crossbeam_channel::unbounded;

use super::event_sink::EventSink;
use super::events::Event;
use super::fusion_stage::{FusionStage, LivePass};
use super::report::{FrameCounts, Report, Spread};
use super::scan::Scan;
use super::scanner::Scanner;
use super::stages::{CaptureCounts, joined};
use super::viewer_threads::ViewerThreads;
use super::{diagnostics, residual};
use crate::error::{Error, Result};
use crate::figure::{EvaluationFrame, Findings, Motion, Quality, evaluate};
use crate::refinement::{self, FrameCache, Outcome, Take, View};
use crate::viewer::Update;

/// Builds the mesh, evaluates it, and closes the viewers.
pub fn finish(
    scanner: &Scanner,
    mut stage: FusionStage,
    counts: CaptureCounts,
    cache: FrameCache,
    mut events: EventSink,
    viewer_threads: ViewerThreads,
) -> Result<Scan> {
    events.forward_warnings();
    let Some(live) = stage.live.take() else {
        viewer_threads.close(None);
        let no_subject = || diagnostics::no_subject(stage.searched.as_deref(), scanner);
        return Err(counts.failure.or(stage.refusals.last().cloned()).unwrap_or_else(no_subject));
    };
    let refined = second_pass(scanner, &live, cache, &mut events);
    let LivePass { fusion, log, views, poses, known_avatar, left_out, .. } = live;
    let (is_refined, keyframes) = (refined.is_some(), fusion.model.keyframes.count());
    let mut outcome = refined.unwrap_or_else(|| match known_avatar {
        Some(known_avatar) => known_avatar.outcome(fusion.model, log, Motion::ungraded(poses)),
        None => Outcome::of_live_pass(fusion.model, log, &scanner.config),
    });
    if outcome.figure.mesh.faces.is_empty() {
        viewer_threads.close(None);
        let cause = "too little of the subject was seen to make a surface";
        return Err(Error::new(cause, "Come closer, scan for longer, or lower `voxel`"));
    }
    tear(&mut outcome, views.kept());
    let evaluation_frames = evaluation_frames(&outcome, views.kept());
    let (neighbours, up) = (scanner.config.neighbours, outcome.upright.ground.up);
    let (parts, unposed) = evaluate(&outcome.figure, outcome.head, &outcome.ghosts, &evaluation_frames, neighbours, up);
    let posed: Vec<usize> = outcome.log.trajectory.iter().map(|entry| entry.frame).filter(|_| is_refined).collect();
    let reference = outcome.log.reference.unwrap_or(views.kept()[0].number);
    let missed = if is_refined && outcome.is_jointed { stage.settle_by(&posed) } else { Vec::new() };
    let (frames, unused) = FrameCounts::of(&stage.entries, &posed, &counts, reference);
    let messages = diagnostics::on_outcome(&outcome, scanner, frames, unused, left_out);
    let on_avatar = diagnostics::on_avatar(&outcome, reference).filter(|_| is_refined && !scanner.config.is_rigid());
    let mut report = Report::of(&stage.entries, frames, &outcome, keyframes, views.kept().len());
    let residuals = residual::of_live_pass(&stage.entries, frames.fused)
        .unwrap_or_else(|| residual::of_views(&outcome, &evaluation_frames, neighbours));
    report.residual_mm = Spread::of(residuals.iter().map(|metres| 1000.0 * metres));
    report.lapses =
        outcome.avatar.as_ref().map(|(_, motion)| motion.lapses(stage.entries[0].time, &missed)).unwrap_or_default();
    let findings =
        Findings { parts, unposed, lapses: &report.lapses, used: frames.fused, unused: frames.unused(unused) };
    let mut scan = Scan::new(outcome, reference, scanner, counts, is_refined || scanner.config.is_quick());
    let (quality, trouble) = Quality::of(&scan.figure, scan.levelling, &findings);
    (report.quality, report.upright) = (quality, scan.upright());

    viewer_threads.close(Some(&Update::Mesh(scan.levelled().into())));
    events.forward_warnings();
    messages
        .into_iter()
        .chain(on_avatar)
        .chain(scan.on_shape_keys())
        .chain(trouble)
        .for_each(|warning| events.warn_always(warning));
    report.warnings = events.into_warnings();
    report.warnings.extend(scan.interruption().map(|failure| format!("The stream ended early: {failure}")));
    report.seconds.stream = stage.stream.as_secs_f64();
    report.seconds.finish = (stage.started.elapsed() - stage.stream).as_secs_f64();
    scan.report = report;
    Ok(scan)
}

/// Cuts the mesh where the views draw it apart. A tracked person's was built with the limbs apart.
fn tear(outcome: &mut Outcome, views: &[View]) {
    if !outcome.is_jointed {
        // Fingers that press into a thing drag its graph along.
        let free = views.iter().filter(|view| view.touched.is_empty());
        let poses: Vec<_> = free.filter_map(|view| outcome.model.record.marked(view.number)).collect();
        outcome.figure.tear(outcome.model.graph(), &poses);
    }
}

/// The second pass's outcome, unless it is not wanted, is stopped or fails.
fn second_pass(scanner: &Scanner, live: &LivePass, cache: FrameCache, events: &mut EventSink) -> Option<Outcome> {
    let (config, stop) = (&scanner.config, &scanner.stop);
    let earlier_requests = stop.requests();
    stop.set_refining(!config.is_quick());
    events.emit(&Event::Finishing);
    if config.is_quick() {
        return None;
    }
    let take = Take::new(&live.views, &cache, (&live.fusion, &live.log), &live.poses);
    let (report, progress) = unbounded();
    let watch = move |step: refinement::Step, share: f32| {
        report.send(Event::Refining { step: step.name(), done: step.overall(share) }).ok();
        (stop.requests() == earlier_requests)
            .then_some(())
            .ok_or_else(|| Error::new("it was stopped", "Replay a recording to have it run"))
    };
    let outcome = cache.failure().cloned().map_or(Ok(()), Err).and_then(|()| {
        thread::scope(|scope| {
            // On one of the pool's threads, its large steps reuse the memory that the shared ones have freed.
            let refine = move || match &live.known_avatar {
                Some(known_avatar) => known_avatar.refine(&take, live.log.blank(), config, &watch),
                None => refinement::refine(&take, live.log.blank(), config, &watch),
            };
            let pass = scope.spawn(move || rayon::scope(move |_| refine()));
            progress.iter().for_each(|event| events.emit(&event));
            joined("second pass", pass)?
        })
    });
    stop.set_refining(false);
    outcome
        .map_err(|error| events.warn_always(format!("The mesh is the live pass's, without the second pass: {error}")))
        .ok()
}

fn evaluation_frames<'a>(outcome: &'a Outcome, views: &'a [View]) -> Vec<EvaluationFrame<'a>> {
    // A person is judged as their bones pose them, since the graph can bend a wrong shape onto any frame.
    let skinned = |view: &View| outcome.avatar.as_ref()?.1.skinned.get(&view.number);
    let frame = |view: &'a View| EvaluationFrame {
        cutout: &view.cutout,
        warp: skinned(view).or(outcome.model.record.marked(view.number)),
        is_jointed: outcome.is_jointed,
        is_handled: !view.touched.is_empty(),
    };
    views.iter().map(frame).collect()
}
