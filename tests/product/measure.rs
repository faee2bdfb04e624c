//! Compares results with ground truth, using none of the product's geometry.

use std::collections::HashMap;

use glam::{DVec3, IVec3};
use warpfuse::{Config, Mesh, Scan, Scanner, Simulation, Source};

/// Distances are exact up to this, in metres, and are cut off at it.
const CELL: f64 = 0.025;

/// Settings for a mesh that is fine enough to measure, and quick to build.
pub fn fine() -> Config {
    let mut config = Config::default();
    config.voxel = Some(0.007);
    config
}

pub fn vertices(mesh: &Mesh) -> Vec<DVec3> {
    mesh.vertices().map(DVec3::from).collect()
}

/// For every seventh vertex of `from`: its index, the nearest vertex of `to`, and the distance.
pub fn nearest(from: &Mesh, to: &Mesh) -> Vec<(usize, usize, f64)> {
    let targets = vertices(to);
    let cell = |point: DVec3| (point / CELL).floor().as_ivec3();
    let mut cells: HashMap<IVec3, Vec<usize>> = HashMap::new();
    targets.iter().enumerate().for_each(|(at, &point)| cells.entry(cell(point)).or_default().push(at));
    let search = |(index, point): (usize, DVec3)| {
        let around =
            (0..27).filter_map(|n| cells.get(&(cell(point) + IVec3::new(n % 3, n / 3 % 3, n / 9) - 1))).flatten();
        around
            .map(|&at| (index, at, point.distance(targets[at])))
            .fold((index, 0, CELL), |a, b| if b.2 < a.2 { b } else { a })
    };
    vertices(from).into_iter().enumerate().step_by(7).map(search).collect()
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn is_closed(mesh: &Mesh) -> bool {
    let mut uses: HashMap<[u32; 2], usize> = HashMap::new();
    mesh.faces()
        .iter()
        .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
        .for_each(|edge| *uses.entry(edge).or_default() += 1);
    uses.keys().all(|&[a, b]| uses.get(&[b, a]) == Some(&1))
}

/// The most that an edge of the mesh grows in the animation, in metres.
pub fn longest_growth(scan: &Scan) -> f64 {
    let lengths = |mesh: &Mesh| {
        let (corners, edges) = (vertices(mesh), mesh.faces().iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]));
        edges.map(|[a, b]| corners[a as usize].distance(corners[b as usize])).collect::<Vec<f64>>()
    };
    let rest = lengths(scan.mesh());
    let growths =
        scan.animation().flat_map(|(_, mesh)| lengths(&mesh).into_iter().zip(&rest).map(|(now, rest)| now - rest));
    growths.fold(0.0, f64::max)
}

/// A scan of a simulation, beside its truth.
pub struct Trial {
    pub scan: Scan,
    pub truth: Simulation,
    /// The true vertices that were tracked: some of those on the side first seen.
    followed: Vec<usize>,
}

impl Trial {
    pub fn run(config: Config, simulation: impl Fn() -> Simulation) -> Self {
        Self::with(Scanner::new(config), simulation(), simulation())
    }

    pub fn with(scanner: Scanner, source: impl Source, truth: Simulation) -> Self {
        let first: Vec<[f64; 3]> = truth.truth(0).vertices().collect();
        let followed: Vec<usize> = (0..first.len()).step_by(50).filter(|&at| first[at][2] < 1.98).collect();
        let scan = scanner.track(followed.iter().map(|&at| first[at]).collect()).run(source, |_| {}).unwrap();
        Self { scan, truth, followed }
    }

    /// The truth in the reference frame.
    pub fn true_mesh(&self) -> Mesh {
        self.truth.truth(self.scan.frames().reference)
    }

    /// One closed figure, with nothing added and nothing missing.
    #[track_caller]
    pub fn assert_whole(&self, surface_mm: f64) {
        assert!(is_closed(self.scan.mesh()));
        at_most("surface", self.surface_mm(), surface_mm);
        at_most("stray", self.stray(), 0.02);
        at_most("volume", self.volume_off(), 0.08);
    }

    /// The error of each tracked point from a frame on, in millimetres, in view or not.
    pub fn track_errors_mm(&self, from: usize) -> Vec<f64> {
        let errors = |(frame, points): (usize, Vec<[f64; 3]>)| {
            let truth = vertices(&self.truth.truth(frame));
            points.into_iter().zip(&self.followed).map(move |(point, &at)| 1000.0 * truth[at].distance(point.into()))
        };
        self.scan.tracks().filter(|(frame, _)| *frame >= from).step_by(3).flat_map(errors).collect()
    }

    pub fn track_mm(&self, from: usize) -> f64 {
        mean(self.track_errors_mm(from))
    }

    /// The mean distance from the true surface to the mesh's nearest vertex, in millimetres.
    pub fn surface_mm(&self) -> f64 {
        1000.0 * mean(nearest(&self.true_mesh(), self.scan.mesh()).iter().map(|found| found.2))
    }

    /// The share of the mesh that is more than 2 cm from the truth.
    pub fn stray(&self) -> f64 {
        mean(nearest(self.scan.mesh(), &self.true_mesh()).iter().map(|found| f64::from(found.2 > 0.02)))
    }

    /// The mean error in 8-bit levels.
    pub fn colour(&self) -> f64 {
        let truth = self.true_mesh();
        let expected = truth.colours().unwrap();
        let found = self.scan.mesh().colours().unwrap();
        let error =
            |&(a, b, _): &(usize, usize, f64)| mean((0..3).map(|c| f64::from(expected[a][c].abs_diff(found[b][c]))));
        mean(nearest(&truth, self.scan.mesh()).iter().map(error))
    }

    pub fn volume_off(&self) -> f64 {
        (self.scan.mesh().volume() / self.true_mesh().volume() - 1.0).abs()
    }
}

/// Asserts an upper bound, and shows the figure either way.
#[track_caller]
pub fn at_most(name: &str, value: f64, bound: f64) {
    println!("{name}: {value:.4}");
    assert!(value <= bound, "{name} is {value:.4}, above {bound}");
}
