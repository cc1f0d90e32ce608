//! `terrainctl render`, `occlusion` and `overlay`: set keys of the `[render]` table.

use clap::Args;
use clap::builder::BoolishValueParser;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;
use crate::args::shared_subcommands::Switch;

#[derive(Args)]
#[group(required = true)]
pub struct RenderFlags {
    /// The debug view: off, wireframe, level, error or impostors
    #[arg(long, value_name = "VIEW")]
    debug: Option<String>,
    /// The samples per pixel: 1, 2, 4 or 8
    #[arg(long, value_name = "N")]
    msaa: Option<u32>,
    /// The anisotropy of texture filtering, from 1 to 16
    #[arg(long, value_name = "N")]
    anisotropy: Option<u32>,
    /// What occlusion culling leaves out: tiles, or triangles too
    #[arg(long, value_name = "UNIT")]
    cull: Option<String>,
    /// The windows that wait for the vertical blank: all, first or off
    #[arg(long, value_name = "WINDOWS")]
    vsync: Option<String>,
    /// Whether tiles are loaded for where a camera will soon be
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    prefetch: Option<bool>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

impl RenderFlags {
    pub fn into_change(self) -> v1::Change {
        let Self { debug, msaa, anisotropy, cull, vsync, prefetch, unset } = self;
        let render = v1::Render { debug, msaa, anisotropy, cull, vsync, prefetch, unset, ..Default::default() };
        immediate(Change::SetRender(render))
    }
}

pub fn switch_occlusion(switch: Switch) -> v1::Change {
    immediate(Change::SetRender(v1::Render { occlusion: Some(switch.is_on()), ..Default::default() }))
}

pub fn switch_overlay(switch: Switch) -> v1::Change {
    immediate(Change::SetRender(v1::Render { overlay: Some(switch.is_on()), ..Default::default() }))
}
