//! Fuses a recording through the library: `cargo run --release --example scan -- recordings/figure scan`.

use warpfuse::{Config, Event, Recording, Scanner};

fn main() -> warpfuse::Result<()> {
    let mut arguments = std::env::args().skip(1);
    let input = arguments.next().unwrap_or_else(|| "recordings/figure".into());
    let output = arguments.next().unwrap_or_else(|| "scan".into());

    let config = Config::load("body")?;
    let recording = Recording::open(input, &config)?;
    let scan = Scanner::new(config).run(recording, |event| match event {
        Event::Frame(progress) => println!("frame {}: {:?}", progress.frame, progress.tracking),
        Event::Warning(warning) => eprintln!("{warning}"),
        _ => {}
    })?;

    println!("{} triangles around {:.1} litres", scan.mesh().faces().len(), 1000.0 * scan.mesh().volume());
    scan.save(output)
}
