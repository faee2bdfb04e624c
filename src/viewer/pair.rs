//! A registration in Rerun: the source over the target, on a timeline of matchings.

use rerun::blueprint::{Horizontal, Spatial3DView, TimeSeriesView, Vertical};
use rerun::{RecordingStream, RecordingStreamResult};

use super::logging::log_shape;
use super::scan::send_layout;
use crate::geometry::Mesh;
use crate::registration::Step;

pub fn lay_out(stream: &RecordingStream, target: &Mesh) -> RecordingStreamResult<()> {
    let spaces = [("Source (blue) on target (grey)", "pair"), ("Result", "result")];
    let spaces = Horizontal::new(spaces.map(|(name, origin)| Spatial3DView::new(name).with_origin(origin).into()));
    let plot = TimeSeriesView::new("Residual").with_origin("residual");
    send_layout(stream, Vertical::new([spaces.into(), plot.into()]).with_row_shares([3.0, 1.0]), "matching")?;
    stream.set_time_sequence("matching", 0);
    log_shape(stream, "pair/target", target, Some([170; 3]))
}

pub fn show(stream: &RecordingStream, number: usize, step: &Step) -> RecordingStreamResult<()> {
    stream.set_time_sequence("matching", number as i64);
    log_shape(stream, "pair/source", &step.mesh, Some([70, 130, 240]))?;
    stream.log("residual/mean", &rerun::Scalars::single(f64::from(step.residual)))
}
