//! From the end of the stream to a finished, judged scan.

use std::thread;

use crossbeam_channel::unbounded;

use super::audience::Audience;
use super::events::Event;
use super::report::{FrameCounts, Report, Spread};
use super::scan::Scan;
use super::scanner::Scanner;
use super::session::{Live, Session};
use super::stages::{Tally, joined};
use super::warnings::Herald;
use super::{remarks, residual};
use crate::error::{Error, Result};
use crate::figure::{Exhibit, Findings, Motion, Quality, judge};
use crate::fusion;
use crate::refinement::{self, Outcome, Reel, Take, View};
use crate::viewer::Update;

/// Builds the mesh, judges it, and sends the viewers home.
pub fn finish(
    scanner: &Scanner,
    mut session: Session,
    tally: Tally,
    reel: Reel,
    mut herald: Herald,
    audience: Audience,
) -> Result<Scan> {
    herald.relay();
    let Some(live) = session.live.take() else {
        audience.close(None);
        let no_subject = || remarks::no_subject(session.searched.as_deref(), scanner);
        return Err(tally.failure.or(session.refusals.last().cloned()).unwrap_or_else(no_subject));
    };
    let refined = second_pass(scanner, &live, reel, &mut herald);
    let Live { fusion, log, views, poses, driven, left_out, .. } = live;
    let (is_refined, keyframes) = (refined.is_some(), fusion.model.keyframes.count());
    let mut outcome = refined.unwrap_or_else(|| match driven {
        Some(driven) => driven.outcome(fusion.model, log, Motion::ungraded(poses)),
        None => {
            let (figure, upright) = fusion::finish(&fusion.model, &scanner.config);
            Outcome { figure, upright, head: None, model: fusion.model, log, avatar: None, is_jointed: false }
        }
    });
    if outcome.figure.mesh.faces.is_empty() {
        audience.close(None);
        let cause = "too little of the subject was seen to make a surface";
        return Err(Error::new(cause, "Come closer, scan for longer, or lower `voxel`"));
    }
    if !outcome.is_jointed {
        // Fingers that press into a thing drag its graph along.
        let free = views.kept().iter().filter(|view| view.touched.is_empty());
        let poses: Vec<_> = free.filter_map(|view| outcome.model.record.marked(view.number)).collect();
        outcome.figure.tear(outcome.model.graph(), &poses);
    }
    let exhibits = exhibits(&outcome, views.kept());
    let (parts, unposed) =
        judge(&outcome.figure, outcome.head, &exhibits, scanner.config.neighbours, outcome.upright.ground.up);
    let posed: Vec<usize> = outcome.log.moments.iter().map(|moment| moment.frame).filter(|_| is_refined).collect();
    let reference = outcome.log.reference.unwrap_or(views.kept()[0].number);
    let missed = if is_refined && outcome.is_jointed { session.settle_by(&posed) } else { Vec::new() };
    let (frames, unused) = FrameCounts::of(&session.entries, &posed, &tally, reference);
    let remarks = remarks::on_outcome(&outcome, scanner, frames, unused, left_out);
    let on_avatar = remarks::on_avatar(&outcome, reference).filter(|_| is_refined && !scanner.config.is_rigid());
    let mut report = Report::of(&session.entries, frames, &outcome, keyframes, views.kept().len());
    let residuals = residual::of_live_pass(&session.entries, frames.fused)
        .unwrap_or_else(|| residual::of_views(&outcome, &exhibits, scanner.config.neighbours));
    report.residual_mm = Spread::of(residuals.iter().map(|metres| 1000.0 * metres));
    report.lapses =
        outcome.avatar.as_ref().map(|(_, motion)| motion.lapses(session.entries[0].time, &missed)).unwrap_or_default();
    let findings =
        Findings { parts, unposed, lapses: &report.lapses, used: frames.fused, unused: frames.unused(unused) };
    let mut scan = Scan::new(outcome, reference, scanner, tally, is_refined || scanner.config.is_quick());
    let (quality, trouble) = Quality::of(&scan.figure, scan.levelling, &findings);
    (report.quality, report.upright) = (quality, scan.upright());

    audience.close(Some(&Update::Mesh(scan.levelled().into())));
    herald.relay();
    remarks
        .into_iter()
        .chain(on_avatar)
        .chain(scan.on_shape_keys())
        .chain(trouble)
        .for_each(|warning| herald.announce(warning));
    report.warnings = herald.into_warnings();
    report.warnings.extend(scan.interruption().map(|failure| format!("The stream ended early: {failure}")));
    report.seconds.stream = session.stream.as_secs_f64();
    report.seconds.finish = (session.started.elapsed() - session.stream).as_secs_f64();
    scan.report = report;
    Ok(scan)
}

/// The second pass's outcome, unless it is not wanted, is stopped or fails.
fn second_pass(scanner: &Scanner, live: &Live, reel: Reel, herald: &mut Herald) -> Option<Outcome> {
    let (config, stop) = (&scanner.config, &scanner.stop);
    let earlier_requests = stop.requests();
    stop.set_refining(!config.is_quick());
    herald.tell(&Event::Finishing);
    if config.is_quick() {
        return None;
    }
    let take = Take::new(&live.views, &reel, &live.fusion, &live.poses);
    let (report, progress) = unbounded();
    let watch = move |step: refinement::Step, share: f32| {
        report.send(Event::Refining { step: step.name(), done: step.overall(share) }).ok();
        (stop.requests() == earlier_requests)
            .then_some(())
            .ok_or_else(|| Error::new("it was stopped", "Replay a recording to have it run"))
    };
    let outcome = reel.failure().cloned().map_or(Ok(()), Err).and_then(|()| {
        thread::scope(|scope| {
            // On one of the pool's threads, its large steps reuse the memory that the shared ones have freed.
            let refine = move || match &live.driven {
                Some(driven) => driven.refine(&take, live.log.blank(), config, &watch),
                None => refinement::refine(&take, live.log.blank(), config, &watch),
            };
            let pass = scope.spawn(move || rayon::scope(move |_| refine()));
            progress.iter().for_each(|event| herald.tell(&event));
            joined("second pass", pass)?
        })
    });
    stop.set_refining(false);
    outcome
        .map_err(|error| herald.announce(format!("The mesh is the live pass's, without the second pass: {error}")))
        .ok()
}

fn exhibits<'a>(outcome: &'a Outcome, views: &'a [View]) -> Vec<Exhibit<'a>> {
    // A person is judged as their bones pose them, since the graph can bend a wrong shape onto any frame.
    let skinned = |view: &View| outcome.avatar.as_ref()?.1.skinned.get(&view.number);
    let exhibit = |view: &'a View| Exhibit {
        cutout: &view.cutout,
        warp: skinned(view).or(outcome.model.record.marked(view.number)),
        is_jointed: outcome.is_jointed,
        is_handled: !view.touched.is_empty(),
    };
    views.iter().map(exhibit).collect()
}
