//! The commands that trade detail and memory for speed.

use clap::Subcommand;
use terrain_proto::v1::{self, change::Change};

#[derive(Clone, Copy, PartialEq, Subcommand)]
pub enum Switch {
    /// Switch it on
    On,
    /// Switch it off
    Off,
}

impl From<Switch> for Option<bool> {
    fn from(switch: Switch) -> Self {
        Some(switch == Switch::On)
    }
}

#[derive(Subcommand)]
pub enum Impostors {
    #[command(flatten)]
    Switch(Switch),
    /// Change what the flags name; the rest stays
    Set(ImpostorFlags),
}

#[derive(clap::Args)]
#[group(required = true)]
pub struct ImpostorFlags {
    /// Nothing nearer is left to them
    #[arg(long, value_name = "M")]
    distance: Option<f64>,
    /// The part of the geometry threshold for resampling and parallax, from 0.1 to 0.9
    #[arg(long)]
    share: Option<f64>,
    /// Such as '256 MiB'
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
}

impl Impostors {
    pub fn change(self) -> Change {
        Change::SetRender(match self {
            Self::Switch(switch) => v1::Render { impostors: switch.into(), ..Default::default() },
            Self::Set(ImpostorFlags { distance, share, memory }) => v1::Render {
                impostor_distance: distance,
                impostor_share: share,
                impostor_memory: memory,
                ..Default::default()
            },
        })
    }
}

#[derive(Subcommand)]
pub enum Budget {
    /// Change what the flags name; the rest stays
    Set(BudgetFlags),
    /// Draw to the threshold again, whatever it takes
    Clear,
}

#[derive(clap::Args)]
#[group(required = true)]
pub struct BudgetFlags {
    /// The most in one frame, on all screens together
    #[arg(long, value_name = "N")]
    triangles: Option<u64>,
    /// The least frames a second while a camera moves
    #[arg(long, value_name = "N")]
    fps: Option<f64>,
}

impl Budget {
    pub fn change(self) -> Change {
        Change::SetBudget(match self {
            Self::Set(BudgetFlags { triangles, fps }) => v1::Budget { triangles, fps, unset: Vec::new() },
            Self::Clear => v1::Budget { unset: vec!["triangles".into(), "fps".into()], ..Default::default() },
        })
    }
}

#[derive(clap::Args)]
#[group(required = true)]
pub struct MemoryFlags {
    /// For tiles, surface textures and impostors, such as '2 GiB'
    #[arg(long, value_name = "SIZE")]
    gpu: Option<String>,
    /// For meshes and decoded heights
    #[arg(long, value_name = "SIZE")]
    ram: Option<String>,
    /// The most that goes to the GPU for one frame
    #[arg(long, value_name = "SIZE")]
    upload: Option<String>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

impl MemoryFlags {
    pub fn change(self) -> Change {
        Change::SetMemory(v1::Memory { gpu: self.gpu, ram: self.ram, upload: self.upload, unset: self.unset })
    }
}
