//! Many clients at once.

use std::time::{Duration, Instant};

use terrain_proto::v1::change::Change;
use terrain_proto::v1::terrain_client::TerrainClient;
use terrain_proto::v1::{self};
use tokio::task::JoinSet;

use super::DEM;
use crate::harness::daemon::Daemon;
use crate::harness::sandbox::{Sandbox, free_address, metric, scrape};
use crate::synthetic::raster::{RasterGrid, mountains};

fn turn(camera: &str, heading: f64) -> v1::Change {
    let to = Some(v1::Camera { name: Some(camera.into()), heading: Some(heading), ..Default::default() });
    v1::Change { change: Some(Change::MoveCamera(v1::MoveCamera { to, home: false })), duration: 0.0 }
}

/// What else goes on.
#[derive(Clone, Copy, PartialEq)]
pub enum BackgroundLoad {
    None,
    /// One client keeps as many commands under way as it may.
    Flood,
    /// Clients ask for events and captures, and never read them.
    SlowReaders,
}

async fn bother(uri: String, nuisance: BackgroundLoad) {
    let connect = async || TerrainClient::connect(uri.clone()).await.unwrap();
    let (client, mut unread) = (connect().await, Vec::new());
    let flood = |mut client: TerrainClient<_>| async move {
        for count in 0..1_000_000 {
            client.apply(v1::ApplyRequest { changes: vec![turn("spare", f64::from(count % 360))] }).await.unwrap();
        }
    };
    let _floods: JoinSet<()> =
        (0..32).filter(|_| nuisance == BackgroundLoad::Flood).map(|_| flood(client.clone())).collect();
    for _ in (0..16).filter(|_| nuisance == BackgroundLoad::SlowReaders) {
        let mut client = connect().await;
        let events = client.stream_events(v1::StreamEventsRequest {}).await.unwrap();
        unread.push((events, client.capture(v1::CaptureRequest { now: true, ..Default::default() }).await.unwrap()));
    }
    std::future::pending().await
}

/// Each client swings the main camera by the clock, and counts its commands on a camera of its own, which it reads
/// back now and then. Returns the mean seconds of a frame, and the commands a second.
pub fn crowd(
    sandbox: &Sandbox,
    size: &str,
    (clients, per_second, nuisance): (u32, u32, BackgroundLoad),
    seconds: u32,
) -> [f64; 2] {
    let [address, metrics] = [(); 2].map(|()| free_address());
    let cameras: String = (0..clients).map(|i| format!("[[camera]]\nname = 'c{i}'\n")).collect();
    sandbox.write(
        "scene.toml",
        format!("[server]\nlisten = '{address}'\nmetrics = '{metrics}'\n{DEM}{cameras}[[camera]]\nname = 'spare'"),
    );
    RasterGrid::utm(600, 600, 30.0).write_heights(&sandbox.path("dem.tif"), mountains);
    let mut daemon = Daemon::spawn(sandbox, &format!("--config scene.toml --headless --fresh --size {size}"));
    let ctl = |command: &str| sandbox.run("terrainctl", &format!("--address {address} {command}")).status == 0;
    crate::harness::sandbox::eventually("it has settled", || ctl("wait").then_some(()));
    let frames =
        || ["sum", "count"].map(|part| metric(&scrape(&metrics, "").1, &format!("terraind_frame_seconds_{part}")));
    let (before, started, period) = (frames(), Instant::now(), Duration::from_secs(clients.into()) / per_second);
    let client = move |uri: String, number: u32| async move {
        let (mut client, name) = (TerrainClient::connect(uri).await.unwrap(), format!("c{number}"));
        for count in 0..seconds * per_second / clients {
            tokio::time::sleep_until((started + period * count + period * number / clients).into()).await;
            let own = f64::from(count % 360);
            let changes = vec![turn("main", 20.0 * started.elapsed().as_secs_f64().sin()), turn(&name, own)];
            client.apply(v1::ApplyRequest { changes }).await.unwrap();
            if count % 10 == 9 {
                assert_eq!(
                    client.get_camera(v1::GetCameraRequest { name: name.clone() }).await.unwrap().get_ref().heading,
                    own
                );
            }
        }
    };
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let bothering = tokio::spawn(bother(format!("http://{address}"), nuisance));
        let all: JoinSet<()> = (0..clients).map(|number| client(format!("http://{address}"), number)).collect();
        all.join_all().await;
        assert!(!bothering.is_finished(), "the nuisance has failed");
    });
    let (after, took) = (frames(), started.elapsed().as_secs_f64());
    assert!(ctl("shutdown") && daemon.wait_for_exit() == Some(0));
    [(after[0] - before[0]) / (after[1] - before[1]), f64::from(seconds * per_second) / took]
}
