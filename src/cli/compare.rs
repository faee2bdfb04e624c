//! `warpfuse compare`.

use std::path::PathBuf;

use glam::DMat4;
use serde::Serialize;

use super::terminal::{print, say, warn};
use crate::compare::{Distances, align};
use crate::error::{Error, Result};
use crate::formats::check_mesh_output;
use crate::formats::output::Outputs;
use crate::geometry::Mesh;
use crate::viewer::heat_map;

/// Shapes whose diagonals differ by more than this factor are probably in different units.
const SUSPICIOUS_RATIO: f32 = 8.0;
const EXAMPLES: &str = "Examples:
  warpfuse compare scan/mesh.ply truth.ply
  warpfuse compare monday/mesh.glb friday/mesh.glb --align --out change.ply";

/// Measure the distances between two meshes or point clouds, both ways
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// PLY, OBJ, OFF, STL, glTF, PCD or XYZ
    first: PathBuf,
    /// The shape to hold it against, in the same units
    second: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Move the first rigidly onto the second before measuring
    #[arg(long)]
    align: bool,
    /// Write the first with each vertex coloured by its distance, from blue to red
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(Serialize)]
struct Comparison {
    first_to_second: Distances,
    second_to_first: Distances,
    /// By rows.
    alignment: Option<[[f64; 4]; 4]>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let inputs = [&arguments.first, &arguments.second];
    let claim = |out: &PathBuf| check_mesh_output(out, true).and_then(|()| Outputs::sparing(inputs).claim(out, inputs));
    let output = arguments.out.as_ref().map(claim).transpose()?;
    let [first, second] = inputs.map(|path| Mesh::read(path).inspect(|mesh| mesh.notes(path).iter().for_each(warn)));
    let (mut first, second) = (first?, second?);
    let ratio = second.bounds().diagonal() / first.bounds().diagonal();
    if ratio.is_normal() && ratio.max(ratio.recip()) > SUSPICIOUS_RATIO {
        warn(format!("The second is {ratio:.3} times the size of the first. Check that both are in the same units."));
    }
    let motion = arguments.align.then(|| align(&first, &second));
    if let Some(motion) = motion {
        first = first.mapped(|position| motion.transform_point3(position));
    }
    let (first_to_second, second_to_first) =
        rayon::join(|| Distances::between(&first, &second), || Distances::between(&second, &first));
    let alignment = motion.map(|motion| DMat4::from(motion).transpose().to_cols_array_2d());
    let comparison = Comparison { first_to_second, second_to_first, alignment };
    match arguments.json {
        true => print(serde_json::to_string_pretty(&comparison).map_err(|error| Error::writing("-".as_ref(), error))?),
        false => comparison.print(),
    }
    let Some(output) = output else { return Ok(()) };
    let distances: Vec<_> = comparison.first_to_second.of_vertices.iter().map(|&it| Some(f64::from(it))).collect();
    // The vertices of a lightened mesh lie on the original, and only its faces do not.
    let (coloured, red) = heat_map(&first.select(|_| true), &distances, comparison.first_to_second.p95);
    output.write(|path| coloured.write(path))?;
    say(format!("Saved {}. Colours run from blue at 0 to red at {red:.2e}.", output.path.display()));
    Ok(())
}

impl Comparison {
    fn print(&self) {
        let row = |name: &str, cells: [String; 3]| {
            print(format!("{name:16}{}", cells.map(|it| format!("{it:>12}")).concat()))
        };
        row("in file units", ["mean", "95%", "worst"].map(String::from));
        let both = [("first to second", &self.first_to_second), ("second to first", &self.second_to_first)];
        for (name, Distances { mean, p95, worst, .. }) in both {
            row(name, [mean, p95, worst].map(|distance| format!("{distance:.6}")));
        }
    }
}
