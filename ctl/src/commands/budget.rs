//! `terrainctl budget`: limits the triangles in a frame, or keeps up a frame rate.

use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;

#[derive(Subcommand)]
pub enum BudgetCommand {
    /// Change what the flags name; the rest stays
    Set(BudgetFlags),
    /// Draw to the threshold again, whatever it takes
    Clear,
}

#[derive(Args)]
#[group(required = true)]
pub struct BudgetFlags {
    /// The most triangles in one frame, on all screens together
    #[arg(long, value_name = "N")]
    triangles: Option<u64>,
    /// The frames a second to keep up while a camera moves
    #[arg(long, value_name = "N")]
    fps: Option<f64>,
}

impl BudgetCommand {
    pub fn into_change(self) -> v1::Change {
        immediate(Change::SetBudget(match self {
            Self::Set(BudgetFlags { triangles, fps }) => v1::Budget { triangles, fps, unset: Vec::new() },
            Self::Clear => v1::Budget { unset: vec!["triangles".into(), "fps".into()], ..Default::default() },
        }))
    }
}
