//! The scene's decorations: as one screen shows them at a time, and as the API lists them.

use std::time::Instant;

use terrain_config::Decoration;
use terrain_proto::v1;

use super::scene_state::SceneState;
use crate::decoration_state::FadedDecoration;

impl SceneState {
    /// Returns the decorations of one screen that can be seen at `now`, in their order.
    pub fn decorations_on(&self, screen: &str, now: Instant) -> Vec<FadedDecoration<'_>> {
        let mut decorations = self.decorations.faded(&self.config().decorations, now);
        decorations.retain(|faded| faded.opacity > 0.0 && self.screen_of(&faded.table) == screen);
        decorations
    }

    /// Describes the decorations for the API. The errors of their files are not known here.
    pub fn decoration_statuses(&self) -> Vec<v1::DecorationStatus> {
        let describe = |table: &Decoration| v1::DecorationStatus {
            name: table.name.clone(),
            kind: <&str>::from(table.kind()).into(),
            screen: self.screen_of(table).into(),
            corner: <&str>::from(table.corner()).into(),
            title: table.title.clone(),
            text: table.text.clone(),
            file: table.file.clone(),
            opacity: table.opacity,
            visible: table.visible,
            error: None,
        };
        self.decorations.tables(&self.config().decorations).iter().map(|table| describe(table)).collect()
    }

    fn screen_of<'a>(&'a self, table: &'a Decoration) -> &'a str {
        table.screen.as_ref().unwrap_or(&self.screens()[0].name)
    }
}
