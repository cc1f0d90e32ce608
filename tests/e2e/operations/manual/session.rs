//! A user's shell session in a sandbox, with the programs that it has left running.

use std::fs::File;
use std::process::Child;

use rustix::process::Signal;
use terrain_tests::harness::poll::{eventually, poll_until};
use terrain_tests::harness::process_tree::send_signal;
use terrain_tests::harness::sandbox::{RunOutput, Sandbox, free_address};

use super::commands::{ManualCommand, Origin, commands_on};
use super::exceptions::{LONG_RUNNING, NOT_RUN, PREREQUISITES, SUBSTITUTIONS};
use crate::common::manual::{Page, REPOSITORY};

/// The daemon for a page that starts none. Its cache is its own, so that `terraind bench` can run beside it.
const DEFAULT_DAEMON: &str = "terraind --config scene.toml --headless --cache own-cache";
/// No other program is run, so that a new command cannot change the system.
const SAFE_PROGRAMS: [&str; 4] = ["terraind ", "terrainctl ", "nats-server ", "make --dry-run "];
/// The programs say one of these when they know a command and lack its arguments.
const MISSING_ARGUMENT_MESSAGES: [&str; 4] = ["required arguments", "is required", "Commands:", "there are no files"];
const CURE: &str = "mend the manual, or see tests/e2e/operations/manual/mod.rs";

pub struct Session<'a> {
    sandbox: &'a Sandbox,
    port: String,
    daemon: Option<BackgroundCommand>,
    others: Vec<BackgroundCommand>,
}

/// Dropping it ends it.
struct BackgroundCommand(Child);

impl BackgroundCommand {
    fn is_running(&mut self) -> bool {
        self.0.try_wait().unwrap().is_none()
    }
}

impl Drop for BackgroundCommand {
    fn drop(&mut self) {
        if self.is_running() {
            send_signal(self.0.id(), Signal::TERM);
        }
        eventually("it ends", || self.0.try_wait().unwrap());
    }
}

impl<'a> Session<'a> {
    pub fn new(sandbox: &'a Sandbox) -> Self {
        let port = free_address().rsplit(':').next().unwrap().into();
        Self { sandbox, port, daemon: None, others: Vec::new() }
    }

    /// Applies the substitutions to a command or a scene file.
    pub fn adapt(&self, text: &str) -> String {
        let adapted = SUBSTITUTIONS.iter().fold(text.to_owned(), |text, entry| text.replace(entry.written, entry.used));
        let sandbox = self.sandbox.root().to_str().unwrap();
        adapted.replace("{sandbox}", sandbox).replace("{repository}", REPOSITORY).replace("{port}", &self.port)
    }

    /// Runs a page's commands in order.
    pub fn run_page(&mut self, page: &Page) {
        for command in commands_on(page) {
            match NOT_RUN.iter().find(|entry| command.line.starts_with(entry.command)) {
                Some(entry) => println!("{}: {} is not run, since {}", page.name, command.line, entry.reason),
                None => self.run_with_prerequisites(&command),
            }
        }
    }

    fn run_with_prerequisites(&mut self, command: &ManualCommand) {
        let line = self.adapt(&command.line);
        self.assert_stays_in_sandbox(&line);
        for entry in PREREQUISITES.iter().filter(|entry| command.line.starts_with(entry.command)) {
            for setup in entry.setup {
                self.run(setup, Origin::Block);
            }
        }
        self.run(&line, command.origin);
        if starts_daemon(&line) && self.has_daemon() {
            self.run("terrainctl wait", Origin::Block);
        }
    }

    fn assert_stays_in_sandbox(&self, line: &str) {
        assert!(SAFE_PROGRAMS.iter().any(|program| line.starts_with(program)), "{line}\nis of another program; {CURE}");
        let own_places = [self.sandbox.root().to_str().unwrap(), REPOSITORY, &format!("127.0.0.1:{}", self.port)];
        for word in line.split(" #").next().unwrap().split_whitespace() {
            let has_port = word.rsplit_once(':').is_some_and(|(_, port)| port.len() > 2 && port.parse::<u16>().is_ok());
            let is_place = word.starts_with('/') || word.contains(":/") || has_port;
            let is_own = own_places.iter().any(|place| word.contains(place));
            assert!(!is_place || is_own, "{line}\nnames a place outside the sandbox; {CURE}");
        }
    }

    fn has_daemon(&mut self) -> bool {
        self.daemon.as_mut().is_some_and(BackgroundCommand::is_running)
    }

    /// Runs a line that needs no substitution.
    pub fn run(&mut self, line: &str, origin: Origin) {
        if line.starts_with("terrainctl ") && !self.has_daemon() {
            self.run(DEFAULT_DAEMON, Origin::Block);
        }
        let ended = if starts_daemon(line) {
            self.daemon = None;
            let (daemon, ended) = self.start(line, "listening on");
            self.daemon = Some(daemon);
            ended
        } else if let Some(entry) = LONG_RUNNING.iter().find(|entry| line.starts_with(entry.command)) {
            let (command, ended) = self.start(line, entry.output);
            self.others.push(command);
            ended
        } else {
            self.sandbox.write("command.sh", line);
            Some(self.sandbox.run("bash", "-o pipefail command.sh"))
        };
        let Some(RunOutput { status, stdout, stderr }) = ended else { return };
        let lacks_arguments = MISSING_ARGUMENT_MESSAGES.iter().any(|words| stderr.contains(words));
        let is_accepted = status == 0 || (origin == Origin::Text && lacks_arguments);
        assert!(is_accepted, "{line}\nends with status {status}; {CURE}\n{stdout}{stderr}");
        if line == "terrainctl shutdown" {
            self.daemon = None;
        }
    }

    /// Starts a command, and returns when it has printed `ready_message` or has ended. In that case it has an output.
    fn start(&self, line: &str, ready_message: &str) -> (BackgroundCommand, Option<RunOutput>) {
        let log = tempfile::NamedTempFile::new_in(self.sandbox.root()).unwrap();
        let output = || File::options().append(true).open(log.path()).unwrap();
        let mut shell = self.sandbox.command("bash", "-c");
        let child = shell.arg(format!("exec {line}")).stdout(output()).stderr(output()).spawn().unwrap();
        let mut command = BackgroundCommand(child);
        let printed = || String::from_utf8_lossy(&std::fs::read(log.path()).unwrap()).into_owned();
        poll_until(line, || !command.is_running() || printed().contains(ready_message));
        let status = command.0.try_wait().unwrap().map(|status| status.code().unwrap_or(-1));
        (command, status.map(|status| RunOutput { status, stdout: String::new(), stderr: printed() }))
    }
}

/// Returns whether the line runs terraind with a flag or a file, and not with a subcommand.
fn starts_daemon(line: &str) -> bool {
    let first_argument = line.strip_prefix("terraind ").and_then(|arguments| arguments.split_whitespace().next());
    first_argument.is_some_and(|argument| !argument.chars().all(|letter| letter.is_ascii_lowercase()))
}
