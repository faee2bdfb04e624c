//! The choices of a registration.

use glam::DVec3;

use super::anchor::Trust;
use crate::error::{Error, Input, Result};
use crate::geometry::Mesh;
use crate::registration::{Penalty, PerTerm};

/// The energy, and the way that it is minimised.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Reweighted L1 data and smoothness terms, coarse to fine.
    #[default]
    L1,
    /// Squared data and smoothness terms: classic non-rigid ICP.
    L2,
    /// A squared data term with L1 smoothness.
    Snr,
    /// Group sparsity: an L1 data term, and the Euclidean length of each smoothness residual.
    Group,
    /// The paper's algorithms as printed: per vertex, point to point, with growing penalties. Slow.
    Paper,
    /// Li, Sumner and Pauly (2008): squared terms on a deformation graph, with a confidence for each match.
    Lsp,
}

impl Method {
    /// The methods by name.
    pub(crate) const NAMED: [(&str, Self); 6] = [
        ("l1", Self::L1),
        ("l2", Self::L2),
        ("snr", Self::Snr),
        ("group", Self::Group),
        ("paper", Self::Paper),
        ("lsp", Self::Lsp),
    ];

    pub(crate) fn named(name: &str) -> Result<Self> {
        Self::NAMED.iter().find(|named| named.0 == name).map(|named| named.1).ok_or_else(|| {
            Error::new(
                format!("there is no method `{name}`"),
                format!("Use one of {}", Self::NAMED.map(|named| named.0).join(", ")),
            )
        })
    }

    pub(super) fn penalty(self) -> PerTerm<Penalty> {
        match self {
            Self::L1 | Self::Paper => PerTerm::both(Penalty::L1),
            Self::L2 | Self::Lsp => PerTerm::both(Penalty::Squared),
            Self::Snr => PerTerm { data: Penalty::Squared, smoothness: Penalty::L1 },
            Self::Group => PerTerm { data: Penalty::L1, smoothness: Penalty::Group },
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Landmark {
    Vertex { source: usize, target: usize },
    Position { source: usize, position: [f64; 3] },
    Placed([[f64; 3]; 2]),
}

impl Landmark {
    /// Its place on each shape.
    pub(super) fn ends(self, from: &Mesh, to: &Mesh) -> [DVec3; 2] {
        match self {
            Self::Vertex { source, target } => [from.position(source), to.position(target)],
            Self::Position { source, position } => [from.position(source), position.into()],
            Self::Placed(ends) => ends.map(DVec3::from),
        }
    }

    pub(super) fn trust(self) -> Trust {
        if matches!(self, Self::Placed(_)) { Trust::Certain } else { Trust::Likely }
    }
}

/// Deforms one shape onto another.
///
/// ```
/// use warpfuse::{Registrar, Simulation};
///
/// let figure = Simulation::new(20).turn(0.0);
/// let (source, target) = (figure.truth(0), figure.truth(5));
/// let registration = Registrar::new().run(&source, &target)?;
/// assert!(registration.residual() < 0.001);
/// let on_the_chest = registration.warp().apply([0.0, -0.3, 1.9]);
/// # Ok::<(), warpfuse::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Registrar {
    pub(super) method: Method,
    pub(super) landmarks: Vec<Landmark>,
    /// What the warnings call the landmarks, if not by their indices.
    pub(crate) names: Vec<String>,
    pub(super) pins: Vec<usize>,
    pub(super) scale: bool,
    pub(super) reweight: bool,
    pub(super) alpha: Option<f64>,
    pub(super) beta: Option<f64>,
    pub(super) epsilon: f64,
    /// Whether inconsistent landmarks are set aside. The paper's experiments on raw matches turn it off.
    pub(crate) prune: bool,
    /// Whether the default method smooths a noisy target first. Those experiments turn it off too.
    pub(crate) denoise: bool,
}

impl Default for Registrar {
    fn default() -> Self {
        Self {
            method: Method::L1,
            landmarks: Vec::new(),
            names: Vec::new(),
            pins: Vec::new(),
            scale: false,
            reweight: true,
            alpha: None,
            beta: None,
            epsilon: 0.01,
            prune: true,
            denoise: true,
        }
    }
}

impl Registrar {
    /// The default method, which needs no landmarks and adapts to noise and partial overlap.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses another method.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Adds pairs of a source vertex and the target vertex where it belongs. Most may be wrong.
    #[must_use]
    pub fn landmarks(mut self, pairs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        self.landmarks.extend(pairs.into_iter().map(|(source, target)| Landmark::Vertex { source, target }));
        self
    }

    /// Adds pairs of a source vertex and the position where it belongs.
    #[must_use]
    pub fn landmark_positions(mut self, pairs: impl IntoIterator<Item = (usize, [f64; 3])>) -> Self {
        self.landmarks.extend(pairs.into_iter().map(|(source, position)| Landmark::Position { source, position }));
        self
    }

    /// Adds pairs of a position on the source and one on the target, which are never dropped. They need not be
    /// vertices. Three or more set the starting rotation, position and size.
    #[must_use]
    pub fn placed_landmarks(mut self, pairs: impl IntoIterator<Item = ([f64; 3], [f64; 3])>) -> Self {
        self.landmarks.extend(pairs.into_iter().map(|pair| Landmark::Placed(pair.into())));
        self
    }

    /// Adds source vertices that stay where they are.
    #[must_use]
    pub fn pin(mut self, vertices: impl IntoIterator<Item = usize>) -> Self {
        self.pins.extend(vertices);
        self
    }

    /// Sets whether the target may be of any size, or in other units. The result lies on it all the same.
    #[must_use]
    pub fn scale(self, scale: bool) -> Self {
        Self { scale, ..self }
    }

    /// Sets whether [`Method::L1`] and [`Method::Paper`] weight large residuals down after each matching.
    #[must_use]
    pub fn reweight(self, reweight: bool) -> Self {
        Self { reweight, ..self }
    }

    /// Sets the paper's α, the weight of smoothness. By default it follows the target's noise.
    #[must_use]
    pub fn alpha(self, alpha: f64) -> Self {
        Self { alpha: Some(alpha), ..self }
    }

    /// Sets the paper's β, the weight of orthogonality, for a source of unit diagonal. By default it follows α.
    #[must_use]
    pub fn beta(self, beta: f64) -> Self {
        Self { beta: Some(beta), ..self }
    }

    /// Sets the paper's ε: the residual, in source diagonals, at which reweighting halves a weight.
    #[must_use]
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon, ..self }
    }

    /// Sets those of α, β and ε that are given.
    pub(crate) fn weights(self, [alpha, beta, epsilon]: [Option<f64>; 3]) -> Self {
        Self { alpha, beta, epsilon: epsilon.unwrap_or(self.epsilon), ..self }
    }

    pub(crate) fn validate_weights(&self) -> Result<()> {
        let ranges = [
            ("alpha", self.alpha, 1e-3, 1e3),
            ("beta", self.beta, 0.0, 1e4),
            ("epsilon", Some(self.epsilon), 1e-5, 10.0),
        ];
        ranges.into_iter().try_for_each(|(name, value, low, high)| Error::unless_within(name, value, low, high))
    }

    /// Checks what does not depend on the target.
    pub(crate) fn validate_for(&self, source: &Mesh) -> Result<()> {
        self.validate_weights()?;
        let count = source.vertices.len();
        self.pins.iter().find(|&&pin| pin >= count).map_or(Ok(()), |pin| {
            let cause = format!("vertex {pin} is pinned, and the source has {count}");
            Err(Error::new(cause, "Count vertices from 0").about(Input::Pins))
        })
    }

    pub(super) fn validate(&self, source: &Mesh, target: &Mesh) -> Result<()> {
        self.validate_for(source)?;
        let is_usable = |position: &[f64; 3]| position.iter().all(|x| x.abs() < 1e15);
        let is_valid = |landmark: &Landmark| match *landmark {
            Landmark::Vertex { source: from, target: to } => from < source.vertices.len() && to < target.vertices.len(),
            Landmark::Position { source: from, position } => from < source.vertices.len() && is_usable(&position),
            Landmark::Placed(ends) => ends.iter().all(is_usable),
        };
        self.landmarks.iter().position(|landmark| !is_valid(landmark)).map_or(Ok(()), |at| {
            let cause = format!("landmark {at} is out of range: {:?}", self.landmarks[at]);
            Err(Error::new(cause, "Count vertices from 0, and give finite positions").about(Input::Landmarks))
        })
    }
}
