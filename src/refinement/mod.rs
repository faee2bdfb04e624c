//! The second pass: solves all views of a take together, and builds the figure afresh from them.

mod ballot;
mod bending;
mod consensus;
mod guide;
mod placing;
mod posing;
mod reel;
mod relaxing;
mod rigid;
mod sheet;
mod views;

pub use reel::Reel;
pub use views::{View, Views};

use glam::{Quat, Vec3A};
use rayon::prelude::*;

use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{self, Figure, Painting, Shot, Upright};
use crate::fusion::{self, Log, Model};
use crate::geometry::spread_out;
use crate::registration::nearest_rotation;
use crate::surface::{self, OrientedPoint, Solid};
use relaxing::Aim;
use sheet::Sheet;

/// The most views that vote on empty space.
const CARVING_VIEWS: usize = 16;

/// A step of the second pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Placing,
    Bending,
    Building,
    Colouring,
    Posing,
}

impl Step {
    pub fn name(self) -> &'static str {
        match self {
            Self::Placing => "placing the views",
            Self::Bending => "bending them into agreement",
            Self::Building => "building the surface",
            Self::Colouring => "colouring it",
            Self::Posing => "posing it in every frame",
        }
    }

    /// The share of the whole pass that is done when `share` of this step is, by their usual times.
    pub fn overall(self, share: f32) -> f32 {
        const STARTS: [f32; 6] = [0.0, 0.05, 0.3, 0.5, 0.6, 1.0];
        STARTS[self as usize] + share * (STARTS[self as usize + 1] - STARTS[self as usize])
    }
}

/// Hears how far a step has come, from 0 to 1. An error ends the pass.
pub type Watcher<'a> = &'a (dyn Fn(Step, f32) -> Result<()> + Sync);

/// What the live pass leaves behind.
pub struct Take<'a> {
    /// The first is the frame in which the subject was found, and gives the figure its pose.
    pub views: &'a [View],
    pub reel: &'a Reel,
    /// It has a pose on record for each view that it was followed into.
    pub live: &'a Model,
}

impl Take<'_> {
    /// How many views, from the first on, the live pass followed.
    fn followed(&self) -> usize {
        self.views.partition_point(|view| view.is_followed)
    }

    /// A take is a series of stills if it jumps again and again, and the live pass could follow little of it.
    fn aim(&self) -> Aim {
        let jumps = self.views.last().map_or(0, |view| view.jumps);
        if jumps > 2 && 3 * self.followed() < self.views.len() { Aim::Mean } else { Aim::FirstView }
    }
}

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
    let upright = upright(take.live, &sheets, &points, config);
    let solid = solid(&sheets, &points, &upright, config)?;
    watch(Step::Colouring, 0.0)?;
    let (mut model, skins) = posing::model(&solid, &points, &sheets[0].cloud, take.aim(), config);
    // Colour comes from the frames as they were, since a blank that was covered over has none.
    let shots: Vec<Shot> = sheets
        .par_iter()
        .zip(take.views)
        .map(|(sheet, view)| Shot { frame: view.cutout.frame.clone(), pose: sheet.pose_of(model.graph()) })
        .collect();
    drop(sheets);
    let painting = Painting::new(solid, skins, shots.clone(), model.scale);
    model.surfels.take_colours(painting.mesh());
    let (figure, followed) =
        rayon::join(|| painting.into_figure(config.faces), || posing::follow(take, &model, &shots, log, config, watch));
    followed.map(|(model, log)| Outcome { figure, upright, model, log })
}

/// The views, placed and bent onto each other.
fn agreeing_sheets(take: &Take, config: &Config, watch: Watcher) -> Result<Vec<Sheet>> {
    watch(Step::Placing, 0.0)?;
    let upright = fusion::upright(take.live, config);
    let clouds: Vec<Cloud> = take
        .views
        .par_iter()
        .map(|view| view.cutout.cautious_cloud(config.neighbours, upright.ground.up).with_local_contrast())
        .collect();
    let starts = guide::starts(take, &clouds, upright, config);
    let mut sheets: Vec<Sheet> =
        clouds.into_par_iter().zip(starts).map(|(cloud, start)| Sheet::new(cloud, &start, config)).collect();
    bending::bend(&mut sheets, take.aim(), config, watch)?;
    Ok(sheets)
}

fn upright(live: &Model, sheets: &[Sheet], points: &[OrientedPoint], config: &Config) -> Upright {
    let turns: Vec<Quat> = sheets.iter().map(|sheet| nearest_rotation(sheet.rigid_part().matrix3).inverse()).collect();
    let places: Vec<Vec3A> = points.iter().step_by(8).map(|point| point.position).collect();
    figure::upright(&live.planes, &places, &turns, config.up)
}

fn solid(sheets: &[Sheet], points: &[OrientedPoint], upright: &Upright, config: &Config) -> Result<Solid> {
    let scale = sheets[0].cloud.scale;
    let places: Vec<Vec3A> = points.iter().step_by(8).map(|point| point.position).collect();
    let anchors = spread_out(&places, scale.node_spacing(config));
    let shots: Vec<Shot> = sheets
        .par_iter()
        .step_by(sheets.len().div_ceil(CARVING_VIEWS))
        .map(|sheet| sheet.shot_of_places(&anchors))
        .collect();
    let resolution = figure::full_resolution(points.len(), consensus::spacing(scale), &shots, scale, config);
    let is_empty = figure::empty_space(&anchors, &shots, upright.ground.up, scale.tolerance(), false);
    let solid = surface::reconstruct(points, resolution, Some(upright.ground), is_empty);
    if solid.mesh.faces.is_empty() {
        return Err(Error::new("the views agree on no surface", "Come closer, and turn more slowly"));
    }
    Ok(solid)
}
