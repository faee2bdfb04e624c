//! `warpfuse register`.

mod arguments;
mod batch;
mod job;
mod plan;
mod summary;

pub use arguments::Arguments;
pub use job::read_truth;

use serde_json::Value;

use super::terminal::warn;
use crate::error::{Error, Input, Result};
use crate::formats::output::{Output, write_file};
use crate::geometry::Mesh;
use crate::pipeline::watch_registrations;
use crate::registration::{Registration, Template};
use batch::Batch;
use job::TargetJob;
use plan::Plan;

pub fn run(arguments: &Arguments) -> Result<()> {
    let (plans, report) = plan::plans(arguments)?;
    if arguments.is_batch() { run_batch(arguments, &plans, report) } else { run_one(arguments, &plans[0], report) }
}

fn run_one(arguments: &Arguments, plan: &Plan, report: Option<Output>) -> Result<()> {
    let viewers = arguments.viewers.chosen()?;
    let (source, target) = rayon::join(|| Mesh::read(&arguments.source), || Mesh::read(&plan.target));
    let source = source?;
    let job = TargetJob::new(arguments, &source)?;
    job.notes.iter().for_each(warn);
    let summary = job.run(plan, target?, |registrar, target| {
        let register = |watch: Option<&_>| registrar.run_watched(&source, target, watch);
        watch_registrations(&viewers, target, warn, register, Registration::mesh)
    })?;
    summary.warnings().for_each(warn);
    summary.print();
    write_report(report, summary.json())
}

fn run_batch(arguments: &Arguments, plans: &[Plan], report: Option<Output>) -> Result<()> {
    if !arguments.viewers.chosen()?.is_empty() {
        return Err(Error::new("the viewer shows one registration", "Give one target, and a file for --out").usage());
    }
    let source = &arguments.source;
    let template = Template::new(Mesh::read(source)?).map_err(|error| error.among(&[(Input::Source, source)]))?;
    let job = TargetJob::new(arguments, template.mesh())?;
    job.notes.iter().for_each(warn);
    let batch = Batch::run(&job, &template, plans);
    batch.print();
    write_report(report, batch.json()).and(batch.outcome())
}

fn write_report(output: Option<Output>, mut report: Value) -> Result<()> {
    report["warpfuse"] = env!("CARGO_PKG_VERSION").into();
    output.map_or(Ok(()), |output| output.write(|path| write_file(path, |out| writeln!(out, "{report:#}"))))
}
