//! `warpfuse devices`.

use super::terminal::print;
use crate::cameras::BACKENDS;

/// List the cameras found, and what to do when there is none
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse devices")]
pub struct Arguments {}

pub fn run() -> crate::Result<()> {
    for backend in &BACKENDS {
        print(format!("{} ({})", backend.product, if backend.driver.is_some() { "built in" } else { "not built in" }));
        match backend.serials() {
            Ok(serials) => serials.iter().for_each(|serial| print(format!("  --device {}:{serial}", backend.name))),
            Err(error) => print(format!("  {error}")),
        }
    }
    Ok(())
}
