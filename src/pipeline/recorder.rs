//! Records a source's frames on their way through.

use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use crossbeam_channel::{Sender, bounded};

use crate::error::{Error, Result};
use crate::formats::output::{partial_file, refuse_existing};
use crate::geometry::Frame;
use crate::recordings::McapWriter;
use crate::source::{Reading, Source};

/// Frames that may wait for the disk. With the writer's own, a crash loses under a second.
const BACKLOG: usize = 12;
/// With this many waiting, a camera's frames are written without their colour, which is most of the work.
const BEHIND: usize = 6;

/// A source that also writes every frame of another to an MCAP file, on a thread of its own.
///
/// The file is written in place, so that it holds what came before a crash or a full disk.
pub struct Recorder<S> {
    source: S,
    path: PathBuf,
    writer: Option<(Sender<Frame>, JoinHandle<Result<()>>)>,
    frames: usize,
    has_shed_colour: bool,
    warnings: Vec<String>,
}

impl<S: Source> Recorder<S> {
    /// Starts a new file.
    ///
    /// # Errors
    /// If the file exists already, or cannot be written.
    pub fn new(source: S, path: impl AsRef<Path>) -> Result<Self> {
        Self::start(source, path.as_ref().to_owned(), false)
    }

    /// The same for a take that is scanned meanwhile, which leaves no time to encode a Kinect's colour again.
    pub(crate) fn during_scan(source: S, path: &Path) -> Result<Self> {
        Self::start(source, path.to_owned(), true)
    }

    fn start(source: S, path: PathBuf, keeps_jpegs: bool) -> Result<Self> {
        refuse_existing(&path).and_then(|()| partial_file(&path))?;
        let mut writer = McapWriter::new(File::create_new(&path).map_err(|error| Error::writing(&path, error))?, &path);
        writer.keeps_jpegs = keeps_jpegs;
        let (frames, receiver) = bounded::<Frame>(BACKLOG);
        let thread = std::thread::spawn(move || {
            receiver.iter().try_for_each(|frame| writer.write(&frame)).and_then(|()| writer.finish())
        });
        Ok(Self {
            source,
            path,
            writer: Some((frames, thread)),
            frames: 0,
            has_shed_colour: false,
            warnings: Vec::new(),
        })
    }
}

impl<S> Recorder<S> {
    fn finish(&mut self) -> Result<()> {
        let Some((frames, thread)) = self.writer.take() else { return Ok(()) };
        drop(frames);
        let outcome =
            thread.join().unwrap_or_else(|_| Err(Error::new("the recorder crashed", "Please report this as a bug")));
        if self.frames == 0 {
            std::fs::remove_file(&self.path).ok();
        }
        outcome
    }
}

impl<S: Source> Source for Recorder<S> {
    fn read(&mut self) -> Result<Reading> {
        let reading = self.source.read()?;
        if let (Reading::Frame(frame), Some((frames, _))) = (&reading, &self.writer) {
            self.frames += 1;
            let mut frame = frame.clone();
            let sheds = self.source.is_live() && frames.len() >= BEHIND && frame.colour.take().is_some();
            if sheds && !std::mem::replace(&mut self.has_shed_colour, true) {
                self.warnings.push("The recording is falling behind, so some frames go without their colour.".into());
            }
            if frames.send(frame).is_err() {
                self.finish()?;
            }
        }
        Ok(reading)
    }

    fn close(&mut self) -> Result<()> {
        self.finish().and(self.source.close())
    }

    fn frame_count(&self) -> Option<usize> {
        self.source.frame_count()
    }

    fn is_live(&self) -> bool {
        self.source.is_live()
    }

    fn missed(&self) -> usize {
        self.source.missed()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.source.take_warnings().into_iter().chain(self.warnings.drain(..)).collect()
    }
}

impl<S> fmt::Debug for Recorder<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder").field("path", &self.path).field("frames", &self.frames).finish_non_exhaustive()
    }
}

impl<S> Drop for Recorder<S> {
    fn drop(&mut self) {
        self.finish().ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Config, Recording, Simulation};

    /// A camera that is far faster than any disk.
    struct FastCamera(std::vec::IntoIter<Frame>);

    impl Source for FastCamera {
        fn read(&mut self) -> Result<Reading> {
            Ok(self.0.next().map_or(Reading::End, Reading::Frame))
        }

        fn is_live(&self) -> bool {
            true
        }
    }

    fn frames(source: &mut impl Source) -> Vec<Frame> {
        std::iter::from_fn(|| if let Reading::Frame(frame) = source.read().unwrap() { Some(frame) } else { None })
            .collect()
    }

    #[test]
    fn when_behind_it_keeps_all_depth_and_says_that_colour_goes() {
        let folder = tempfile::tempdir().unwrap();
        let (path, given) = (folder.path().join("take.mcap"), frames(&mut Simulation::new(30)));
        let mut recorder = Recorder::new(FastCamera(given.clone().into_iter()), &path).unwrap();
        assert!(frames(&mut recorder).iter().all(|frame| frame.colour.is_some()), "the scan keeps its colour");
        recorder.close().unwrap();
        let found = frames(&mut Recording::open(&path, &Config::default()).unwrap());
        assert!(found.iter().map(Frame::depth).eq(given.iter().map(Frame::depth)));
        assert_eq!(recorder.take_warnings().is_empty(), found.iter().all(|frame| frame.colour.is_some()));
    }
}
