//! The rows of the legend and of the credits.

use terrain_render::OverlayRow;

use super::feature_style::icon_names;
use super::layer_kinds::{StyledLayer, kind_of};
use super::ramps::MAX_SWATCHES;
use crate::loaded_data::LoadedData;
use crate::state::scene_state::SceneState;

#[derive(Clone, Default, PartialEq)]
pub struct Legend {
    /// The rows of the visible layers, the uppermost first.
    pub layers: Vec<OverlayRow>,
    /// The credits of the datasets and the visible layers, each once.
    pub credits: Vec<OverlayRow>,
}

impl Legend {
    pub fn of(scene: &SceneState, data: &LoadedData) -> Self {
        let mut legend = Self::default();
        for dataset in &scene.config().datasets {
            legend.add_credit(&dataset.credit);
        }
        for table in scene.config().layers.iter().rev().filter(|layer| layer.visible && layer.opacity > 0.0) {
            legend.add_layer(StyledLayer { table, scene, data });
            legend.add_credit(&table.credit);
        }
        legend
    }

    fn add_layer(&mut self, layer: StyledLayer) {
        let title = layer.table.title.as_ref().unwrap_or(&layer.table.name);
        let mut rows = kind_of(layer).legend_rows(layer);
        if rows.len() > MAX_SWATCHES {
            rows.truncate(MAX_SWATCHES);
            rows.push(OverlayRow::Text("…".into()));
        }
        look_up_icons(&mut rows, layer);
        match &mut rows[..] {
            [] => return,
            // A layer of one style takes one row, with its title.
            [OverlayRow::Swatch(_, label) | OverlayRow::Feature { label, .. }] if layer.table.attribute.is_none() => {
                *label = format!("{title} {label}").trim_end().into();
            }
            _ => rows.insert(0, OverlayRow::Title(title.clone())),
        }
        // Layers of one row stand together, and any other stands apart.
        let follows_lone_row =
            matches!(self.layers.iter().rev().find(|row| !row.has_swatch()), None | Some(OverlayRow::Gap));
        if !self.layers.is_empty() && (rows.len() > 1 || !follows_lone_row) {
            self.layers.push(OverlayRow::Gap);
        }
        self.layers.extend(rows);
    }

    fn add_credit(&mut self, credit: &Option<String>) {
        if let Some(row) = credit.clone().map(OverlayRow::Text)
            && !self.credits.contains(&row)
        {
            self.credits.push(row);
        }
    }
}

fn look_up_icons(rows: &mut [OverlayRow], layer: StyledLayer) {
    let names = icon_names(layer.table);
    for row in rows {
        if let OverlayRow::Feature { style, icon, .. } = row {
            *icon = style.icon.and_then(|index| layer.scene.aux_files().icon(names.get(index as usize)?));
        }
    }
}
