//! A temporary folder in which the real programs run. It is their home, their runtime folder and their cache.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};

use super::poll::poll;

/// Enables synchronization validation, within a command buffer and from one submission to the next.
const HAZARD_CHECKS: &str = "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT:\
    VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT";

/// The variables of the user's session that would lead a program out of its sandbox, or change its log.
const SESSION_VARIABLES: [&str; 6] =
    ["DISPLAY", "WAYLAND_DISPLAY", "TERRAIN_ADDRESS", "TERRAIN_TOKEN", "RUST_LOG", "NOTIFY_SOCKET"];

/// The folder that holds terraind and terrainctl.
static PROGRAMS: LazyLock<PathBuf> = LazyLock::new(|| {
    let executable = std::env::current_exe().unwrap();
    let folder = executable.parent().unwrap();
    // The benchmark lies beside the programs, and a test lies in `deps`.
    if !folder.ends_with("deps") {
        return folder.into();
    }
    let profile_folder = folder.parent().unwrap();
    build_programs(profile_folder);
    profile_folder.into()
});

/// Builds the workspace, since Cargo builds no other package's programs for a test.
fn build_programs(profile_folder: &Path) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--workspace"]);
    if profile_folder.ends_with("release") {
        cargo.arg("--release");
    }
    // The variables that Cargo sets for a test would make it take other packages to be out of date.
    for (name, _) in std::env::vars() {
        if name == "OUT_DIR" || name.starts_with("CARGO_PKG") || name.starts_with("CARGO_MANIFEST") {
            cargo.env_remove(name);
        }
    }
    assert!(cargo.status().unwrap().success(), "the programs do not build");
}

/// The exit status and the output of a program that has ended.
pub struct RunOutput {
    /// The exit status, or -1 if a signal ended the program.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl RunOutput {
    /// Asserts that the program succeeded, and returns its standard output.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Asserts that the program succeeded, and parses its standard output.
    #[track_caller]
    pub fn json(self) -> Value {
        let stdout = self.success();
        serde_json::from_str(&stdout).unwrap_or_else(|_| panic!("not one JSON value: {stdout}"))
    }

    /// Asserts that the program ended with `status`, and that its error message has each of `words`.
    #[track_caller]
    pub fn assert_failed(self, status: i32, words: &[&str]) {
        assert_eq!(self.status, status, "{}", self.stderr);
        assert!(self.stdout.is_empty() && !self.stderr.contains("panicked"), "{}{}", self.stdout, self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "{word:?} is not in: {}", self.stderr);
        }
    }
}

/// A temporary folder and an environment for programs. By default they run under the Vulkan validation layers.
pub struct Sandbox {
    folder: TempDir,
    /// More variables for its programs. Of two with one name, the later counts.
    pub env: Vec<(&'static str, String)>,
    /// The network namespace in which its programs run.
    pub namespace: Option<String>,
}

impl Default for Sandbox {
    fn default() -> Self {
        let mut sandbox = Self::without_validation();
        sandbox.env.push(("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation".into()));
        sandbox.env.push(("VK_LAYER_ENABLES", HAZARD_CHECKS.into()));
        sandbox
    }
}

impl Sandbox {
    /// Makes a sandbox whose programs run without the Vulkan validation layers.
    pub fn without_validation() -> Self {
        Self { folder: TempDir::new().unwrap(), env: Vec::new(), namespace: None }
    }

    /// Returns the folder, which is also the working folder of its programs.
    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    /// Returns the absolute path of a file in the sandbox, and creates the folders that lead to it.
    pub fn path(&self, name: &str) -> PathBuf {
        let path = self.root().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    /// Writes a file in the sandbox.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// Reads a file in the sandbox.
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Prepares a program of the workspace or of the system. `arguments` is split at spaces, except in single quotes.
    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let program = self.find_program(program);
        let mut command = match &self.namespace {
            Some(namespace) => {
                let mut ip = Command::new(self.find_program("ip"));
                ip.args(["netns", "exec", namespace]).arg(program);
                ip
            }
            None => Command::new(program),
        };
        command.args(split_arguments(arguments)).current_dir(self.root()).stdin(Stdio::null());
        self.set_environment(&mut command);
        command
    }

    /// Given a bare name and another `PATH`, `Command` forks instead of calling `posix_spawn`. PROJ's fork handler then
    /// hangs in the child if another test's thread holds its lock.
    fn find_program(&self, name: &str) -> PathBuf {
        let own_path = self.env.iter().rfind(|(variable, _)| *variable == "PATH");
        let folders = match own_path {
            Some((_, path)) => [PROGRAMS.clone()].into_iter().chain(std::env::split_paths(path)).collect(),
            None => search_path(),
        };
        folders.iter().map(|folder| folder.join(name)).find(|file| file.is_file()).unwrap_or_else(|| name.into())
    }

    fn set_environment(&self, command: &mut Command) {
        for name in SESSION_VARIABLES {
            command.env_remove(name);
        }
        command.env("PATH", std::env::join_paths(search_path()).unwrap());
        // All tests share the driver's compiled shaders, which spares each of them some seconds.
        command.env("MESA_SHADER_CACHE_DIR", PROGRAMS.join("shader-cache"));
        for name in ["HOME", "XDG_RUNTIME_DIR", "XDG_CACHE_HOME"] {
            command.env(name, self.root());
        }
        command.env("XDG_STATE_HOME", self.root().join("state"));
        command.envs(self.env.clone());
    }

    /// Runs a program to its end. The arguments are those of `command`.
    pub fn run(&self, program: &str, arguments: &str) -> RunOutput {
        let stdout = NamedTempFile::new().unwrap();
        let stderr = NamedTempFile::new().unwrap();
        let mut command = self.command(program, arguments);
        let mut child = command.stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap()).spawn().unwrap();
        let Some(status) = poll(|| child.try_wait().unwrap()) else {
            child.kill().unwrap();
            child.wait().unwrap();
            panic!("{program} {arguments} does not end");
        };
        RunOutput {
            status: status.code().unwrap_or(-1),
            stdout: fs::read_to_string(stdout).unwrap(),
            stderr: fs::read_to_string(stderr).unwrap(),
        }
    }
}

/// Returns the folders of the `PATH` that a sandbox's programs get.
fn search_path() -> Vec<PathBuf> {
    let mut folders = vec![PROGRAMS.clone(), PROGRAMS.join("../nats/bin")];
    folders.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
    folders
}

fn split_arguments(line: &str) -> Vec<&str> {
    let mut arguments = Vec::new();
    for (index, piece) in line.split('\'').enumerate() {
        let is_quoted = index % 2 == 1;
        if is_quoted {
            arguments.push(piece);
        } else {
            arguments.extend(piece.split_whitespace());
        }
    }
    arguments
}

/// Returns a loopback address whose port was free just now.
pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}
