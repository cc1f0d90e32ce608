//! `terrainctl memory`: sets the limits on memory.

use clap::Args;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;

#[derive(Args)]
#[group(required = true)]
pub struct MemoryFlags {
    /// The limit on each GPU for tiles, surface textures and impostors, such as '2 GiB'
    #[arg(long, value_name = "SIZE")]
    gpu: Option<String>,
    /// The limit in main memory for meshes and decoded heights
    #[arg(long, value_name = "SIZE")]
    ram: Option<String>,
    /// The most tile data that is uploaded to the GPU for one frame
    #[arg(long, value_name = "SIZE")]
    upload: Option<String>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

impl MemoryFlags {
    pub fn into_change(self) -> v1::Change {
        let Self { gpu, ram, upload, unset } = self;
        immediate(Change::SetMemory(v1::Memory { gpu, ram, upload, unset }))
    }
}
