//! A folder with a home, a runtime folder and a cache of its own, in which the real programs run.

use std::fs;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Only so that a test which hangs ends. Nothing is timed by it.
pub const POLL_TIMEOUT: Duration = Duration::from_secs(180);

/// Synchronization validation, within a command buffer and from one submission to the next.
const HAZARD_CHECKS: &str = "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT:\
    VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT";

/// Cargo builds no other package's programs for a test, so they are built here.
static PROGRAMS: LazyLock<PathBuf> = LazyLock::new(|| {
    let own = std::env::current_exe().unwrap();
    let folder = own.parent().unwrap();
    if !folder.ends_with("deps") {
        return folder.into();
    }
    let (folder, mut build) = (folder.parent().unwrap(), Command::new(env!("CARGO")));
    // What Cargo sets for a test would make it take other packages to be out of date.
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name == "OUT_DIR" || name.starts_with("CARGO_PKG") || name.starts_with("CARGO_MANIFEST"))
    {
        build.env_remove(name);
    }
    build.args(["build", "--quiet", "--workspace"]).args(folder.ends_with("release").then_some("--release"));
    assert!(build.status().unwrap().success(), "the programs do not build");
    folder.into()
});

pub struct Sandbox {
    folder: TempDir,
    pub env: Vec<(&'static str, String)>,
    /// The network namespace in which its programs run.
    pub namespace: Option<String>,
}

pub struct RunOutput {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl RunOutput {
    #[track_caller]
    pub fn json(self) -> Value {
        assert_eq!(self.status, 0, "{}", self.stderr);
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not one JSON value: {}", self.stdout))
    }

    /// It ended with `status`, and said each of `words`.
    #[track_caller]
    pub fn assert_failed(self, status: i32, words: &[&str]) {
        assert_eq!(self.status, status, "{}", self.stderr);
        assert!(self.stdout.is_empty() && !self.stderr.contains("panicked"), "{}{}", self.stdout, self.stderr);
        words.iter().for_each(|word| assert!(self.stderr.contains(word), "{word:?} is not in: {}", self.stderr));
    }
}

impl Default for Sandbox {
    fn default() -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            env: vec![
                ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation".into()),
                ("VK_LAYER_ENABLES", HAZARD_CHECKS.into()),
            ],
            namespace: None,
        }
    }
}

/// On loopback, with a port that was free just now.
pub fn free_address() -> String {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// The status line's number, and the body.
pub fn scrape(address: &str, headers: &str) -> (u16, String) {
    let (mut socket, mut answer) = (std::net::TcpStream::connect(address).unwrap(), String::new());
    write!(socket, "GET /metrics HTTP/1.0\r\n{headers}\r\n").and_then(|()| socket.read_to_string(&mut answer)).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
}

pub fn metric(page: &str, name: &str) -> f64 {
    let value = page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok());
    value.unwrap_or_else(|| panic!("no {name} in {page}"))
}

impl Sandbox {
    pub fn path(&self, name: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Words part at spaces, except within single quotes.
    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let own = PROGRAMS.join(program);
        let program = if own.exists() { &own } else { Path::new(program) };
        let mut command = Command::new(self.namespace.as_ref().map_or(program, |_| Path::new("ip")));
        self.namespace.iter().for_each(|name| _ = command.args(["netns", "exec", name]).arg(program));
        for (i, part) in arguments.split('\'').enumerate() {
            command.args(if i % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
        }
        for name in ["DISPLAY", "WAYLAND_DISPLAY", "TERRAIN_ADDRESS", "TERRAIN_TOKEN", "RUST_LOG", "NOTIFY_SOCKET"] {
            command.env_remove(name);
        }
        let path = std::env::var_os("PATH").unwrap_or_default();
        command.env(
            "PATH",
            std::env::join_paths(
                [PROGRAMS.clone(), PROGRAMS.join("../nats/bin")].into_iter().chain(std::env::split_paths(&path)),
            )
            .unwrap(),
        );
        // The driver's compiled shaders are shared, which spares each test some seconds.
        command.env("MESA_SHADER_CACHE_DIR", PROGRAMS.join("shader-cache"));
        let homes = ["HOME", "XDG_RUNTIME_DIR", "XDG_CACHE_HOME"].map(|name| (name, self.folder.path()));
        command
            .envs(homes)
            .env("XDG_STATE_HOME", self.folder.path().join("state"))
            .envs(self.env.clone())
            .current_dir(&self.folder)
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, program: &str, arguments: &str) -> RunOutput {
        let [stdout, stderr] = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        let mut command = self.command(program, arguments);
        let mut child = command.stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap()).spawn().unwrap();
        let Some(status) = patiently(|| child.try_wait().unwrap()) else {
            child.kill().and_then(|()| child.wait()).unwrap();
            panic!("{program} {arguments} does not end");
        };
        let [stdout, stderr] = [stdout, stderr].map(|file| fs::read_to_string(file).unwrap());
        RunOutput { status: status.code().unwrap_or(-1), stdout, stderr }
    }
}

fn patiently<T>(mut find: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    while started.elapsed() < POLL_TIMEOUT {
        if let Some(found) = find() {
            return Some(found);
        }
        std::thread::sleep((started.elapsed() / 20).clamp(Duration::from_millis(1), Duration::from_millis(50)));
    }
    None
}

#[track_caller]
pub fn eventually<T>(what: &str, find: impl FnMut() -> Option<T>) -> T {
    patiently(find).unwrap_or_else(|| panic!("it never came about that {what}"))
}
