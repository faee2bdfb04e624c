//! The paper's experiments, on any pair with ground truth.

mod table;

pub use table::Table;

use std::time::Instant;

use glam::DAffine3;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::error::{Error, Result};
use crate::geometry::{Mesh, root_mean_square};
use crate::registration::{Descriptions, Method, Registrar, Shape, consistent};
use crate::simulation::Simulation;
use crate::surface::decimate;

const LANDMARKS: usize = 35;
/// How far an outlier is thrown, in edge lengths.
const THROW: f32 = 3.0;

/// Two shapes, and where the source's vertices truly belong.
#[derive(Clone)]
pub struct Pair {
    pub source: Mesh,
    pub target: Mesh,
    pub truth: Mesh,
}

/// One row of a table: a pair and the landmarks that go with it.
struct Case {
    label: String,
    pair: Pair,
    landmarks: Vec<Landmark>,
}

/// A source vertex, and where it is said to belong.
type Landmark = (usize, [f64; 3]);

/// A named way to register.
type Column = (String, Registrar);

impl Pair {
    /// The simulated figure, turned a little and with an arm swung.
    pub fn simulated() -> Self {
        let [source, truth] = Simulation::pair(15.0, 45.0);
        Self { source, target: truth.clone(), truth }
    }

    /// The pair with about this many vertices in each shape, if it has more.
    pub fn reduced(&self, vertices: usize) -> Self {
        if self.source.faces.is_empty() || self.target.faces.is_empty() {
            return self.clone();
        }
        let (source, kept) = decimate(&self.source, 2 * vertices);
        let truth = Mesh {
            vertices: kept.iter().map(|&vertex| self.truth.vertices[vertex]).collect(),
            origin: self.truth.origin,
            ..source.clone()
        };
        // A different budget, so that few of the target's vertices are true matches.
        Self { source, target: decimate(&self.target, 9 * vertices / 5).0, truth }
    }

    /// The target with a share of its vertices moved along their normals, by `size` edge lengths times `draw`.
    fn disturbed(&self, share: f64, size: f32, draw: impl Fn(&mut Pcg64Mcg) -> f32) -> Result<Self> {
        let mut target = self.target.clone();
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let shape = shape_of(&target, &target)?;
        let edge = shape.edge * target.bounds().diagonal();
        for (&vertex, &normal) in shape.vertices.iter().zip(&shape.normals) {
            if random.random_bool(share) {
                target.vertices[vertex as usize] += normal * (size * edge * draw(&mut random));
            }
        }
        Ok(Self { target, ..self.clone() })
    }

    /// True matches, spread as far apart as they can be.
    fn landmarks(&self) -> Vec<Landmark> {
        let points = &self.source.vertices;
        let mut gaps = vec![f32::INFINITY; self.source.vertices.len()];
        let mut furthest = || {
            let next = (0..points.len()).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])).unwrap_or(0);
            gaps.iter_mut().zip(points).for_each(|(gap, point)| *gap = gap.min(point.distance(points[next])));
            (next, self.truth.position(next).to_array())
        };
        (0..LANDMARKS).map(|_| furthest()).collect()
    }

    /// Two sets of SHOT matches: one that is a third raw and otherwise pruned, and one that is all raw.
    fn shot_matches(&self) -> Result<[Vec<Landmark>; 2]> {
        let (source, target) = (shape_of(&self.source, &self.source)?, shape_of(&self.target, &self.source)?);
        let landmark = |[from, to]: [usize; 2]| {
            (source.vertices[from] as usize, self.target.position(target.vertices[to] as usize).to_array())
        };
        let mut raw = Descriptions::new(&source, &target).matches();
        let mut mixed: Vec<_> = consistent(&source, &target, &raw).into_iter().map(|kept| raw[kept]).collect();
        raw.shuffle(&mut Pcg64Mcg::seed_from_u64(2));
        mixed.extend(&raw[..mixed.len() / 2]);
        Ok([mixed, raw].map(|matches| matches.into_iter().map(landmark).collect()))
    }
}

/// The shape of `mesh`, scaled so that `unit` has a diagonal of 1.
fn shape_of(mesh: &Mesh, unit: &Mesh) -> Result<Shape> {
    let frame = DAffine3::from_scale(glam::DVec3::splat(f64::from(unit.bounds().diagonal()).recip()))
        * DAffine3::from_translation(-unit.origin);
    Shape::new(mesh, frame).ok_or_else(|| Error::new("a shape has too few points", "Give surfaces"))
}

impl Case {
    fn new(label: impl ToString, pair: Pair, landmarks: &[Landmark]) -> Self {
        Self { label: label.to_string(), pair, landmarks: landmarks.to_vec() }
    }

    fn guided(label: impl ToString, pair: Pair) -> Self {
        let landmarks = pair.landmarks();
        Self::new(label, pair, &landmarks)
    }
}

/// The paper's comparisons, which see the matches and the target as they are, and then the default.
fn methods() -> Vec<Column> {
    let bare = |(name, method): (&str, Method)| {
        let mut registrar = Registrar::new().method(method);
        (registrar.prune, registrar.denoise) = (false, false);
        (name.into(), registrar)
    };
    let named = [
        ("l2", Method::L2),
        ("snr", Method::Snr),
        ("group", Method::Group),
        ("lsp", Method::Lsp),
        ("paper", Method::Paper),
        ("l1 bare", Method::L1),
    ];
    named.into_iter().map(bare).chain([("l1".into(), Registrar::new())]).collect()
}

/// Runs every experiment with shapes of about `vertices` vertices, and hands over each table when it is done.
pub fn run(whole: &Pair, vertices: usize, sizes: &[usize], mut done: impl FnMut(Table) -> Result<()>) -> Result<()> {
    let (pair, methods) = (whole.reduced(vertices), methods());
    let noisy =
        |sigma: f32| Ok(Case::guided(sigma, pair.disturbed(1.0, sigma, |random| random.sample(StandardNormal))?));
    let either_way = |random: &mut Pcg64Mcg| if random.random() { 1.0 } else { -1.0 };
    let thrown = |percent: f64| Ok(Case::guided(percent, pair.disturbed(percent / 100.0, THROW, either_way)?));

    let landmarks = pair.landmarks();
    let [mixed, raw] = pair.shot_matches()?;
    let matches =
        [("none", &[][..]), ("35 landmarks", &landmarks), ("one third raw SHOT", &mixed), ("all raw SHOT", &raw)];
    done(errors(
        "matches",
        "Given matches",
        &matches.map(|(label, given)| Case::new(label, pair.clone(), given)),
        &methods,
    )?)?;
    let cases: Vec<Case> = [0.1, 0.3, 0.5, 0.7, 1.0].into_iter().map(noisy).collect::<Result<_>>()?;
    done(errors("noise", "Noise (edge lengths)", &cases, &methods)?)?;
    let cases: Vec<Case> = [1.0, 2.0, 5.0, 50.0].into_iter().map(thrown).collect::<Result<_>>()?;
    done(errors("outliers", "Outliers (%)", &cases, &methods)?)?;

    let reweighted = &methods[4..6];
    let and_off = |(name, registrar): &Column| {
        [(name.clone(), registrar.clone()), (format!("{name}, no reweighting"), registrar.clone().reweight(false))]
    };
    let hard = [("clean", pair.clone()), ("noise 1", noisy(1.0)?.pair), ("50% outliers", thrown(50.0)?.pair)];
    let hard = hard.map(|(label, pair)| Case::guided(label, pair));
    done(errors("reweighting", "Target", &hard, &reweighted.iter().flat_map(and_off).collect::<Vec<_>>())?)?;

    let mut sweep = errors("epsilon", "Epsilon, at 50% outliers", &[], reweighted)?;
    for epsilon in [0.002, 0.006, 0.01, 0.02, 0.05, 0.1] {
        let errors = reweighted.iter().map(|column| Ok(measure(&hard[2], &column.1.clone().epsilon(epsilon))?[0]));
        sweep.rows.push((epsilon.to_string(), errors.collect::<Result<_>>()?));
    }
    done(sweep)?;
    let sized =
        sizes.iter().map(|&size| whole.reduced(size)).map(|pair| Case::guided(pair.source.vertices.len(), pair));
    let times = Table::new("times", "Vertices", "Seconds", methods.iter().map(|column| column.0.clone()));
    done(tabulate(times, &sized.collect::<Vec<_>>(), &methods, 1)?)
}

const ERROR: &str = "RMS error (thousandths of the diagonal)";

fn errors(name: &'static str, rows: &'static str, cases: &[Case], columns: &[Column]) -> Result<Table> {
    tabulate(Table::new(name, rows, ERROR, columns.iter().map(|column| column.0.clone())), cases, columns, 0)
}

/// Fills a table with one of the figures that [`measure`] gives.
fn tabulate(mut table: Table, cases: &[Case], columns: &[Column], figure: usize) -> Result<Table> {
    for case in cases {
        table.rows.push((
            case.label.clone(),
            columns.iter().map(|column| Ok(measure(case, &column.1)?[figure])).collect::<Result<_>>()?,
        ));
    }
    Ok(table)
}

/// The error and the time of one registration.
fn measure(Case { pair, landmarks, .. }: &Case, registrar: &Registrar) -> Result<[f64; 2]> {
    let start = Instant::now();
    let registration =
        registrar.clone().landmark_positions(landmarks.iter().copied()).run(&pair.source, &pair.target)?;
    let error = root_mean_square(&registration.mesh().offsets_from(&pair.truth));
    Ok([1000.0 * error / f64::from(pair.source.bounds().diagonal()), start.elapsed().as_secs_f64()])
}
