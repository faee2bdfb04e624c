//! The graph over the first cloud.

use crate::cloud::{Cloud, largest_gap};
use crate::config::Config;
use crate::geometry::{Adjacency, PointIndex, centroid};
use crate::registration::{Graph, Skin};

/// More nodes than this in the first view could not be followed in real time.
const MOST_NODES: f32 = 3000.0;

/// The graph over the cloud's main surface, and the skin of each sparse point that is part of that.
pub fn first_graph(cloud: &Cloud, config: &Config) -> Option<(Graph, Vec<Option<Skin>>)> {
    let (points, scale) = (&cloud.sparse.positions, cloud.scale);
    let (surface, main) = main_surface(cloud, largest_gap(scale.size))?;
    let finest = scale.resolution * (cloud.points.len() as f32 / MOST_NODES).sqrt().max(3.0);
    let spacing = config.node_spacing.map_or(0.042 * scale.size.sqrt(), |spacing| spacing as f32).max(finest);
    if config.is_rigid() {
        let alone = Adjacency::from_edges(1, std::iter::empty());
        let (graph, skins) = Graph::sample(&[centroid(points.iter().copied())], &alone, spacing);
        return Some((graph, main.iter().map(|&belongs| (belongs || config.scene).then_some(skins[0])).collect()));
    }
    let (mut graph, skins) = Graph::sample(points, &surface, spacing);
    let mut keep = vec![false; graph.nodes.len()];
    skins.iter().zip(main).for_each(|(skin, belongs)| keep[skin.home()] = belongs);
    let renamed = graph.retain(&keep);
    Some((graph, skins.iter().map(|skin| skin.renamed(&renamed)).collect()))
}

/// The largest piece of the cloud, with a bridge to each piece within `gap` of it: the bridged
/// graph, and whether each point is part of the whole.
fn main_surface(cloud: &Cloud, gap: f32) -> Option<(Adjacency, Vec<bool>)> {
    let sparse = &cloud.sparse;
    let smooth: Vec<[u32; 2]> = sparse.graph.edges().filter(|&edge| !cloud.has_crease(edge)).collect();
    let (labels, count) = Adjacency::from_edges(sparse.positions.len(), smooth.iter().copied()).components();
    let mut pieces = vec![Vec::new(); count];
    (0_u32..).zip(&labels).for_each(|(point, &label)| pieces[label as usize].push(point));
    pieces.sort_by_key(Vec::len);
    let (mut main, mut bridges) = (pieces.pop()?, Vec::new());
    let position = |point: u32| sparse.positions[point as usize];
    loop {
        let index = PointIndex::new(main.iter().copied().map(position));
        let before = pieces.len();
        pieces.retain(|piece| {
            let spans = piece.iter().filter_map(|&point| Some((point, index.nearest(position(point))?)));
            let shortest = spans.min_by(|a, b| a.1.1.total_cmp(&b.1.1)).filter(|(_, (_, length))| *length < gap);
            let Some((point, (other, _))) = shortest else { return true };
            bridges.push([point, main[other]]);
            main.extend(piece);
            false
        });
        if pieces.len() == before {
            break;
        }
    }
    let mut belongs = vec![false; labels.len()];
    main.iter().for_each(|&point| belongs[point as usize] = true);
    Some((Adjacency::from_edges(labels.len(), smooth.iter().chain(&bridges).copied()), belongs))
}
