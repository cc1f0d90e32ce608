//! Writes a scene, or its screens alone, as TOML without the keys that have their defaults.

use serde::Serialize;
use toml::{Table, Value};

use crate::tables::dataset::Dataset;
use crate::tables::decoration::Decoration;
use crate::tables::layer::Layer;
use crate::tables::marker::Marker;
use crate::tables::scene::Scene;
use crate::tables::screen::Screen;
use crate::tables::wall::Wall;

impl Scene {
    /// Returns the text of a scene file, without the keys that have their defaults and without passwords.
    pub fn to_file(&self) -> Result<String, toml::ser::Error> {
        let mut scene = self.clone();
        if let Some(cluster) = &mut scene.cluster {
            cluster.nats = cluster.servers();
        }
        let mut root = Table::try_from(scene)?;
        remove_defaults_from_items(&mut root, "dataset", &Table::try_from(Dataset::default())?);
        remove_defaults_from_items(&mut root, "layer", &Table::try_from(Layer::default())?);
        remove_defaults_from_items(&mut root, "marker", &Table::try_from(Marker::default())?);
        remove_defaults_from_items(&mut root, "decoration", &Table::try_from(Decoration::default())?);
        remove_defaults_from_items(&mut root, "screen", &Table::try_from(Screen::default())?);

        let mut defaults = Table::try_from(Self { wall: Some(Wall::default()), ..Self::default() })?;
        defaults.remove("version");
        remove_defaults(&mut root, &defaults);
        // A wall whose keys all have their defaults is still a wall.
        if self.wall.is_some() {
            root.entry("wall").or_insert(Table::new().into());
        }
        toml::to_string(&root)
    }

    /// Returns the `[viewer]`, `[[window]]` and `[[screen]]` tables as text for a scene file.
    pub fn screen_tables(&self) -> String {
        let mut text = format_table("[viewer]", &self.viewer, &[]);
        for window in &self.windows {
            text += &format_table("[[window]]", window, &["name"]);
        }
        for screen in &self.screens {
            text += &format_table("[[screen]]", screen, &["name", "size"]);
        }
        text.trim_end().into()
    }
}

/// Removes the keys that have the same value in `defaults`, at any depth. A name always stays.
fn remove_defaults(table: &mut Table, defaults: &Table) {
    table.retain(|key, value| key == "name" || defaults.get(key) != Some(value));
    for (key, value) in table {
        if let Value::Table(inner) = value
            && let Some(Value::Table(inner_defaults)) = defaults.get(key)
        {
            remove_defaults(inner, inner_defaults);
        }
    }
}

/// Removes the defaults from each table in the array under `key`.
fn remove_defaults_from_items(root: &mut Table, key: &str, defaults: &Table) {
    let Some(Value::Array(items)) = root.get_mut(key) else { return };
    for table in items.iter_mut().filter_map(Value::as_table_mut) {
        remove_defaults(table, defaults);
    }
}

/// Formats a table with `leading_keys` first, and then the keys that differ from their defaults. Without any keys the
/// text is empty.
fn format_table<T: Default + Serialize>(header: &str, value: &T, leading_keys: &[&str]) -> String {
    let table = Table::try_from(value).unwrap_or_default();
    let defaults = Table::try_from(T::default()).unwrap_or_default();
    let leading = leading_keys.iter().filter_map(|&key| table.get_key_value(key));
    let changed =
        table.iter().filter(|(key, value)| !leading_keys.contains(&key.as_str()) && defaults.get(*key) != Some(value));
    let lines: String = leading.chain(changed).map(|(key, value)| format!("{key} = {value}\n")).collect();
    if lines.is_empty() { lines } else { format!("{header}\n{lines}\n") }
}
