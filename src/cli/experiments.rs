//! `warpfuse experiments`.

use std::path::PathBuf;

use super::register::read_truth;
use super::terminal::{print, say};
use crate::error::{Error, Result};
use crate::experiments::{self, Pair};
use crate::formats::output::{Origin, write_file};
use crate::formats::output_folder::{Contents, OutputFolder};
use crate::geometry::Mesh;

const FOLDER: Contents =
    &["matches.svg", "noise.svg", "outliers.svg", "reweighting.svg", "epsilon.svg", "times.svg", "results.md"];

/// Repeat the paper's experiments on a pair with ground truth, as tables and plots
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse experiments --out results")]
pub struct Arguments {
    /// A source, a target, and the source's vertices at their true positions [default: the simulated figure]
    #[arg(num_args = 3, value_names = ["SOURCE", "TARGET", "TRUTH"])]
    pair: Vec<PathBuf>,
    /// The folder for results.md and the plots
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Reduce meshes to this many vertices, which keeps the printed algorithm bearable
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(50..))]
    vertices: u32,
    /// The vertex counts at which to measure running times
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "1000,2000,5000,10000")]
    #[arg(value_parser = clap::value_parser!(u32).range(50..))]
    sizes: Vec<u32>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let pair = match &arguments.pair[..] {
        [source, target, truth] => {
            let source = Mesh::read(source)?;
            Pair { truth: read_truth(truth, &source)?, target: Mesh::read(target)?, source }
        }
        _ => Pair::simulated(),
    };
    let sizes: Vec<usize> = arguments.sizes.iter().map(|&size| size as usize).collect();
    let origin = Origin::files(&arguments.out, &arguments.pair);
    OutputFolder::claim(&arguments.out, FOLDER, origin, &Vec::from_iter(&arguments.pair))?.replace(true, |folder| {
        let mut results = String::from("# warpfuse experiments\n");
        say("Six tables follow. The printed algorithm takes minutes in all.");
        experiments::run(&pair, arguments.vertices as usize, &sizes, |table| {
            let name = format!("{}.svg", table.name);
            let markdown = table.markdown();
            print(&markdown);
            results += &format!("\n{markdown}\n![{}]({name})\n", table.name);
            let svg = table.svg().map_err(|error| Error::writing(&arguments.out.join(&name), error))?;
            write_file(&folder.join(name), |out| out.write_all(svg.as_bytes()))
        })?;
        write_file(&folder.join("results.md"), |out| out.write_all(results.as_bytes()))
    })
}
