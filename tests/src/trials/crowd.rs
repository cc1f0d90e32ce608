//! Many clients at once.

use std::time::{Duration, Instant};

use terrain_proto::v1::{self, change::Change, terrain_client::TerrainClient};

use super::DEM;
use crate::daemon::Daemon;
use crate::site::{Site, free_address, metric, scrape};
use crate::terrain::{Place, mountains};

fn turn(camera: &str, heading: f64) -> v1::Change {
    let to = Some(v1::Camera { name: Some(camera.into()), heading: Some(heading), ..Default::default() });
    v1::Change { change: Some(Change::MoveCamera(v1::MoveCamera { to, home: false })), duration: 0.0 }
}

/// Each client swings the main camera by the clock, and counts its commands on a camera of its own, which it reads
/// back now and then. Returns the mean seconds of a frame, and the commands a second.
pub fn crowd(site: &Site, size: &str, clients: u32, per_second: u32, seconds: u32) -> [f64; 2] {
    let [address, metrics] = [(); 2].map(|()| free_address());
    let cameras: String = (0..clients).map(|i| format!("[[camera]]\nname = 'c{i}'\n")).collect();
    site.write("scene.toml", format!("[server]\nlisten = '{address}'\nmetrics = '{metrics}'\n{DEM}{cameras}"));
    Place::utm(600, 600, 30.0).write_heights(&site.path("dem.tif"), mountains);
    let mut daemon = Daemon::launch(site, &format!("--config scene.toml --headless --fresh --size {size}"));
    let ctl = |command: &str| site.run("terrainctl", &format!("--address {address} {command}")).status == 0;
    crate::site::eventually("it has settled", || ctl("wait").then_some(()));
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
        let all: tokio::task::JoinSet<()> =
            (0..clients).map(|number| client(format!("http://{address}"), number)).collect();
        all.join_all().await;
    });
    let (after, took) = (frames(), started.elapsed().as_secs_f64());
    assert!(ctl("shutdown") && daemon.ended() == Some(0));
    [(after[0] - before[0]) / (after[1] - before[1]), f64::from(seconds * per_second) / took]
}
