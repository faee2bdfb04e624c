//! Starts the `rerun` program for one run.
//!
//! The SDK's own `spawn` gives it our terminal, and takes whatever listens on the usual port for a viewer, although
//! the version and the memory limit of that are unknown.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rerun::external::re_build_info::CrateVersion;

use crate::error::{Error, Result};

const PROGRAM: &str = "rerun";
/// Past these the viewer drops its oldest frames, and its server those that it keeps for a second viewer.
const MEMORY_LIMITS: [&str; 2] = ["--memory-limit=1GB", "--server-memory-limit=64MB"];
const STARTING: Duration = Duration::from_secs(30);
const POLLING: Duration = Duration::from_millis(50);

/// A viewer that we have started. It stays open after the run.
pub struct Process {
    child: Child,
    log: File,
    pub address: SocketAddr,
}

impl Process {
    /// Starts a viewer on a free port of this machine, and waits until it listens.
    pub fn start() -> Result<Self> {
        check_version()?;
        let mut process = Self::spawn().map_err(not_started)?;
        let deadline = Instant::now() + STARTING;
        while TcpStream::connect(process.address).is_err() {
            process.check()?;
            if Instant::now() > deadline {
                return Err(not_started(io::ErrorKind::TimedOut.into()));
            }
            std::thread::sleep(POLLING);
        }
        Ok(process)
    }

    fn spawn() -> io::Result<Self> {
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let log = tempfile::tempfile()?;
        let mut command = Command::new(PROGRAM);
        command.args([format!("--bind={}", address.ip()), format!("--port={}", address.port())]);
        command.args(MEMORY_LIMITS).args(["--expect-data-soon", "--hide-welcome-screen"]);
        // In a group of its own, it does not receive the Ctrl-C that ends a scan.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log.try_clone()?).spawn()?;
        Ok(Self { child, log, address })
    }

    /// Fails with the last line of the viewer's log if it has failed.
    pub fn check(&mut self) -> Result<()> {
        let Some(status) = self.child.try_wait().ok().flatten().filter(|status| !status.success()) else {
            return Ok(());
        };
        let mut log = String::new();
        self.log.rewind().and_then(|()| self.log.read_to_string(&mut log)).ok();
        let last = console::strip_ansi_codes(log.trim().lines().last().unwrap_or_default());
        let remedy = "See whether `rerun` starts by itself, or save the run with --rrd FILE";
        Err(Error::new(format!("the Rerun viewer has failed ({status}): {last}"), remedy))
    }
}

fn check_version() -> Result<()> {
    let output = Command::new(PROGRAM).arg("--version").output().map_err(not_started)?;
    match CrateVersion::try_parse_from_build_info_string(String::from_utf8_lossy(&output.stdout)) {
        Ok(found) if found.is_compatible_with(rerun::build_info().version) => Ok(()),
        Ok(found) => Err(not_installed(format!("the Rerun viewer is version {found}"))),
        Err(_) => Err(not_installed("the program `rerun` is not the Rerun viewer".into())),
    }
}

fn not_started(error: io::Error) -> Error {
    not_installed(match error.kind() {
        io::ErrorKind::NotFound => "the Rerun viewer is not installed".into(),
        _ => format!("the Rerun viewer did not start ({error})"),
    })
}

fn not_installed(cause: String) -> Error {
    let version = rerun::build_info().version;
    let remedy = format!("Install it with `pip install rerun-sdk=={version}`, or save the run with --rrd FILE");
    Error::new(cause + ", so nothing is shown", remedy)
}
