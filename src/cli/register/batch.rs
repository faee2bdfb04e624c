//! Several targets at once.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use serde_json::{Value, json};

use super::job::TargetJob;
use super::plan::Plan;
use super::summary::Summary;
use crate::cli::terminal::{print, say, warn};
use crate::error::{Error, Result};
use crate::geometry::Mesh;
use crate::registration::Template;

/// What became of each target, in order.
pub struct Batch<'a>(Vec<(&'a Plan, Result<Summary>)>);

impl<'a> Batch<'a> {
    /// Fits as many targets at a time as there are cores, and says each one's troubles when it is done.
    pub fn run(job: &TargetJob, template: &Template, plans: &'a [Plan]) -> Self {
        let fit = |plan: &Plan| {
            let outcome = Mesh::read(&plan.target)
                .and_then(|target| job.run(plan, target, |registrar, target| registrar.fit(template, target)));
            let name = plan.target.display();
            match &outcome {
                Ok(summary) => {
                    summary.legend().into_iter().for_each(|legend| say(format!("{name}: {legend}")));
                    summary.warnings().for_each(|warning| warn(format!("{name}: {warning}")));
                }
                Err(error) => say(format!("error: {error}")),
            }
            outcome
        };
        // Threads of its own, since a waiting one of Rayon's would take up further targets and hold them all in memory.
        let next = AtomicUsize::new(0);
        let work = || {
            let taken =
                std::iter::from_fn(|| Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&at| at < plans.len()));
            taken.map(|at| (at, fit(&plans[at]))).collect::<Vec<_>>()
        };
        let mut outcomes: Vec<_> = thread::scope(|scope| {
            let workers: Vec<_> =
                (0..rayon::current_num_threads().min(plans.len())).map(|_| scope.spawn(work)).collect();
            workers
                .into_iter()
                .flat_map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        outcomes.sort_by_key(|outcome| outcome.0);
        Self(outcomes.into_iter().map(|(at, outcome)| (&plans[at], outcome)).collect())
    }

    pub fn print(&self) {
        let names: Vec<String> = self.0.iter().map(|(plan, _)| plan.target.display().to_string()).collect();
        let width = names.iter().map(|name| name.chars().count()).fold("target".len(), usize::max);
        let row = |name: &str, cells: [String; 7]| {
            print(format!("{name:width$}{}", cells.map(|cell| format!("{cell:>11}")).concat()));
        };
        row("target", Summary::HEADINGS.map(String::from));
        for (name, (_, outcome)) in names.iter().zip(&self.0) {
            row(
                name,
                outcome.as_ref().map_or_else(|_| ["", "", "", "", "", "", "failed"].map(String::from), Summary::cells),
            );
        }
    }

    pub fn json(&self) -> Value {
        let entry = |(plan, outcome): &(&Plan, Result<Summary>)| {
            let failure = |error: &Error| json!({"failure": error.to_string(), "file": error.path().map(|path| path.to_string_lossy())});
            let mut entry = outcome.as_ref().map_or_else(failure, Summary::json);
            entry["target"] = plan.target.to_string_lossy().into();
            entry
        };
        json!({"targets": self.0.iter().map(entry).collect::<Vec<_>>()})
    }

    /// An error if any target failed.
    pub fn outcome(&self) -> Result<()> {
        match self.0.iter().filter(|(_, outcome)| outcome.is_err()).count() {
            0 => Ok(()),
            failed => Err(Error::new(format!("{failed} of {} targets failed", self.0.len()), "See the errors above")),
        }
    }
}
