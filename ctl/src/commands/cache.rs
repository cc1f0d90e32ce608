//! `terrainctl cache`: shows or prunes the tile cache.

use clap::Subcommand;
use terrain_proto::v1;

use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::format_values::{byte_size, sanitize};
use crate::output::printer::Printer;

#[derive(Subcommand)]
pub enum CacheCommand {
    /// Show the cache's folder and size
    Info,
    /// Delete all that the scene does not use
    Prune,
}

pub async fn run(daemon: &Connection, printer: Printer, command: CacheCommand) -> Result<(), Failure> {
    let mut client = daemon.open().await?;
    let response = match command {
        CacheCommand::Info => client.get_cache(v1::GetCacheRequest {}).await?,
        CacheCommand::Prune => client.prune_cache(v1::PruneCacheRequest {}).await?,
    };
    printer.print(response.get_ref(), describe)
}

fn describe(cache: &v1::CacheInfo) -> String {
    let [size, limit, used] = [cache.bytes, cache.max_bytes, cache.used_bytes].map(byte_size);
    let mut text = format!("{}: {size} of at most {limit}; the scene uses {used}", sanitize(&cache.dir));
    if cache.freed_bytes > 0 {
        text += &format!("; freed {}", byte_size(cache.freed_bytes));
    }
    text
}
