//! Applies the edits in a saved scene file to the live scene, and keeps what commands have set.

use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::toml_table::{from_table, name_of, to_table};
use crate::tables::marker::Marker;
use crate::tables::scene::Scene;

impl Scene {
    /// Returns this scene with the differences between two versions of its file. What they agree on stays as it is here.
    /// The markers, of which there may be thousands, are left for the caller to merge one by one.
    pub fn with_changes_between(&self, before: &Self, after: &Self) -> Result<Self, String> {
        let without_markers = |scene: &Self| Self { markers: Vec::new(), ..scene.clone() };
        merged(self, &without_markers(before), &without_markers(after))
    }
}

impl Marker {
    /// Returns this marker with the differences between two versions of its table.
    pub fn with_changes_between(&self, before: &Self, after: &Self) -> Result<Self, String> {
        merged(self, before, after)
    }
}

fn merged<T: Serialize + DeserializeOwned>(live: &T, before: &T, after: &T) -> Result<T, String> {
    let mut live = to_table(live)?;
    merge_table(&mut live, &to_table(before)?, &to_table(after)?);
    from_table(live)
}

fn merge_table(live: &mut Table, before: &Table, after: &Table) {
    for key in before.keys().filter(|key| !after.contains_key(*key)) {
        live.remove(key);
    }
    for (key, new) in after {
        let old = before.get(key);
        if old.is_some_and(|old| is_same(old, new)) {
            continue;
        }
        match (live.get_mut(key), old, new) {
            (Some(Value::Table(live)), Some(Value::Table(old)), Value::Table(new)) => merge_table(live, old, new),
            (Some(Value::Array(live)), Some(Value::Array(old)), Value::Array(new))
                if old.iter().chain(new).all(|item| name_of(item).is_some()) =>
            {
                merge_named_tables(live, old, new);
            }
            _ => {
                live.insert(key.clone(), new.clone());
            }
        }
    }
}

/// Merges arrays of tables, which are matched by name. A new table goes after the one that it follows in the file.
fn merge_named_tables(live: &mut Vec<Value>, before: &[Value], after: &[Value]) {
    live.retain(|item| index_by_name(before, item).is_none() || index_by_name(after, item).is_some());
    let was_reordered = !after.iter().filter_map(|item| index_by_name(before, item)).is_sorted();
    if was_reordered {
        reorder_like(live, after);
    }
    let mut insert_at = 0;
    for new in after {
        let old = index_by_name(before, new).map(|index| &before[index]);
        match (index_by_name(live, new), old) {
            // A command has removed the table, and the file has not changed it.
            (None, Some(old)) if is_same(old, new) => {}
            (None, _) => live.insert(insert_at, new.clone()),
            (Some(index), None) => live[index] = new.clone(),
            (Some(index), Some(old)) => {
                if let (Value::Table(live), Value::Table(old), Value::Table(new)) = (&mut live[index], old, new) {
                    merge_table(live, old, new);
                }
            }
        }
        if let Some(index) = index_by_name(live, new) {
            insert_at = index + 1;
        }
    }
}

/// Puts the tables that are also in `file` into its order. The others keep their places.
fn reorder_like(live: &mut [Value], file: &[Value]) {
    let slots: Vec<usize> = (0..live.len()).filter(|&slot| index_by_name(file, &live[slot]).is_some()).collect();
    let mut items: Vec<Value> = slots.iter().map(|&slot| live[slot].clone()).collect();
    items.sort_by_key(|item| index_by_name(file, item));
    for (slot, item) in slots.into_iter().zip(items) {
        live[slot] = item;
    }
}

/// Compares values as text, so that NaN is the same as itself.
fn is_same(a: &Value, b: &Value) -> bool {
    let a = a.to_string();
    let b = b.to_string();
    a == b
}

/// Returns the index of the table in `list` that has the name of `item`.
fn index_by_name(list: &[Value], item: &Value) -> Option<usize> {
    list.iter().position(|other| name_of(other) == name_of(item))
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    /// Parses `head`, followed by layers that are written as `name:opacity`.
    fn scene(head: &str, layers: &str) -> Scene {
        let tables = layers.split_whitespace().map(|layer| {
            let (name, opacity) = layer.split_once(':').unwrap();
            format!("\n[[layer]]\nname = '{name}'\nsource = 'x.tif'\nnodata = nan\nopacity = {opacity}")
        });
        Scene::parse(&(head.to_owned() + &tables.collect::<String>()), Path::new("s.toml")).unwrap()
    }

    fn layers(scene: &Scene) -> String {
        scene.layers.iter().map(|layer| format!("{}:{}", layer.name, layer.opacity)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_saved_file_changes_only_what_changed_in_it() {
        let live = scene("threshold.geometry = 4\nscene.haze = 3", "a:0.5 own:1 b:1 c:1");
        let before = scene("scene.haze = 2", "a:1 b:1 c:1 dropped:1");
        let after = scene("threshold.texture = 2", "a:1 b:0.25 new:1 dropped:1");
        let merged = live.with_changes_between(&before, &after).unwrap();
        assert_eq!((merged.threshold.geometry, merged.threshold.texture, merged.settings.haze), (4.0, 2.0, 1.0));
        assert_eq!(layers(&merged), "a:0.5 own:1 b:0.25 new:1");
    }

    #[test]
    fn the_order_follows_the_file_only_if_the_file_changed_it() {
        let live = scene("", "b:1 own:1 a:1");
        let before = scene("", "a:1 b:1");
        assert_eq!(layers(&live.with_changes_between(&before, &scene("", "a:0 b:1")).unwrap()), "b:1 own:1 a:0");
        let live = scene("", "a:1 own:1 b:1");
        assert_eq!(layers(&live.with_changes_between(&before, &scene("", "b:1 a:1")).unwrap()), "b:1 own:1 a:1");
    }
}
