//! Each step of the second pass by itself, against the simulator's truth.

use std::sync::Arc;

use glam::{Affine3A, Mat3A, Quat, Vec3, Vec3A};

use super::correspondences::{MeanMatch, match_to_view};
use super::deformable_view::Overlap;
use super::feet::Feet;
use super::initial_warp::InitialWarp;
use super::rigid_icp::RigidView;
use super::take::CanonicalPose::{FirstView, Mean};
use super::*;
use crate::body::skeleton::{BONES, FOOT, RIGHT, UPPER_ARM};
use crate::body::{BodyTemplate, Person, Rig};
use crate::cloud::CloudBuilder;
use crate::figure::{EvaluationFrame, Findings, Ghost, Key, Quality, Verdict, evaluate};
use crate::fusion::{Fit, Fusion, Tracking};
use crate::geometry::triangles::TriangleIndex;
use crate::geometry::{Mesh, centroid, mean, quantile};
use crate::registration::{NodeTransforms, Skin, fit_rigid, nearest_rotation, turn_about};
use crate::{Reading, Scenario, Simulation, Source};

const UP: Vec3A = Vec3A::NEG_Y;

/// Simulated frames, as the live pass leaves them.
pub struct Fixture {
    pub simulation: Simulation,
    pub clouds: Vec<Cloud>,
    views: Views,
    cache: FrameCache,
    pub fusion: Fusion,
    log: Log,
    pub poses: Vec<Key>,
    pub config: Config,
}

impl Fixture {
    /// Frames of which the live pass has followed none but the first.
    pub fn lost(scenario: Scenario, frames: usize, degrees: f32) -> Self {
        Self::new(Simulation::new(frames).scenario(scenario).turn(degrees), |_, _| Fit::unmeasured(Tracking::Lost))
    }

    /// Frames that it has followed, with or without the body.
    pub fn followed(scenario: Scenario, frames: usize, degrees: f32, is_person: bool) -> Self {
        Self::new(Simulation::new(frames).scenario(scenario).turn(degrees), |fusion, cloud| {
            fusion.person.take_if(|_| !is_person);
            fusion.integrate(cloud)
        })
    }

    fn new(mut simulation: Simulation, integrate: impl Fn(&mut Fusion, &Cloud) -> Fit) -> Self {
        let config = Config { voxel: Some(0.012), ..Config::default() };
        let (mut builder, mut clouds) = (CloudBuilder::new(&config), Vec::new());
        while let Ok(Reading::Frame(frame)) = simulation.read() {
            clouds.push(builder.build(Arc::new(frame)));
        }
        let mut fusion = Fusion::start(&clouds[0], &config).unwrap();
        let (mut views, mut cache, mut poses) = (Views::default(), FrameCache::default(), Vec::new());
        let mut log = Log::default();
        for (frame, cloud) in clouds.iter().enumerate() {
            let fit = if frame == 0 { Fit::unmeasured(Tracking::Good) } else { integrate(&mut fusion, cloud) };
            let is_followed = fit.tracking != Tracking::Lost;
            let coverage = fusion.person.as_ref().and_then(|person| person.found.clone()).filter(|_| is_followed);
            poses.extend(coverage.as_ref().map(|found| Key { frame, time: cloud.frame.time, pose: found.pose }));
            if is_followed {
                fusion.model.mark(frame);
                log.note(&mut fusion.model, frame, cloud.frame.time);
            }
            views.offer(frame, cloud.cutout(), &fit, coverage);
            cache.push(frame, &cloud.pack().unwrap());
        }
        Self { simulation, clouds, views, cache, fusion, log, poses, config }
    }

    pub fn take(&self) -> Take<'_> {
        Take::new(&self.views, &self.cache, (&self.fusion, &self.log), &self.poses)
    }

    /// The true rigid motion from a frame to the first.
    fn first_from(&self, frame: usize) -> Affine3A {
        let [from, to] = [frame, 0].map(|frame| self.simulation.truth(frame).vertices);
        fit_rigid(&from.into_iter().zip(to).collect::<Vec<_>>())
    }

    /// The views, each off its true rigid pose by an `error`.
    fn views_off_by(&self, error: impl Fn(usize) -> Affine3A) -> Vec<DeformableView> {
        let view = |view: &View| {
            let cloud = view.cutout.denoised_cloud(self.config.neighbours, UP).with_local_contrast();
            let transforms = vec![Some(error(view.number) * self.first_from(view.number)); cloud.sparse.members.len()];
            DeformableView::new(cloud, view, &InitialWarp { transforms, is_guided: false, bones: None }, &self.config)
        };
        self.views.kept().iter().map(view).collect()
    }

    /// The distances of points from the true surface in a frame.
    pub fn errors(&self, frame: usize, points: impl IntoIterator<Item = Vec3A>) -> Vec<f32> {
        let truth = TriangleIndex::new(&self.simulation.truth(frame));
        points.into_iter().map(|point| truth.nearest(point).unwrap().position.distance(point)).collect()
    }

    fn mean_error(&self, views: &[DeformableView]) -> f32 {
        mean(self.errors(0, views.iter().flat_map(posed_samples))).unwrap()
    }
}

fn posed_samples(view: &DeformableView) -> impl Iterator<Item = Vec3A> {
    view.samples.iter().map(|sample| view.warp().apply(&sample.skin, sample.position))
}

fn degrees_between(a: Affine3A, b: Affine3A) -> f32 {
    nearest_rotation(a.matrix3).angle_between(nearest_rotation(b.matrix3)).to_degrees()
}

fn shifted_if(is_off: bool, shift: Vec3) -> Affine3A {
    Affine3A::from_translation(shift * f32::from(is_off))
}

#[test]
fn a_pause_takes_no_views_from_a_turn() {
    let fixture = Fixture::lost(Scenario::Still, 30, 350.0);
    let (mut views, fit) = (Views::default(), Fit::unmeasured(Tracking::Lost));
    let shown: Vec<usize> = (0..10).chain([10; 60]).chain(11..30).collect();
    for (number, &frame) in shown.iter().enumerate() {
        views.offer(number, fixture.clouds[frame].cutout(), &fit, None);
    }
    let mut kept: Vec<usize> = views.kept().iter().map(|view| shown[view.number]).collect();
    assert!(kept.len() <= 32);
    kept.dedup();
    assert_eq!(kept, Vec::from_iter(0..30));
}

#[test]
fn a_take_with_a_few_jumps_is_of_stills_unless_the_person_moves_a_limb() {
    let fixture = Fixture::followed(Scenario::Still, 2, 60.0, true);
    let still = fixture.views.kept()[0].coverage.clone().unwrap();
    let raised =
        Coverage { extremities: still.extremities.map(|place| Some(place? + Vec3A::Y * 0.3)), ..still.clone() };
    let hidden = Coverage { extremities: [None; 4], ..still.clone() };
    let is_followed = |frames_per_jump: usize, later: &Coverage| {
        let mut views = Views::default();
        for number in 0..30 {
            let (cloud, coverage) = (
                &fixture.clouds[number / frames_per_jump % 2],
                if number == 0 {
                    &hidden
                } else if number < 15 {
                    &still
                } else {
                    later
                },
            );
            views.offer(number, cloud.cutout(), &Fit::unmeasured(Tracking::Good), Some(coverage.clone()));
        }
        views.are_of_person()
    };
    assert!(is_followed(20, &still) && is_followed(6, &raised) && is_followed(2, &raised));
    assert!(!is_followed(6, &still) && !is_followed(6, &hidden) && !is_followed(1, &raised));
}

#[test]
fn cached_frames_come_back_in_any_order_within_a_fifth_of_a_millimetre() {
    let Fixture { clouds, cache, config, .. } = Fixture::lost(Scenario::Waving, 3, 90.0);
    for number in [2, 0, 1] {
        let (back, cloud) = (cache.frame(number, config.neighbours).unwrap(), &clouds[number]);
        assert_eq!((back.frame.time, back.points.len()), (cloud.frame.time, cloud.points.len()));
        assert!(back.points.iter().zip(&cloud.points).all(|(a, b)| a.position.distance(b.position) < 2e-4));
    }
    assert!(cache.frame(3, config.neighbours).is_err());
}

#[test]
fn icp_finds_a_turn_from_a_guess_that_is_ten_degrees_off() {
    let fixture = Fixture::lost(Scenario::Still, 2, 25.0);
    let [first, second] = [0, 1].map(|frame| RigidView::new(&fixture.clouds[frame]));
    let about_subject = Affine3A::from_translation(first.centre.into());
    let guess = about_subject * Affine3A::from_rotation_y(10_f32.to_radians()) * about_subject.inverse();
    let found = first.align(&second, guess * fixture.first_from(1));
    assert!(degrees_between(found, fixture.first_from(1)) < 1.5);
}

#[test]
fn stills_of_a_turn_in_either_sense_get_their_true_angles() {
    for degrees in [320.0, -320.0] {
        let fixture = Fixture::lost(Scenario::Still, 9, degrees);
        let (config, mut tracked) = (&fixture.config, vec![None; 9]);
        tracked[0] = Some(Affine3A::IDENTITY);
        let upright = fusion::upright(&fixture.fusion.model, config);
        for (frame, pose) in rigid_alignment::place(&fixture.clouds, &tracked, 1, upright, config).iter().enumerate() {
            assert!(degrees_between(pose.figure_from_camera, fixture.first_from(frame)) < 3.0, "{degrees}, {frame}");
        }
    }
}

#[test]
fn the_live_warp_takes_a_waving_figure_back_to_its_first_pose() {
    let fixture = Fixture::followed(Scenario::Waving, 12, 20.0, false);
    let upright = fusion::upright(&fixture.fusion.model, &fixture.config);
    let warps = initial_warp::initial_warps(&fixture.take(), &fixture.clouds, upright, &fixture.config);
    let points = || fixture.clouds[11].sparse.positions.iter().copied();
    let unwarped =
        points().zip(&warps[11].transforms).filter_map(|(point, own)| Some((*own)?.transform_point3a(point)));
    let rigid = fixture.first_from(11);
    let [bent, rigid] =
        [fixture.errors(0, unwarped), fixture.errors(0, points().map(|at| rigid.transform_point3a(at)))]
            .map(|mut errors| quantile(&mut errors, 0.95).unwrap());
    assert!(warps[11].is_guided && bent < 0.012 && rigid > 0.02, "{bent} {rigid}");
}

#[test]
fn the_mean_match_lies_halfway_to_the_only_other_view() {
    let views = Fixture::lost(Scenario::Still, 2, 0.0).views_off_by(|view| shifted_if(view == 1, Vec3::Z * 0.008));
    let mut means: Vec<MeanMatch> = (0..views[0].samples.len()).map(|at| MeanMatch::new(&views[0], at)).collect();
    match_to_view(&mut means, &Overlap::new(&views[1], &views[0]), 0.1);
    let frontal = means.iter().zip(&views[0].samples).filter(|(_, sample)| sample.normal.z < -0.95);
    let matched = frontal.map(|(own, _)| (own, own.mean())).filter(|(_, found)| found.weights.x > 0.0);
    let step = centroid(matched.map(|(own, found)| found.target - own.position));
    assert!(step.distance(Vec3A::Z * 0.004) < 0.001, "{step}");
}

#[test]
fn non_rigid_alignment_undoes_the_changes_of_pose_between_stills() {
    let fixture = Fixture::lost(Scenario::Stops, 9, 320.0);
    let mut views = fixture.views_off_by(|view| shifted_if(view % 2 == 1, Vec3::new(0.01, 0.0, 0.015)));
    let before = fixture.mean_error(&views);
    nonrigid_alignment::align(&mut views, FirstView, None, |_| None, &fixture.config, &|_, _| Ok(())).unwrap();
    let after = fixture.mean_error(&views);
    assert!(before > 0.005 && after < 0.002, "{before} {after}");
}

#[test]
fn loop_closure_removes_a_drift_that_grows_around_the_turn() {
    let fixture = Fixture::lost(Scenario::Still, 12, 330.0);
    let mut views = fixture.views_off_by(|view| Affine3A::from_translation(Vec3::X * 0.002 * view as f32));
    let before = fixture.mean_error(&views);
    (0..3).for_each(|round| loop_closure::close_loop(&mut views, 0.05, round));
    let after = fixture.mean_error(&views);
    assert!(before > 0.005 && after < 0.0025, "{before} {after}");
}

#[test]
fn relaxation_shrinks_views_that_agree_on_a_stretched_shape() {
    let fixture = Fixture::lost(Scenario::Still, 8, 315.0);
    let about_subject = Affine3A::from_translation(fixture.clouds[0].centre().into());
    let stretch = about_subject * Affine3A::from_scale(Vec3::new(1.0, 1.04, 1.0)) * about_subject.inverse();
    let mut views = fixture.views_off_by(|_| stretch);
    let height = |view: &DeformableView| crate::geometry::Bounds::around(posed_samples(view)).size().y;
    let true_height = height(&views[4]) / 1.04;
    relaxation::relax(&mut views, Mean, None, &fixture.config);
    assert!((height(&views[4]) / true_height - 1.0).abs() < 0.01, "{} {true_height}", height(&views[4]));
}

#[test]
fn merging_drops_a_view_that_the_others_see_through() {
    let fixture = Fixture::lost(Scenario::Still, 12, 330.0);
    let views = fixture.views_off_by(|view| shifted_if(view == 6, Vec3::Z * 0.08));
    assert!(fixture.mean_error(&views[6..7]) > 0.03);
    let (points, _) = consensus::merge(&views, None, FirstView);
    let mut errors = fixture.errors(0, points.iter().map(|point| point.position));
    let worst = quantile(&mut errors, 0.98).unwrap();
    assert!(worst < 0.008 && points.len() > 2 * fixture.clouds[0].points.len(), "{worst} {}", points.len());
}

#[test]
fn the_canonical_mesh_has_the_true_volume_and_colours() {
    let fixture = Fixture::lost(Scenario::Still, 10, 324.0);
    let views = fixture.views_off_by(|_| Affine3A::IDENTITY);
    let shape = Shape::new(&mut Merged::new(views, None, &fixture.take()), None, &fixture.config).unwrap();
    let (mesh, truth) = (shape.painting.mesh(), fixture.simulation.truth(0));
    assert!((mesh.volume() / truth.volume() - 1.0).abs() < 0.04, "{} {}", mesh.volume(), truth.volume());
    let colour =
        |mesh: &Mesh, places: &[Vec3A]| mesh.colours_near(places).unwrap().into_iter().map(crate::geometry::from_rgb);
    let hues = colour(mesh, &mesh.vertices).zip(colour(&truth, &mesh.vertices)).map(|(a, b)| a.angle_between(b));
    let off = crate::geometry::median(hues).unwrap().to_degrees();
    assert!(off < 4.0, "{off}");
}

#[test]
fn the_finished_model_is_tracked_onto_each_frame_with_or_without_a_body() {
    for is_person in [false, true] {
        let fixture = Fixture::followed(Scenario::Waving, 16, 30.0, is_person);
        let outcome = refine(&fixture.take(), Log::new(Vec::new(), 5, 0), &fixture.config, &|_, _| Ok(())).unwrap();
        let (figure, animation) = (&outcome.figure, outcome.model.record.animation());
        assert_eq!((outcome.is_jointed, outcome.log.trajectory.len(), animation.len()), (is_person, 16, 4));
        let measured = || (0..figure.skins.len()).filter(|&at| !figure.made_up[at]);
        let error = |frame: usize, warp: &NodeTransforms| {
            let posed = measured().map(|at| warp.apply(&figure.skins[at], figure.mesh.vertices[at]));
            mean(fixture.errors(frame, posed)).unwrap()
        };
        assert!(animation.iter().all(|key| error(key.frame, key.stored.warp()) < 0.004), "{is_person}");
        assert!(error(15, animation[0].stored.warp()) > 0.015);
    }
}

#[test]
fn a_rigid_thing_is_in_place_between_the_frames_that_are_registered() {
    let fixture = Fixture::followed(Scenario::Still, 72, 120.0, false);
    let outcome = refine(&fixture.take(), Log::new(Vec::new(), 1, 0), &fixture.config, &|_, _| Ok(())).unwrap();
    let (figure, animation) = (&outcome.figure, outcome.model.record.animation());
    assert!(animation.iter().map(|key| key.frame).eq(0..72));
    let seen: Vec<usize> = (0..figure.skins.len()).filter(|&at| !figure.made_up[at]).step_by(20).collect();
    for key in animation.iter() {
        let errors = seen.iter().map(|&at| {
            let posed = key.stored.warp().apply(&figure.skins[at], figure.mesh.vertices[at]);
            (posed, figure.mesh.vertices[at])
        });
        let first_from = fixture.first_from(key.frame);
        let error = mean(errors.map(|(posed, rest)| first_from.transform_point3a(posed).distance(rest))).unwrap();
        assert!(error < 0.004, "{}: {error}", key.frame);
    }
}

#[test]
fn joint_fitting_moves_a_misplaced_shoulder_towards_the_true_one() {
    let fixture = Fixture::followed(Scenario::Fast, 48, 0.0, true);
    let (take, config) = (fixture.take(), &fixture.config);
    let (views, subject, head) = aligned_views(&take, config, &|_, _| Ok(())).unwrap();
    let (fitted, mut shifts) = (subject.body().unwrap(), [Vec3A::ZERO; BONES]);
    let mut skinned = Shape::new(&mut Merged::new(views, head, &take), Some(fitted), config).unwrap().skinned.unwrap();
    shifts[UPPER_ARM] = UP * 0.04;
    skinned.rig = skinned.rig.with_joints_shifted(&fitted.rest, &shifts);
    skinned.template = BodyTemplate::new(&skinned.rig, skinned.template.samples.clone(), skinned.template.spacing);
    // The simulated figure's left shoulder is 0.19 m aside and 1.37 m above the floor, which is 0.9 m below the camera.
    let error = |rig: &Rig| rig.at_rest.skeleton.joints[UPPER_ARM].distance(Vec3A::new(0.19, 0.9 - 1.37, 2.0));
    let before = error(&skinned.rig);
    person::refit_joints(&mut skinned, &fitted.rest, &take, config.neighbours).unwrap();
    assert!(error(&skinned.rig) < before - 0.01, "{before} {}", error(&skinned.rig));
}

#[test]
fn the_body_in_stills_faces_the_true_way_whichever_side_comes_first() {
    let fixture = Fixture::lost(Scenario::Stops, 8, 315.0);
    let up_to = |degrees: f32, forward: Vec3A| forward.angle_between(Vec3A::NEG_Z).to_degrees() < degrees;
    for (first, is_expected) in [(0, true), (2, false), (4, true), (5, false)] {
        let mut views = fixture.views_off_by(|_| Affine3A::IDENTITY);
        views.rotate_left(first);
        let person = PersonInStills::find(&views, (UP, None), Mean, is_expected).unwrap();
        assert!(up_to(17.0, person.forward(&views)), "{first}");
        let fitted = person.fit(&views, Mean).unwrap();
        assert!(up_to(12.0, fitted.first().orientation * Vec3A::Z), "{first}");
        for (view, (pose, _)) in views.iter().zip(&fitted.poses).skip(1) {
            let forward = fixture.first_from(view.number).matrix3 * (pose.orientation * Vec3A::Z);
            assert!(up_to(17.0, forward), "{first}, in frame {}: {forward}", view.number);
        }
    }
}

#[test]
fn a_foot_that_is_turned_in_one_still_is_turned_back() {
    let fixture = Fixture::lost(Scenario::Stops, 5, 40.0);
    let mut views = fixture.views_off_by(|_| Affine3A::IDENTITY);
    let person = Person::find(&fixture.clouds[0], UP, None).unwrap();
    let body = person.cones.body.posed(&person.first);
    let [ankle, other] = [FOOT, FOOT + RIGHT].map(|foot| body.skeleton.joints[foot]);
    let is_on_foot = |place: Vec3A| UP.dot(place - ankle) < 0.05 && place.distance(ankle) < place.distance(other);
    let truth: Vec<Vec3A> = posed_samples(&views[2]).collect();
    let error = |view: &DeformableView| {
        let toes = posed_samples(view).zip(&truth).filter(|(_, own)| is_on_foot(**own) && own.distance(ankle) > 0.11);
        mean(toes.map(|(place, &own)| place.distance(own))).unwrap()
    };
    let turn = turn_about(ankle, Mat3A::from_axis_angle(UP.into(), 0.4));
    let turned = |(node, &own): (Vec3A, &Affine3A)| if is_on_foot(node) { turn * own } else { own };
    let warp = NodeTransforms(views[2].posed_nodes().zip(&views[2].warp().0).map(turned).collect());
    views[2].placement.move_to(warp);
    let before = error(&views[2]);
    let feet = Feet::of(&body, UP, person.first.orientation * Vec3A::Z).unwrap();
    (0..3).for_each(|_| feet.align(&mut views));
    assert!(before > 0.04 && error(&views[2]) < 0.015, "{before} {}", error(&views[2]));
}

#[test]
fn a_head_that_is_turned_in_one_view_is_turned_back() {
    let fixture = Fixture::lost(Scenario::Glancing, 3, 80.0);
    let mut views = fixture.views_off_by(|_| Affine3A::IDENTITY);
    let found = head::find(&views, UP, None).unwrap();
    let error = |view: &DeformableView| {
        mean(fixture.errors(0, posed_samples(view).filter(|&place| found.share(place) == 1.0))).unwrap()
    };
    let turn = |view: &DeformableView| nearest_rotation(view.camera_from_figure(found.centre, None).matrix3);
    let (before, turned): (f32, Quat) = (error(&views[1]), turn(&views[1]));
    head::RigidHead::align(found, &views).constrain(&mut views, FirstView);
    // The scenario turns the head by 0.55 times the sine of the body's turn.
    let correction = turn(&views[1]).angle_between(turned);
    assert!((correction - 0.55 * 40_f32.to_radians().sin()).abs() < 0.15, "{correction}");
    assert!(error(&views[1]) < before, "{before} {}", error(&views[1]));
}

#[test]
fn a_flap_that_the_views_see_through_is_left_out_of_the_mesh() {
    let fixture = Fixture::lost(Scenario::Still, 12, 330.0);
    let (take, views) = (fixture.take(), fixture.views_off_by(|_| Affine3A::IDENTITY));
    let head = head::find(&views, UP, None);
    let mut merged = Merged::new(views, head, &take);
    // It stands 6 cm off the belly, which is 1.9 m from the camera.
    for number in 0..2 * 16 * 25 {
        let [side, out, up] = [number % 2, number / 2 % 16, number / 32].map(|step| step as f32);
        let normal = Vec3A::X * (2.0 * side - 1.0);
        let position = Vec3A::new(0.0, -0.15 - 0.004 * up, 1.9 - 0.004 * out) + 0.008 * normal;
        merged.points.push(crate::surface::OrientedPoint { position, normal, weight: 1.0 });
        merged.labels.push(None);
    }
    let furthest = |merged: &mut Merged| {
        let shape = Shape::new(merged, None, &Config { voxel: Some(0.006), ..fixture.config.clone() }).unwrap();
        let belly = shape.painting.mesh().vertices.iter().copied().filter(|at| (-0.3..-0.1).contains(&at.y));
        fixture.errors(0, belly).into_iter().fold(0.0, f32::max)
    };
    merged.head = None;
    let on_thing = furthest(&mut merged);
    merged.head = head;
    let on_person = furthest(&mut merged);
    assert!(on_thing > 0.05 && on_person < 0.02, "{on_thing} {on_person}");
}

#[test]
fn a_ghost_that_is_left_makes_a_scan_doubtful_and_a_smaller_one_on_the_head_does() {
    let fixture = Fixture::lost(Scenario::Still, 10, 324.0);
    let Outcome { figure, head, model, .. } =
        refine(&fixture.take(), Log::default(), &fixture.config, &|_, _| Ok(())).unwrap();
    let frames = fixture.views.kept().iter().map(|view| EvaluationFrame {
        cutout: &view.cutout,
        warp: model.record.marked(view.number),
        is_jointed: false,
        is_handled: false,
    });
    let frames: Vec<EvaluationFrame> = frames.collect();
    let judged = |place: Vec3A, area: f32| {
        let ghost = Ghost { place, skin: Skin::single(0), area, extent: Vec::new() };
        let (parts, unposed) = evaluate(&figure, head, &[ghost], &frames, fixture.config.neighbours, UP);
        let (quality, warnings) =
            Quality::of(&figure, Quat::IDENTITY, &Findings { parts, unposed, lapses: &[], used: 10, unused: 0 });
        (quality.verdict, warnings.concat())
    };
    let (belly, nose) = (Vec3A::new(0.0, -0.2, 1.9), Vec3A::new(0.0, -0.67, 1.9));
    assert_eq!(judged(belly, 25e-4), (Verdict::Good, String::new()));
    for (place, area, words) in [(belly, 50e-4, "doubled 1."), (nose, 25e-4, "doubled on the head")] {
        let (verdict, warning) = judged(place, area);
        assert!(verdict == Verdict::Doubtful && warning.contains(words), "{warning}");
    }
}
