//! A scan in Rerun: its layout, and what is logged for each frame.

use glam::{IVec2, Vec3A};
use rerun::blueprint::components::PanelState;
use rerun::blueprint::{
    Blueprint, BlueprintActivation, BlueprintPanel, ContainerLike, Horizontal, SelectionPanel, Spatial2DView,
    Spatial3DView, TimePanel, TimeSeriesView, Vertical,
};
use rerun::{RecordingStream, RecordingStreamResult};

use super::Snapshot;
use super::logging::colours;
use super::snapshot::Dots;
use crate::geometry::{Bounds, Camera, Frame, Image};

/// Images are thinned to at most this width.
const IMAGE_WIDTH: usize = 320;
const BONE: [u8; 3] = [255, 200, 40];
const BONE_RADIUS: f32 = 0.014;

pub fn lay_out(stream: &RecordingStream, first: &Snapshot) -> RecordingStreamResult<()> {
    let space = |name: &str, origin: &str, contents: &[&str]| -> ContainerLike {
        Spatial3DView::new(name).with_origin(origin).with_contents(contents.iter().copied()).into()
    };
    let picture = |name: &str, origin: &str| -> ContainerLike { Spatial2DView::new(name).with_origin(origin).into() };
    let plot = |name: &str, origin: &str| -> ContainerLike { TimeSeriesView::new(name).with_origin(origin).into() };
    let inputs = Vertical::new([
        picture("Colour", "live/colour"),
        picture("Depth", "live/depth"),
        space("Cloud", "live", &["live/cloud", "live/frame"]),
    ]);
    let shapes = Horizontal::new([
        space("Model", "live", &["live/model", "live/frame"]),
        space("Residual, graph and skeleton", "live", &["live/residual", "live/graph", "live/skeleton", "live/frame"]),
        space("Mesh", "result", &["result/**"]),
    ]);
    let plots = Horizontal::new([
        plot("Residual (mm)", "residual"),
        plot("Share that fits", "fit"),
        plot("Stage times (ms)", "time"),
    ]);
    let outputs = Vertical::new([shapes.into(), plots.into()]).with_row_shares([3.0, 1.0]);
    send_layout(stream, Horizontal::new([inputs.into(), outputs.into()]).with_column_shares([1.0, 4.0]), "frame")?;
    // The views fit themselves to their contents, too tightly for tall panes. Invisible points widen them.
    let bounds = Bounds::around(first.model.positions.iter().copied().map(Into::into));
    let corners = Vec3A::AXES.into_iter().flat_map(|axis| [axis, -axis]);
    let levelling = first.levelling.unwrap_or_default();
    // The live panes keep the camera's coordinates, and are told which of its axes is nearest to up.
    let down = levelling.inverse() * Vec3A::Y;
    let held = match (down.x.abs() > down.y.abs(), down.x + down.y > 0.0) {
        (false, true) => rerun::ViewCoordinates::RDF(),
        (false, false) => rerun::ViewCoordinates::LUF(),
        (true, true) => rerun::ViewCoordinates::DLF(),
        (true, false) => rerun::ViewCoordinates::URF(),
    };
    let spaces =
        [("live", bounds.centre(), held), ("result", levelling * bounds.centre(), rerun::ViewCoordinates::RDF())];
    spaces.into_iter().try_for_each(|(space, centre, axes)| {
        let corners = corners.clone().map(|side| (centre + 0.42 * bounds.diagonal() * side).to_array());
        stream.log_static(format!("{space}/frame"), &rerun::Points3D::new(corners).with_radii([0.0]))?;
        stream.log_static(space, &axes)
    })
}

pub(super) fn send_layout(
    stream: &RecordingStream,
    root: impl Into<ContainerLike>,
    timeline: &str,
) -> RecordingStreamResult<()> {
    Blueprint::new(root)
        .with_auto_views(false)
        .with_blueprint_panel(BlueprintPanel::from_state(PanelState::Collapsed))
        .with_selection_panel(SelectionPanel::from_state(PanelState::Collapsed))
        .with_time_panel(TimePanel::new().with_state(PanelState::Collapsed).with_timeline(timeline))
        .send(stream, BlueprintActivation::default())
}

/// Moves the timeline to the frame, and plots its figures.
pub fn plot(stream: &RecordingStream, snapshot: &Snapshot) -> RecordingStreamResult<()> {
    stream.set_time_sequence("frame", snapshot.number as i64);
    let plot = |path: &str, value: f32| stream.log(path, &rerun::Scalars::single(f64::from(value)));
    plot("residual/median", 1000.0 * snapshot.fit.residual)?;
    plot("fit/inliers", snapshot.fit.inliers)?;
    snapshot.milliseconds.iter().try_for_each(|(stage, time)| plot(&format!("time/{stage}"), *time))
}

/// Logs the images and shapes of the frame that was last plotted.
pub fn show(stream: &RecordingStream, snapshot: &Snapshot) -> RecordingStreamResult<()> {
    show_images(stream, &snapshot.frame)?;
    let dots = |dots: &Dots, painted: &[[u8; 3]]| {
        rerun::Points3D::new(dots.positions.iter().copied()).with_colors(colours(painted)).with_radii([dots.radius])
    };
    stream.log("live/cloud", &dots(&snapshot.cloud, &snapshot.cloud.colours))?;
    stream.log("live/model", &dots(&snapshot.model, &snapshot.model.colours))?;
    // Small dots let a skeleton show through.
    let radius = snapshot.model.radius * if snapshot.bones.is_empty() { 0.6 } else { 0.35 };
    stream.log("live/residual", &dots(&snapshot.model, &snapshot.residuals).with_radii([radius]))?;
    let graph = rerun::LineStrips3D::new(snapshot.edges.iter().copied()).with_colors(colours(&[[255; 3]]));
    stream.log("live/graph", &graph.with_radii([rerun::Radius::new_ui_points(0.4)]))?;
    let bones = rerun::LineStrips3D::new(snapshot.bones.iter().copied()).with_colors(colours(&[BONE]));
    stream.log("live/skeleton", &bones.with_radii([BONE_RADIUS]))
}

fn show_images(stream: &RecordingStream, frame: &Frame) -> RecordingStreamResult<()> {
    let (pinhole, depth) = thinned(&frame.camera, &frame.depth);
    let bytes: Vec<u8> = depth.pixels.iter().flat_map(|&z| ((z * 1000.0) as u16).to_le_bytes()).collect();
    stream.log("live/depth", &pinhole)?;
    stream.log(
        "live/depth/image",
        &rerun::DepthImage::from_gray16(bytes, [depth.width as u32, depth.height as u32]).with_meter(1000.0),
    )?;
    let Some(colour) = &frame.colour else { return Ok(()) };
    let (pinhole, image) = thinned(&colour.camera, &colour.image);
    let placement = colour.colour_from_depth.inverse();
    let columns = placement.matrix3.to_cols_array_2d();
    stream
        .log("live/colour", &rerun::Transform3D::from_translation_mat3x3(placement.translation.to_array(), columns))?;
    stream.log("live/colour", &pinhole)?;
    stream.log(
        "live/colour/image",
        &rerun::Image::from_rgb24(image.pixels.into_flattened(), [image.width as u32, image.height as u32]),
    )
}

fn thinned<T: Copy>(camera: &Camera, image: &Image<T>) -> (rerun::Pinhole, Image<T>) {
    let step = camera.width.div_ceil(IMAGE_WIDTH).min(camera.height);
    let camera = camera.binned(step);
    let pinhole = rerun::Pinhole::from_focal_length_and_resolution(
        camera.focal.to_array(),
        [camera.width as f32, camera.height as f32],
    )
    // Rerun puts pixel centres at halves.
    .with_principal_point((camera.centre + 0.5).to_array())
    .with_image_plane_distance(0.3);
    (pinhole, Image::from_fn(camera.width, camera.height, |pixel: IVec2| image[pixel * step as i32 + step as i32 / 2]))
}
