//! The second pass: solves all views of a take together, and builds the figure afresh from them.

mod ballot;
mod bending;
mod consensus;
mod guide;
mod placement;
mod placing;
mod posing;
mod progress;
mod reel;
mod relaxing;
mod rigid;
mod sheet;
mod take;
mod views;

pub use progress::Step;
pub use reel::Reel;
pub use take::Take;
pub use views::{View, Views};

use glam::{Quat, Vec3A};

use crate::cloud::{Cloud, Scale};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{self, Figure, Painting, Shot, Upright};
use crate::fusion::{self, Log, Model};
use crate::geometry::spread_out;
use crate::parallel;
use crate::registration::nearest_rotation;
use crate::surface::{self, OrientedPoint, Solid};
use placement::Placement;
use progress::Watcher;
use sheet::Sheet;

/// The most views that vote on empty space.
const CARVING_VIEWS: usize = 16;
/// One merged point in so many is enough to say where the figure is.
const PLACE_STRIDE: usize = 8;

/// A figure, with a model that carries it through the take.
pub struct Outcome {
    pub figure: Figure,
    pub upright: Upright,
    pub model: Model,
    pub log: Log,
}

/// Solves a take. `log` says what to keep of each frame.
pub fn refine(take: &Take, log: Log, config: &Config, watch: Watcher) -> Result<Outcome> {
    let sheets = agreeing_sheets(take, config, watch)?;
    watch(Step::Building, 0.0)?;
    let points = consensus::merge(&sheets, take.aim());
    let (first, placements) = without_points(sheets);
    let upright = upright(take.live, &placements, &points, config);
    let solid = solid(&placements, &points, first.scale, &upright, config)?;
    watch(Step::Colouring, 0.0)?;
    let (mut model, skins) = posing::model(&solid, &points, &first, take.aim(), config);
    // Colour comes from the frames as they were, since a blank that was covered over has none.
    let shots = parallel::each(placements.into_iter().zip(take.views), |(placement, view)| Shot {
        frame: view.cutout.frame.clone(),
        warp: placement.warp_of(model.graph()),
    });
    let painting = Painting::new(solid, skins, shots.clone(), model.scale);
    model.surfels.take_colours(painting.mesh());
    let (figure, followed) = parallel::join(
        || painting.into_figure(config.faces),
        || posing::follow(take, &model, &shots, log, config, watch),
    );
    followed.map(|(model, log)| Outcome { figure, upright, model, log })
}

/// The views, placed and bent onto each other.
fn agreeing_sheets(take: &Take, config: &Config, watch: Watcher) -> Result<Vec<Sheet>> {
    watch(Step::Placing, 0.0)?;
    let upright = fusion::upright(take.live, config);
    let clouds: Vec<Cloud> = parallel::map(take.views, |view| {
        view.cutout.cautious_cloud(config.neighbours, upright.ground.up).with_local_contrast()
    });
    let starts = guide::starts(take, &clouds, upright, config);
    let mut sheets: Vec<Sheet> =
        parallel::each(clouds.into_iter().zip(starts), |(cloud, start)| Sheet::new(cloud, &start, config));
    bending::bend(&mut sheets, take.aim(), config, watch)?;
    Ok(sheets)
}

/// The first view's cloud, and where each view lies. The other clouds would take a third of the memory.
fn without_points(sheets: Vec<Sheet>) -> (Cloud, Vec<Placement>) {
    let mut sheets = sheets.into_iter();
    let Sheet { cloud, placement, .. } = sheets.next().expect("a take has a view");
    (cloud, std::iter::once(placement).chain(sheets.map(|sheet| sheet.placement)).collect())
}

fn upright(live: &Model, views: &[Placement], points: &[OrientedPoint], config: &Config) -> Upright {
    let turns: Vec<Quat> = views.iter().map(|view| nearest_rotation(view.rigid_part().matrix3).inverse()).collect();
    let places: Vec<Vec3A> = points.iter().step_by(PLACE_STRIDE).map(|point| point.position).collect();
    figure::upright(&live.planes, &places, &turns, config.up)
}

fn solid(
    views: &[Placement],
    points: &[OrientedPoint],
    scale: Scale,
    upright: &Upright,
    config: &Config,
) -> Result<Solid> {
    let places: Vec<Vec3A> = points.iter().step_by(PLACE_STRIDE).map(|point| point.position).collect();
    let anchors = spread_out(&places, scale.node_spacing(config));
    let carvers = views.iter().step_by(views.len().div_ceil(CARVING_VIEWS));
    let shots = parallel::each(carvers, |view| view.shot_of_places(&anchors));
    let resolution = figure::full_resolution(points.len(), consensus::spacing(scale), &shots, scale, config);
    let is_empty = figure::empty_space(&anchors, &shots, upright.ground.up, scale.tolerance(), false);
    let solid = surface::reconstruct(points, resolution, Some(upright.ground), is_empty);
    if solid.mesh.faces.is_empty() {
        return Err(Error::new("the views agree on no surface", "Come closer, and turn more slowly"));
    }
    Ok(solid)
}
