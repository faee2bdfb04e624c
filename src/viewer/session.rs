//! One connection to Rerun. Every call may block, so it belongs on a thread that nothing waits for.

use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use rerun::{RecordingStream, RecordingStreamBuilder, RecordingStreamResult};
use tempfile::NamedTempFile;

use super::logging::log_shape;
use super::process::Process;
use super::update::{Update, Viewer};
use super::{Snapshot, pair, scan};
use crate::error::{Error, Result};
use crate::formats::output::{Output, Outputs, partial_file};
use crate::geometry::Mesh;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// The least seconds of a take between two frames that are shown whole, and between two meshes. A viewer keeps them
/// all, and each is about a megabyte or more. The first is every third frame at 30 Hz.
const FRAME_INTERVAL: f64 = 0.09;
const MESH_INTERVAL: f64 = 2.0;

pub struct Session {
    stream: RecordingStream,
    /// The file being written, and the name that it gets when whole.
    file: Option<(NamedTempFile, Output)>,
    process: Option<Process>,
    shown: usize,
    /// The newest mesh, until it is due or the run ends.
    mesh: Option<Arc<Mesh>>,
    /// The times in the take at which a frame and a mesh were last shown.
    frame_time: f64,
    mesh_time: f64,
}

impl Session {
    pub fn open(viewer: &Viewer) -> Result<Self> {
        let builder = RecordingStreamBuilder::new("warpfuse");
        let (stream, file, process) = match viewer {
            Viewer::Spawn => {
                let process = Process::start()?;
                (builder.connect_grpc_opts(proxy_url(process.address)).map_err(failed)?, None, Some(process))
            }
            Viewer::Connect(address) => (connect(builder, address)?, None, None),
            Viewer::Save(path) => {
                let (output, partial) = (Outputs::sparing([]).claim(path, [])?, partial_file(path)?);
                let stream = builder.save(partial.path()).map_err(|error| Error::writing(path, error))?;
                (stream, Some((partial, output)), None)
            }
        };
        stream.set_log_time_enabled(false);
        Ok(Self { stream, file, process, shown: 0, mesh: None, frame_time: f64::MIN, mesh_time: f64::MIN })
    }

    pub fn show(&mut self, update: &Update) -> Result<()> {
        self.process.as_mut().map_or(Ok(()), Process::check)?;
        self.shown += 1;
        match update {
            Update::Frame(snapshot) => self.show_frame(snapshot),
            Update::Target(target) => pair::lay_out(&self.stream, target),
            Update::Step(step) => pair::show(&self.stream, self.shown - 2, step),
            Update::Mesh(mesh) => {
                self.mesh = Some(mesh.clone());
                Ok(())
            }
        }
        .map_err(failed)
    }

    fn show_frame(&mut self, snapshot: &Snapshot) -> RecordingStreamResult<()> {
        let (time, is_first) = (snapshot.frame.time, self.shown == 1 || snapshot.levelling.is_some());
        if is_first {
            scan::lay_out(&self.stream, snapshot)?;
        }
        scan::plot(&self.stream, snapshot)?;
        if is_first || (time - self.frame_time).abs() >= FRAME_INTERVAL {
            self.frame_time = time;
            scan::show(&self.stream, snapshot)?;
        }
        if self.mesh.is_some() && (time - self.mesh_time).abs() >= MESH_INTERVAL {
            self.mesh_time = time;
            self.show_mesh()?;
        }
        Ok(())
    }

    fn show_mesh(&mut self) -> RecordingStreamResult<()> {
        self.mesh.take().map_or(Ok(()), |mesh| log_shape(&self.stream, "result/mesh", &mesh, None))
    }

    pub fn close(mut self) -> Result<()> {
        self.show_mesh().map_err(failed)?;
        let flushed = self.stream.flush_blocking();
        drop(self.stream);
        self.process.as_mut().map_or(Ok(()), Process::check)?;
        match self.file {
            Some((partial, output)) => {
                flushed.map_err(|error| Error::writing(&output.path, error))?;
                output.write(|path| partial.persist(path).map(drop).map_err(|error| Error::writing(path, error.error)))
            }
            None => {
                flushed.map_err(|_| Error::new("the viewer was closed before the end", "The result is not affected"))
            }
        }
    }
}

fn failed(error: rerun::RecordingStreamError) -> Error {
    Error::new(format!("the viewer failed: {error}"), "The run goes on without it")
}

fn proxy_url(address: impl std::fmt::Display) -> String {
    format!("rerun+http://{address}/proxy")
}

fn connect(builder: RecordingStreamBuilder, address: &str) -> Result<RecordingStream> {
    let url = if address.contains("://") { address.to_owned() } else { proxy_url(address) };
    let host = url.split('/').nth(2).unwrap_or_default();
    // Rerun reports success even when nobody listens.
    let mut candidates =
        host.to_socket_addrs().or_else(|_| (host, rerun::DEFAULT_SERVER_PORT).to_socket_addrs()).into_iter().flatten();
    let remedy = "Start `rerun` first and give its address, such as 127.0.0.1:9876, or use --view";
    if !candidates.any(|candidate| TcpStream::connect_timeout(&candidate, CONNECT_TIMEOUT).is_ok()) {
        return Err(Error::new(format!("no viewer answers at {address}, so nothing is shown"), remedy));
    }
    builder.connect_grpc_opts(url).map_err(|error| Error::new(format!("cannot stream to {address}: {error}"), remedy))
}
