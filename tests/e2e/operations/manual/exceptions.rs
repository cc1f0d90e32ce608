//! The commands of the manual that need more than to be run as they are written. An entry applies to each command that
//! starts with its `command`.

pub struct NotRun {
    pub command: &'static str,
    pub reason: &'static str,
}

pub const NOT_RUN: &[NotRun] = &[
    NotRun { command: "make package && sudo apt install", reason: "it changes the system; see packaging.rs" },
    NotRun { command: "pip install", reason: "it needs the network; the Makefile installs the same package" },
    NotRun { command: "grpcurl", reason: "Debian has no package of it" },
    NotRun { command: "ffmpeg", reason: "it is a large package that nothing else needs" },
];

/// A replacement in commands and in scene files. `{sandbox}`, `{repository}` and `{port}` are filled in.
pub struct Substitution {
    pub written: &'static str,
    pub used: &'static str,
}

pub const SUBSTITUTIONS: &[Substitution] = &[
    // The targets make release builds or run this very test, so make only shows that it knows them.
    Substitution { written: "make ", used: "make --dry-run -C {repository} " },
    // This is what the unit starts. Its scene file lies in another folder than the data.
    Substitution {
        written: "sudo systemctl enable --now terraind",
        used: "terraind --config /etc/terraind/scene.toml --headless",
    },
    // A test stays within its sandbox, and on the loopback address.
    Substitution { written: "sudo ", used: "" },
    Substitution { written: "/etc/terraind", used: "{sandbox}/etc" },
    Substitution { written: "/srv/terrain", used: "{sandbox}/srv" },
    Substitution { written: "/run/terraind", used: "{sandbox}" },
    Substitution { written: "nats-server -js", used: "nats-server -js -sd store -a 127.0.0.1 -p {port}" },
    Substitution { written: "10.0.0.5:4222", used: "127.0.0.1:{port}" },
    Substitution { written: "0.0.0.0:50051", used: "127.0.0.1:{port}" },
    Substitution { written: "wall.example.org:50051", used: "127.0.0.1:{port}" },
    // A software driver takes minutes for this poster.
    Substitution { written: "20000x12000", used: "1000x600" },
];

/// A command that runs until it is stopped. The daemon itself needs no entry.
pub struct LongRunning {
    pub command: &'static str,
    /// What it prints once it works.
    pub output: &'static str,
}

pub const LONG_RUNNING: &[LongRunning] = &[
    LongRunning { command: "nats-server", output: "Server is ready" },
    LongRunning { command: "terraind worker --", output: "taking work" },
    LongRunning { command: "terrainctl top", output: "draw calls" },
];

/// What the text around a command takes for granted.
pub struct Prerequisite {
    pub command: &'static str,
    /// The commands that are run first.
    pub setup: &'static [&'static str],
}

pub const PREREQUISITES: &[Prerequisite] = &[
    Prerequisite { command: "terrainctl batch 'layer set flood", setup: &["terrainctl layer add flood depth.tif"] },
    Prerequisite { command: "terrainctl bookmark go", setup: &["cp show.toml wall.toml", "terrainctl wait"] },
    Prerequisite { command: "terrainctl --address wall.", setup: &["terraind --config secure.toml --headless"] },
    Prerequisite { command: "terraind bake --config wall.toml", setup: &["terrainctl shutdown"] },
    Prerequisite { command: "terraind init dem.tif ortho.tif", setup: &["rm -f scene.toml"] },
];
