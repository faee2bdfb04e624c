//! What either pass hands to the end of a scan.

use crate::avatar::Avatar;
use crate::config::Config;
use crate::figure::{Figure, Ghost, Head, Motion, Upright};
use crate::fusion::{self, Log, Model};

/// A figure, with a model that carries it through the take.
pub struct Outcome {
    pub figure: Figure,
    pub upright: Upright,
    /// Where the figure has it at rest, if one was found.
    pub head: Option<Head>,
    pub ghosts: Vec<Ghost>,
    pub model: Model,
    pub log: Log,
    /// A person's.
    pub avatar: Option<(Avatar, Motion)>,
    /// Whether bones move the figure. It then rests in a pose that no frame has.
    pub is_jointed: bool,
}

impl Outcome {
    /// The live pass's own surface, without a second pass.
    pub fn of_live_pass(model: Model, log: Log, config: &Config) -> Self {
        let (figure, upright) = fusion::finish(&model, config);
        Self { figure, upright, head: None, ghosts: Vec::new(), model, log, avatar: None, is_jointed: false }
    }
}
