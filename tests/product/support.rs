//! Runs the command, and feeds the library.

use std::path::{Path, PathBuf};
use std::process::Command;

use warpfuse::{Event, Frame, Reading, Scan, Scanner, Source};

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        assert!(
            words.iter().all(|word| self.stderr.contains(word) || self.stdout.contains(word)),
            "no {words:?} in: {}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn fails_with(self, words: &[&str]) {
        assert_eq!(self.status, 1, "{}", self.stderr);
        self.says(words);
    }
}

/// A scratch folder to run the command in.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_warpfuse"));
        command.args(line.split(' ')).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Run {
        finish(&mut self.command(line))
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<String> = self
            .path(folder)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}

pub fn finish(command: &mut Command) -> Run {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Run { status: output.status.code().unwrap_or(-1), stdout, stderr }
}

pub fn project_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn frames(mut source: impl Source) -> Vec<Frame> {
    let readings =
        std::iter::from_fn(|| Some(source.read().unwrap()).filter(|reading| !matches!(reading, Reading::End)));
    readings.filter_map(|reading| if let Reading::Frame(frame) = reading { Some(frame) } else { None }).collect()
}

/// A source made of a closure.
pub struct Feed<F>(pub F);

impl<F: FnMut() -> warpfuse::Result<Reading> + Send> Source for Feed<F> {
    fn read(&mut self) -> warpfuse::Result<Reading> {
        self.0()
    }
}

pub fn feed(frames: Vec<Frame>) -> impl Source {
    let mut frames = frames.into_iter();
    Feed(move || Ok(frames.next().map_or(Reading::End, Reading::Frame)))
}

/// The scan, and its warnings as one text.
pub fn scan(scanner: &Scanner, source: impl Source) -> (Scan, String) {
    let mut warnings = String::new();
    let collect = |event: &Event| {
        if let Event::Warning(warning) = event {
            warnings += warning;
        }
    };
    (scanner.run(source, collect).unwrap(), warnings)
}

/// The frame with each depth replaced by what `change` makes of its column, row and depth.
pub fn altered(frame: &Frame, change: impl Fn(usize, usize, f32) -> f32) -> Frame {
    let [width, _] = frame.camera().size();
    let depth = frame.depth().iter().enumerate().map(|(at, &z)| change(at % width, at / width, z));
    Frame::new(frame.time(), *frame.camera(), depth.collect()).unwrap()
}
