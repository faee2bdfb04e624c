//! What either pass hands to the end of a scan.

use crate::avatar::Avatar;
use crate::figure::{Figure, Head, Motion, Upright};
use crate::fusion::{Log, Model};

/// A figure, with a model that carries it through the take.
pub struct Outcome {
    pub figure: Figure,
    pub upright: Upright,
    /// Where the figure has it at rest, if one was found.
    pub head: Option<Head>,
    pub model: Model,
    pub log: Log,
    /// A person's.
    pub avatar: Option<(Avatar, Motion)>,
    /// Whether bones move the figure. It then rests in a pose that no frame has.
    pub is_jointed: bool,
}
