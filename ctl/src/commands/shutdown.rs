//! `terrainctl shutdown`: ends the daemon, and waits until it has gone.

use std::time::Duration;

use serde_json::json;
use terrain_proto::v1;

use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::printer::Printer;

const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub async fn run(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    daemon.open().await?.shutdown(v1::ShutdownRequest {}).await?;
    // The daemon keeps its address until it has let go of the cache, so another can start when this returns.
    let until_gone = async {
        while daemon.open().await.is_ok() {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    };
    if tokio::time::timeout(SHUTDOWN_TIMEOUT, until_gone).await.is_err() {
        return Err(Failure::TimedOut("the daemon is slow to end; see its log".into()));
    }
    printer.print_if_json(&json!({}))
}
