//! What someone alone before the camera is told, and a live pass that falls behind.

use std::sync::mpsc::{Receiver, channel};

use warpfuse::{Camera, Config, Cue, Event, Frame, Progress, Reading, Scanner, Scenario, Simulation, Source};

use crate::support::{Feed, frames};

fn progress(frames: impl IntoIterator<Item = Frame, IntoIter: Send>) -> Vec<Progress> {
    let (mut config, mut frames, mut told) = (Config::default(), frames.into_iter(), Vec::new());
    (config.quick, config.voxel) = (true, Some(0.02));
    let listen = |event: &Event| told.extend(if let Event::Frame(progress) = event { Some(*progress) } else { None });
    Scanner::new(config).run(Feed(|| Ok(frames.next().map_or(Reading::End, Reading::Frame))), listen).unwrap();
    told
}

fn cues(progress: &[Progress]) -> Vec<Cue> {
    let mut cues: Vec<Cue> = progress.iter().map(|progress| progress.cue).collect();
    cues.dedup();
    cues
}

/// The frame from row `top` to row `bottom`.
fn cropped(frame: &Frame, top: usize, bottom: usize) -> Frame {
    let [fx, fy, cx, cy] = frame.camera().intrinsics();
    let camera = Camera::new(512, bottom - top, [fx, fy, cx, cy - top as f32]).unwrap();
    Frame::new(frame.time(), camera, frame.depth()[512 * top..512 * bottom].to_vec()).unwrap()
}

#[test]
fn the_scan_waits_for_someone_to_stand_and_counts_their_turn() {
    let told = progress(frames(Simulation::new(130).turn(-380.0).scenario(Scenario::WalkIn)));
    assert_eq!(cues(&told), [Cue::Waiting, Cue::Turning, Cue::Complete]);
    // The figure arrives in frame 26, and turns from frame 42 to frame 114.
    assert_eq!([told[22].cue, told[42].cue, told[100].cue], [Cue::Waiting, Cue::Turning, Cue::Turning]);
    assert!((told[78].turned - 0.53).abs() < 0.04, "{}", told[78].turned);
    assert!((told[115].turned - 380.0 / 360.0).abs() < 0.04, "{}", told[115].turned);
}

#[test]
fn someone_who_goes_halfway_has_left_and_a_passer_by_has_not() {
    let cues_after = |degrees: f32| {
        let take = frames(Simulation::new(40).turn(degrees).scenario(Scenario::Still));
        let empty = |frame: usize| Frame::new(frame as f64 / 30.0, *take[0].camera(), vec![0.0; 512 * 424]).unwrap();
        cues(&progress(take.iter().cloned().chain((40..75).map(empty))))
    };
    assert_eq!(cues_after(240.0).last(), Some(&Cue::Left));
    assert!(cues_after(60.0).ends_with(&[Cue::Turning, Cue::Waiting]));
}

#[test]
fn a_head_or_feet_out_of_the_picture_are_named() {
    let take = frames(Simulation::new(2).turn(0.0).scenario(Scenario::Still));
    for (top, bottom, cue) in [(0, 424, Cue::Waiting), (85, 424, Cue::HeadCutOff), (0, 330, Cue::FeetCutOff)] {
        assert_eq!(cues(&progress(take.iter().map(|frame| cropped(frame, top, bottom)))), [cue]);
    }
}

/// A camera whose frames come when the test sends them.
struct Live(Receiver<Frame>);

impl Source for Live {
    fn read(&mut self) -> warpfuse::Result<Reading> {
        Ok(self.0.recv().map_or(Reading::End, Reading::Frame))
    }

    fn is_live(&self) -> bool {
        true
    }
}

#[test]
fn the_second_pass_uses_the_frames_that_the_live_pass_had_no_time_for() {
    let (mut take, (camera, live)) = (frames(Simulation::new(8).turn(8.0)), channel());
    let (later, mut config, mut followed) = (take.split_off(1), Config::default(), 0);
    config.voxel = Some(0.02);
    camera.send(take.remove(0)).unwrap();
    let mut pending = Some((camera, later));
    // The other frames come all at once, while the live pass is held up.
    let stall = |event: &Event| {
        followed += usize::from(matches!(event, Event::Frame(_)));
        if let Some((camera, later)) = pending.take_if(|_| followed == 1) {
            later.into_iter().for_each(|frame| camera.send(frame).unwrap());
            std::thread::sleep(std::time::Duration::from_millis(300));
        }
    };
    let scan = Scanner::new(config).track(vec![[0.0, 0.0, 1.9]]).run(Live(live), stall).unwrap();
    assert!(followed < 8);
    assert_eq!((scan.frames().fused, scan.frames().dropped, scan.tracks().count()), (8, 0, 8));
}
