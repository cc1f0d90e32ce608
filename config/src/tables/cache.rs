//! The `[cache]` and `[watch]` tables: where baked tiles are kept, and how changed sources are noticed.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::byte_size::Bytes;

/// The `[cache]` table says where baked tiles are kept.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Cache {
    /// The cache's folder. Without it, `terraind` in `$XDG_CACHE_HOME` is used. A change waits for the next start.
    pub dir: Option<String>,
    /// The cache's size limit, in bytes or with a unit. Above nine tenths of it, unused tiles are deleted.
    pub max_size: Bytes,
}

impl Default for Cache {
    fn default() -> Self {
        Self { dir: None, max_size: Bytes(50 << 30) }
    }
}

/// The `[watch]` table says how changes of files are noticed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Watch {
    /// The seconds between checks of the files, for network mounts. Without it, the system's file events are used.
    pub poll: Option<f64>,
}
