//! What is said of a registration: on the terminal, and in the report.

use serde_json::{Value, json};

use crate::cli::terminal::{print, say};
use crate::registration::{Fit, Flaw, LandmarkFit, Registration};

/// A registration's figures, without its meshes.
pub struct Summary {
    residual: f64,
    matched: f64,
    scale: f64,
    fit: Fit,
    landmarks: Vec<LandmarkFit>,
    matchings: usize,
    seconds: f64,
    /// Reasons to doubt the fit.
    doubts: Vec<String>,
    /// What the files that were written could not hold.
    pub losses: Vec<String>,
    /// The true error, and the diagonal that it is measured against.
    pub error: Option<(f64, f64)>,
    /// The error that was painted red.
    pub red: Option<f32>,
}

impl Summary {
    pub const HEADINGS: [&str; 7] = ["residual", "matched", "stretch", "scale", "landmarks", "seconds", "outcome"];

    pub fn new(registration: &Registration, seconds: f64, mut doubts: Vec<String>) -> Self {
        doubts.extend_from_slice(registration.warnings());
        Self {
            residual: registration.residual(),
            matched: registration.matched(),
            scale: registration.scale(),
            fit: *registration.fit(),
            landmarks: registration.landmarks().to_vec(),
            matchings: registration.matchings(),
            seconds,
            doubts,
            losses: Vec::new(),
            error: None,
            red: None,
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.doubts.iter().chain(&self.losses)
    }

    fn kept(&self) -> usize {
        self.landmarks.iter().filter(|landmark| landmark.used).count()
    }

    pub fn legend(&self) -> Option<String> {
        self.red.map(|red| format!("Colours run from blue at 0 to red at {red:.2e}; grey has no counterpart."))
    }

    pub fn print(&self) {
        let Self { residual, matched, scale, seconds, .. } = self;
        self.legend().into_iter().for_each(say);
        print(format!(
            "Residual {residual:.2e}, {:.1}% matched, at {scale:.3} times the size, in {seconds:.2} s.",
            100.0 * matched
        ));
        if !self.landmarks.is_empty() {
            print(format!("Used {} of {} landmarks.", self.kept(), self.landmarks.len()));
        }
        if let Some((error, diagonal)) = self.error {
            print(format!("True error {error:.2e}: {:.2} thousandths of the diagonal.", 1000.0 * error / diagonal));
        }
    }

    /// Its row of a batch's table.
    pub fn cells(&self) -> [String; 7] {
        [
            format!("{:.2e}", self.residual),
            format!("{:.1}%", 100.0 * self.matched),
            format!("{:.1}%", 100.0 * self.fit.stretch.mean),
            format!("{:.3}", self.scale),
            format!("{}/{}", self.kept(), self.landmarks.len()),
            format!("{:.2}", self.seconds),
            if self.doubts.is_empty() { "done" } else { "warned" }.into(),
        ]
    }

    pub fn json(&self) -> Value {
        let flaw = |flaw: Flaw| json!({"mean": flaw.mean, "worst": flaw.worst, "place": flaw.place});
        let landmark = |fit: &LandmarkFit| json!({"name": fit.name, "used": fit.used, "miss": fit.miss});
        json!({
            "residual": self.residual,
            "matched": self.matched,
            "scale": self.scale,
            "fit": {
                "off_target": flaw(self.fit.off_target),
                "uncovered": flaw(self.fit.uncovered),
                "stretch": flaw(self.fit.stretch),
            },
            "seconds": self.seconds,
            "matchings": self.matchings,
            "landmarks": {
                "given": self.landmarks.len(),
                "kept": self.kept(),
                "each": self.landmarks.iter().map(landmark).collect::<Vec<_>>(),
            },
            "error": self.error.map(|(error, _)| error),
            "warnings": self.warnings().collect::<Vec<_>>(),
        })
    }
}
