//! The second pass: solves all views of a take together, and builds the figure afresh from them.

mod ballot;
mod bending;
mod building;
mod closing;
mod consensus;
mod guide;
mod person;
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

use std::sync::Arc;

use crate::body::Coverage;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{Figure, Motion, Painting, Shot, Upright};
use crate::fusion::{self, Log, Model};
use crate::geometry::Frame;
use crate::parallel;
use person::{Fitted, Skinned};
use placement::{Placement, Sites};
use progress::Watcher;
use sheet::Sheet;

/// A figure, with a model that carries it through the take.
pub struct Outcome {
    pub figure: Figure,
    pub upright: Upright,
    pub model: Model,
    pub log: Log,
    /// A person's. Their figure rests in a pose that no frame has.
    pub motion: Option<Motion>,
}

/// Solves a take. `log` says what to keep of each frame.
pub fn refine(take: &Take, log: Log, config: &Config, watch: Watcher) -> Result<Outcome> {
    let (sheets, fitted) = agreeing_sheets(take, config, watch)?;
    watch(Step::Building, 0.0)?;
    let (merged, labels) = consensus::merge(&sheets, take.aim());
    let parted = fitted.as_ref().map(|fitted| person::parted(fitted, &merged, &labels));
    let (points, (first, placements, photos)) = (parted.as_ref().unwrap_or(&merged), without_points(sheets));
    let (solid, upright) =
        building::build(&placements, points, (first.scale, &take.live.planes), fitted.as_ref(), config);
    if solid.mesh.faces.is_empty() {
        return Err(no_surface());
    }
    watch(Step::Colouring, 0.0)?;
    let (mut model, skins, sources) = posing::model(&solid, points, &first, take.aim(), config);
    let person = fitted.map(|fitted| {
        let pairs =
            model.surfels.iter().zip(sources).map(|(surfel, source)| (surfel.sample(), merged[source].position));
        Skinned::new(
            fitted,
            (&solid.mesh, &skins),
            model.graph(),
            &pairs.collect::<Vec<_>>(),
            &first,
            upright.ground.up,
        )
    });
    let at_rest = Sites::at_rest(&model.graph().nodes);
    let sites = person.as_ref().map_or(&at_rest, |person| &person.sites);
    let shots = parallel::each(placements.into_iter().zip(photos), |(placement, frame)| Shot {
        frame,
        warp: placement.warp_of(model.graph(), sites),
    });
    let painting = Painting::new(solid, skins, shots.clone(), model.scale);
    model.surfels.take_colours(painting.mesh());
    let follow = || match &person {
        Some(skinned) => person::follow(take, (&model, skinned), log, config, watch)
            .map(|(model, log, motion)| (model, log, Some(motion))),
        None => posing::follow(take, &model, &shots, log, config, watch).map(|(model, log)| (model, log, None)),
    };
    let (figure, followed) = parallel::join(|| painting.into_figure(config.faces), follow);
    followed.map(|(model, log, motion)| Outcome { figure, upright, model, log, motion })
}

/// The views, placed and bent onto each other, and the body of a person in them.
fn agreeing_sheets(take: &Take, config: &Config, watch: Watcher) -> Result<(Vec<Sheet>, Option<Fitted>)> {
    watch(Step::Placing, 0.0)?;
    let upright = fusion::upright(take.live, config);
    let clouds: Vec<Cloud> = parallel::map(&take.views, |view| {
        view.cutout.cautious_cloud(config.neighbours, upright.ground.up).with_local_contrast()
    });
    let coverages: Vec<&Coverage> = take.views.iter().filter_map(|view| view.coverage.as_ref()).collect();
    let fitted = take.person.map(|person| Fitted::new(person, &clouds, coverages.iter().map(|it| it.pose).collect()));
    let starts = match &fitted {
        Some(fitted) => person::starts(fitted, &clouds, &coverages),
        None => guide::starts(take, &clouds, upright, config),
    };
    let mut sheets: Vec<Sheet> =
        parallel::each(clouds.into_iter().zip(starts).zip(&take.views), |((cloud, start), view)| {
            Sheet::new(cloud, view.cutout.frame.clone(), &start, config)
        });
    sheets.retain(|sheet| !sheet.samples.is_empty());
    if sheets.is_empty() {
        return Err(no_surface());
    }
    bending::bend(&mut sheets, take.aim(), config, watch)?;
    Ok((sheets, fitted))
}

/// The first view's cloud, and where each view lies. The other clouds would take a third of the memory.
fn without_points(sheets: Vec<Sheet>) -> (Cloud, Vec<Placement>, Vec<Arc<Frame>>) {
    let frames = sheets.iter().map(|sheet| sheet.photo.clone()).collect();
    let mut sheets = sheets.into_iter();
    let Sheet { cloud, placement, .. } = sheets.next().expect("a take has a view");
    (cloud, std::iter::once(placement).chain(sheets.map(|sheet| sheet.placement)).collect(), frames)
}

fn no_surface() -> Error {
    Error::new("the views agree on no surface", "Come closer, and turn more slowly")
}
