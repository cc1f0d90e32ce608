//! Sends commands at a steady pace from one or many gRPC clients, alone or beside clients that misbehave.

use std::time::{Duration, Instant};

use terrain_proto::v1;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::terrain_client::TerrainClient;
use tokio::runtime::Builder;
use tokio::task::JoinSet;
use tonic::transport::{Channel, Endpoint};

use super::RASTER;
use crate::harness::daemon::Daemon;
use crate::harness::metrics::{metric, scrape};
use crate::harness::poll::POLL_TIMEOUT;
use crate::harness::sandbox::{Sandbox, free_address};
use crate::synthetic::raster::mountains;
use crate::synthetic::scene_tables::DEM;

/// The most calls that the daemon lets one connection have under way.
const FLOOD_CALLS: usize = 32;
const SLOW_READERS: usize = 16;

/// What other clients do while the paced ones send their commands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BackgroundLoad {
    None,
    /// One client keeps as many commands under way as it may.
    Flood,
    /// Clients ask for events and captures, and never read them.
    SlowReaders,
}

/// The commands of one run. Each client sends its next one when it is due and the last has been answered.
#[derive(Clone, Copy)]
pub struct Workload {
    pub clients: u32,
    /// The pace of all clients together.
    pub commands_per_s: u32,
    pub seconds: u32,
    /// Each client reads its camera back after this many commands, and asserts that it shows the last one.
    pub read_back_period: u32,
    pub background: BackgroundLoad,
}

/// What the daemon got done in one run.
#[derive(Debug)]
pub struct Throughput {
    /// The paced commands that were answered within the workload's seconds.
    pub commands_in_time: u32,
    /// All paced commands, divided by the time until the last was answered.
    pub commands_per_s: f64,
    pub frames_per_s: f64,
    pub mean_frame_s: f64,
}

/// A daemon that listens on TCP, and has a camera for each client.
pub struct LoadTarget<'a> {
    _daemon: Daemon<'a>,
    endpoint: Endpoint,
    metrics_address: String,
}

/// The daemon's totals since its start.
struct FrameTotals {
    count: f64,
    seconds: f64,
}

impl<'a> LoadTarget<'a> {
    /// Starts a daemon with a screen of `WIDTHxHEIGHT` pixels, and returns when it has settled.
    pub fn start(sandbox: &'a mut Sandbox, screen_size: &str, max_clients: u32) -> Self {
        let address = free_address();
        let metrics_address = free_address();
        let server = format!("[server]\nlisten = '{address}'\nmetrics = '{metrics_address}'\n");
        let cameras: String = (0..max_clients).map(|index| format!("[[camera]]\nname = 'c{index}'\n")).collect();
        sandbox.write("scene.toml", format!("{server}{DEM}{cameras}[[camera]]\nname = 'spare'"));
        RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
        let endpoint = Endpoint::from_shared(format!("http://{address}")).unwrap();
        sandbox.env.push(("TERRAIN_ADDRESS", address));
        let daemon = Daemon::start(sandbox, &format!("--config scene.toml --headless --fresh --size {screen_size}"));
        daemon.wait();
        Self { _daemon: daemon, endpoint, metrics_address }
    }

    /// Runs a workload until all its commands have been answered.
    pub fn run(&self, workload: Workload) -> Throughput {
        // The background load has a thread to itself, so that only the daemon can make the paced clients wait for it.
        let background = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let mut background_tasks = background.block_on(start_background_load(&self.endpoint, workload.background));

        let before = self.frame_totals();
        let started = Instant::now();
        let commands_in_time = self.run_paced_clients(workload, started);
        let elapsed_s = started.elapsed().as_secs_f64();
        let after = self.frame_totals();
        assert!(background_tasks.try_join_next().is_none(), "the background load has failed");

        let frames = after.count - before.count;
        Throughput {
            commands_in_time,
            commands_per_s: f64::from(workload.seconds * workload.commands_per_s) / elapsed_s,
            frames_per_s: frames / elapsed_s,
            mean_frame_s: (after.seconds - before.seconds) / frames,
        }
    }

    /// Returns the number of commands that were answered in time.
    fn run_paced_clients(&self, workload: Workload, started: Instant) -> u32 {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let start_client = |index| paced_client(self.endpoint.clone(), index, workload, started);
            let clients: JoinSet<u32> = (0..workload.clients).map(start_client).collect();
            let counts = tokio::time::timeout(POLL_TIMEOUT, clients.join_all()).await;
            counts.expect("every command is answered").iter().sum()
        })
    }

    fn frame_totals(&self) -> FrameTotals {
        let page = scrape(&self.metrics_address);
        FrameTotals {
            count: metric(&page, "terraind_frame_seconds_count"),
            seconds: metric(&page, "terraind_frame_seconds_sum"),
        }
    }
}

async fn connect(endpoint: &Endpoint) -> TerrainClient<Channel> {
    TerrainClient::new(endpoint.connect().await.unwrap())
}

fn set_heading(camera: &str, heading: f64) -> v1::Change {
    let to = Some(v1::Camera { name: Some(camera.into()), heading: Some(heading), ..Default::default() });
    v1::Change { change: Some(Change::MoveCamera(v1::MoveCamera { to, home: false })), duration: 0.0 }
}

/// Swings the main camera by the clock, and counts its commands in the heading of a camera that no other client moves.
/// Returns the number of commands that were answered in time.
async fn paced_client(endpoint: Endpoint, index: u32, workload: Workload, started: Instant) -> u32 {
    let Workload { clients, commands_per_s, seconds, read_back_period, .. } = workload;
    let mut client = connect(&endpoint).await;
    let camera = format!("c{index}");
    let period = Duration::from_secs(clients.into()) / commands_per_s;
    let first_due = started + period * index / clients;
    let mut answered_in_time = 0;
    for count in 0..seconds * commands_per_s / clients {
        tokio::time::sleep_until((first_due + period * count).into()).await;
        let heading = f64::from((count + 1) % 360);
        let swing = 20.0 * started.elapsed().as_secs_f64().sin();
        let changes = vec![set_heading("main", swing), set_heading(&camera, heading)];
        client.apply(v1::ApplyRequest { changes }).await.unwrap();
        if started.elapsed().as_secs() < seconds.into() {
            answered_in_time += 1;
        }
        if (count + 1) % read_back_period == 0 {
            let pose = client.get_camera(v1::GetCameraRequest { name: camera.clone(), lonlat: false }).await.unwrap();
            assert_eq!(pose.get_ref().heading, heading);
        }
    }
    answered_in_time
}

/// Returns once the load is on. It lasts until its tasks are dropped, and a task ends before that only by failing.
async fn start_background_load(endpoint: &Endpoint, load: BackgroundLoad) -> JoinSet<()> {
    let mut tasks = JoinSet::new();
    match load {
        BackgroundLoad::None => {}
        BackgroundLoad::Flood => {
            let client = connect(endpoint).await;
            tasks.extend((0..FLOOD_CALLS).map(|_| flood(client.clone())));
        }
        BackgroundLoad::SlowReaders => {
            for _ in 0..SLOW_READERS {
                let mut client = connect(endpoint).await;
                let events = client.stream_events(v1::StreamEventsRequest::default()).await.unwrap();
                let capture = client.capture(v1::CaptureRequest { now: true, ..Default::default() }).await.unwrap();
                tasks.spawn(async move {
                    let _unread = (events, capture);
                    std::future::pending().await
                });
            }
        }
    }
    tasks
}

async fn flood(mut client: TerrainClient<Channel>) {
    for heading in (0..360).cycle() {
        client.apply(v1::ApplyRequest { changes: vec![set_heading("spare", heading.into())] }).await.unwrap();
    }
}
