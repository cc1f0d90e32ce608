//! `terrainctl decoration`: puts scale bars, north arrows, texts and images on the screens.

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::gradual;
use crate::args::paths::absolute;

const KINDS: [&str; 4] = ["scale-bar", "north-arrow", "text", "image"];

#[derive(Subcommand)]
pub enum DecorationCommand {
    /// Show each decoration
    List,
    /// Add a decoration
    Add {
        /// The decoration's name. One that is a kind needs no --kind [default: its kind]
        name: Option<String>,
        #[command(flatten)]
        flags: Box<DecorationFlags>,
    },
    /// Change what the flags name; the rest stays
    Set {
        /// The decoration's name
        name: String,
        #[command(flatten)]
        flags: Box<DecorationFlags>,
    },
    /// Take a decoration out of the scene
    Remove {
        /// The decoration's name
        name: String,
        /// Fade it out over this many seconds
        #[arg(long, value_name = "S", visible_alias = "duration")]
        fade: Option<f64>,
    },
}

impl DecorationCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        let (fade_s, change) = match self {
            Self::List => return None,
            Self::Add { name, mut flags } => {
                let name = name.unwrap_or_default();
                if flags.kind.is_none() && KINDS.contains(&name.as_str()) {
                    flags.kind = Some(name.clone());
                }
                (flags.fade, Change::AddDecoration(flags.into_message(name).into()))
            }
            Self::Set { name, flags } => (flags.fade, Change::SetDecoration(flags.into_message(name).into())),
            Self::Remove { name, fade } => (fade, Change::RemoveDecoration(name)),
        };
        Some(gradual(change, fade_s.unwrap_or(0.0)))
    }
}

#[derive(Args)]
pub struct DecorationFlags {
    /// What it is: scale-bar, north-arrow, text or image [default: an image with --file, and else a text]
    #[arg(long)]
    kind: Option<String>,
    /// The screen that shows it [default: the first]
    #[arg(long, value_name = "NAME")]
    screen: Option<String>,
    /// Where it stands: top-left, top, top-right, bottom-left, bottom or bottom-right
    #[arg(long)]
    corner: Option<String>,
    /// A text's heading
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    title: Option<String>,
    /// A text's words
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
    /// An image's file, in PNG, JPEG or SVG
    #[arg(long, aliases = ["source", "image"])]
    file: Option<String>,
    /// The pixels of a text's letters, a north arrow's width, an image's height or a scale bar's greatest length
    #[arg(long, value_name = "PX")]
    size: Option<f64>,
    /// The colour of a text, a scale bar or a north arrow
    #[arg(long, alias = "colour")]
    color: Option<String>,
    /// The colour of the panel behind it, or transparent
    #[arg(long, value_name = "COLOR")]
    background: Option<String>,
    /// A scale bar's units: metric, imperial or nautical
    #[arg(long)]
    units: Option<String>,
    /// The opacity, from 0 to 1
    #[arg(long, value_name = "O")]
    opacity: Option<f64>,
    /// Whether it is shown
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    visible: Option<bool>,
    /// Make the change over this many seconds
    #[arg(long, value_name = "S", visible_alias = "duration")]
    fade: Option<f64>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

impl DecorationFlags {
    fn into_message(self, name: String) -> v1::Decoration {
        v1::Decoration {
            name,
            kind: self.kind,
            screen: self.screen,
            corner: self.corner,
            title: self.title,
            text: self.text,
            file: self.file.map(absolute),
            size: self.size,
            color: self.color,
            background: self.background,
            units: self.units,
            opacity: self.opacity,
            visible: self.visible,
            unset: self.unset,
        }
    }
}
