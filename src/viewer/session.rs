//! One connection to Rerun. Every call may block, so it belongs on a thread that nothing waits for.

use std::net::{TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use rerun::{RecordingStream, RecordingStreamBuilder};
use tempfile::TempPath;

use super::logging::log_shape;
use super::update::{Update, Viewer};
use super::{pair, scan};
use crate::error::{Error, Result};
use crate::formats::output::partial_file;

const INSTALL: &str = "Install it with `pip install rerun-sdk==0.36.3`, or save the run with --rrd FILE";
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Session {
    stream: RecordingStream,
    /// The file being written, and the name that it gets when whole.
    file: Option<(TempPath, PathBuf)>,
    shown: usize,
}

impl Session {
    pub fn open(viewer: &Viewer) -> Result<Self> {
        let builder = RecordingStreamBuilder::new("warpfuse");
        let (stream, file) = match viewer {
            Viewer::Spawn => (spawn(builder)?, None),
            Viewer::Connect(address) => (connect(builder, address)?, None),
            Viewer::Save(path) => {
                let partial = partial_file(path)?.into_temp_path();
                let stream = builder.save(partial.to_path_buf()).map_err(|error| Error::writing(path, error))?;
                (stream, Some((partial, path.clone())))
            }
        };
        stream.set_log_time_enabled(false);
        Ok(Self { stream, file, shown: 0 })
    }

    pub fn show(&mut self, update: &Update) -> Result<()> {
        self.shown += 1;
        match update {
            Update::Frame(snapshot) if self.shown == 1 || snapshot.levelling.is_some() => {
                scan::lay_out(&self.stream, snapshot).and_then(|()| scan::show(&self.stream, snapshot))
            }
            Update::Frame(snapshot) => scan::show(&self.stream, snapshot),
            Update::Target(target) => pair::lay_out(&self.stream, target),
            Update::Step(step) => pair::show(&self.stream, self.shown - 2, step),
            Update::Mesh(mesh) => log_shape(&self.stream, "result/mesh", mesh, None),
        }
        .map_err(|error| Error::new(format!("the viewer failed: {error}"), "The run goes on without it"))
    }

    pub fn close(self) -> Result<()> {
        let flushed = self.stream.flush_blocking();
        drop(self.stream);
        match self.file {
            Some((partial, path)) => {
                flushed.map_err(|error| Error::writing(&path, error))?;
                partial.persist(&path).map_err(|error| Error::writing(&path, error.error))
            }
            None => {
                flushed.map_err(|_| Error::new("the viewer was closed before the end", "The result is not affected"))
            }
        }
    }
}

fn spawn(builder: RecordingStreamBuilder) -> Result<RecordingStream> {
    let options = rerun::SpawnOptions {
        // Otherwise the viewer listens on every interface.
        extra_args: vec!["--bind=127.0.0.1".into()],
        hide_welcome_screen: true,
        ..Default::default()
    };
    builder.spawn_opts(&options).map_err(|error| match error {
        rerun::RecordingStreamError::SpawnViewer(rerun::SpawnError::ExecutableNotFoundInPath { .. }) => {
            Error::new("the Rerun viewer is not installed, so nothing is shown", INSTALL)
        }
        error => Error::new(format!("the Rerun viewer did not start: {error}"), INSTALL),
    })
}

fn connect(builder: RecordingStreamBuilder, address: &str) -> Result<RecordingStream> {
    let url = if address.contains("://") { address.to_owned() } else { format!("rerun+http://{address}/proxy") };
    let host = url.split('/').nth(2).unwrap_or_default();
    // Rerun reports success even when nobody listens.
    let mut candidates =
        host.to_socket_addrs().or_else(|_| (host, rerun::DEFAULT_SERVER_PORT).to_socket_addrs()).into_iter().flatten();
    let remedy = "Start `rerun` first and give its address, such as 127.0.0.1:9876, or use --view";
    if !candidates.any(|candidate| TcpStream::connect_timeout(&candidate, PATIENCE).is_ok()) {
        return Err(Error::new(format!("no viewer answers at {address}, so nothing is shown"), remedy));
    }
    builder.connect_grpc_opts(url).map_err(|error| Error::new(format!("cannot stream to {address}: {error}"), remedy))
}
