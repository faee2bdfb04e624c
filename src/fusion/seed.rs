//! The surfels and the graph of the first cloud.

use super::surfels::{STABLE_CONFIDENCE, Surfel};
use crate::cloud::{Cloud, Point};
use crate::config::Config;
use crate::registration::{Graph, Skin};

/// More nodes than this in the first view could not be followed in real time.
const MOST_NODES: f32 = 3000.0;
const FEWEST_POINTS: usize = 100;

/// `None` if the cloud holds too little of a subject.
pub fn first_surface(cloud: &Cloud, config: &Config) -> Option<(Vec<Surfel>, Graph)> {
    let (graph, skins) = first_graph(cloud, config)?;
    let surfel = |point: &Point| {
        let (nearest, _) = cloud.sparse.index.nearest(point.position).filter(|found| found.1 < graph.spacing)?;
        let Point { position, normal, colour, quality: weight, .. } = *point;
        let skin = graph.bind(position, skins[nearest]?.home());
        Some(Surfel { position, normal, colour, skin, weight, confidence: STABLE_CONFIDENCE, last_seen: 0 })
    };
    let surfels: Vec<Surfel> = cloud.points.iter().filter_map(surfel).collect();
    (surfels.len() >= FEWEST_POINTS).then_some((surfels, graph))
}

/// The graph over the cloud's main surface, and the skin of each sparse point that is part of that.
fn first_graph(cloud: &Cloud, config: &Config) -> Option<(Graph, Vec<Option<Skin>>)> {
    let (points, scale) = (&cloud.sparse.positions, cloud.scale);
    let (surface, main) = cloud.main_surface(|edge| !cloud.has_crease(edge))?;
    let spacing = scale.node_spacing(config).max(scale.resolution * (cloud.points.len() as f32 / MOST_NODES).sqrt());
    if config.is_rigid() {
        let (graph, skins) = Graph::single(points, spacing);
        return Some((graph, main.iter().map(|&belongs| (belongs || config.scene).then_some(skins[0])).collect()));
    }
    let (mut graph, skins) = Graph::sample(points, &surface, spacing);
    let mut keep = vec![false; graph.nodes.len()];
    skins.iter().zip(main).for_each(|(skin, belongs)| keep[skin.home()] = belongs);
    let renamed = graph.retain(&keep);
    Some((graph, skins.iter().map(|skin| skin.renamed(&renamed)).collect()))
}
