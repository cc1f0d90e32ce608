//! Changing a scene by keys, so that the scene file and the API set the same things in the same way.

use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use crate::scene_file::parse::explain;
use crate::tables::scene::Scene;

fn table(value: &impl Serialize) -> Result<Table, String> {
    Table::try_from(value).map_err(|error| error.to_string())
}

fn typed<T: DeserializeOwned>(table: Table) -> Result<T, String> {
    table.try_into().map_err(|error: toml::de::Error| explain(error.message(), None))
}

/// A table with the keys that `keys` gives. An empty list gives nothing, and the list `unset` names keys that go back
/// to their defaults.
pub fn with_keys<T: Serialize + DeserializeOwned>(current: &T, keys: &impl Serialize) -> Result<T, String> {
    let (mut merged, mut keys) = (table(current)?, table(keys)?);
    let unset = keys.remove("unset");
    for key in unset.iter().filter_map(Value::as_array).flatten().filter_map(Value::as_str) {
        let key = key.replace('-', "_");
        if merged.remove(&key).is_none()
            && let Err(message) = typed::<T>(Table::from_iter([(key, Value::Boolean(false))]))
            && message.starts_with("unknown key")
        {
            return Err(message);
        }
    }
    merged.extend(keys.into_iter().filter(|(_, value)| !value.as_array().is_some_and(Vec::is_empty)));
    typed(merged)
}

impl Scene {
    /// This scene with the differences between two versions of its file. What they agree on stays as it is here.
    pub fn with_changes_between(&self, before: &Self, after: &Self) -> Result<Self, String> {
        let mut live = table(self)?;
        follow(&mut live, &table(before)?, &table(after)?);
        typed(live)
    }
}

fn follow(live: &mut Table, before: &Table, after: &Table) {
    for key in before.keys().filter(|key| !after.contains_key(*key)) {
        live.remove(key);
    }
    for (key, new) in after.iter().filter(|(key, new)| !before.get(*key).is_some_and(|old| same(old, new))) {
        match (live.get_mut(key), before.get(key), new) {
            (Some(Value::Table(live)), Some(Value::Table(old)), Value::Table(new)) => follow(live, old, new),
            (Some(Value::Array(live)), Some(Value::Array(old)), Value::Array(new))
                if old.iter().chain(new).all(|item| name(item).is_some()) =>
            {
                follow_list(live, old, new);
            }
            _ => drop(live.insert(key.clone(), new.clone())),
        }
    }
}

/// As text, so that NaN is the same as itself.
fn same(a: &Value, b: &Value) -> bool {
    let [a, b] = [a, b].map(Value::to_string);
    a == b
}

fn name(item: &Value) -> Option<&str> {
    item.get("name")?.as_str()
}

fn place(list: &[Value], item: &Value) -> Option<usize> {
    list.iter().position(|other| name(other) == name(item))
}

/// Tables are matched by name. A new one goes after the one that it follows in the file.
fn follow_list(live: &mut Vec<Value>, before: &[Value], after: &[Value]) {
    live.retain(|item| place(before, item).is_none() || place(after, item).is_some());
    if !after.iter().filter_map(|item| place(before, item)).is_sorted() {
        let slots: Vec<usize> = (0..live.len()).filter(|&slot| place(after, &live[slot]).is_some()).collect();
        let mut items: Vec<Value> = slots.iter().map(|&slot| live[slot].clone()).collect();
        items.sort_by_key(|item| place(after, item));
        slots.into_iter().zip(items).for_each(|(slot, item)| live[slot] = item);
    }
    let mut next = 0;
    for new in after {
        match (place(live, new), place(before, new).map(|old| &before[old])) {
            (None, Some(old)) if same(old, new) => {}
            (None, _) => live.insert(next, new.clone()),
            (Some(slot), None) => live[slot] = new.clone(),
            (Some(slot), Some(old)) => {
                if let (Value::Table(live), Value::Table(old), Value::Table(new)) = (&mut live[slot], old, new) {
                    follow(live, old, new);
                }
            }
        }
        next = place(live, new).map_or(next, |slot| slot + 1);
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::Layer;

    /// Layers written as `name:opacity`.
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
        let (live, before) = (scene("", "b:1 own:1 a:1"), scene("", "a:1 b:1"));
        assert_eq!(layers(&live.with_changes_between(&before, &scene("", "a:0 b:1")).unwrap()), "b:1 own:1 a:0");
        let live = scene("", "a:1 own:1 b:1");
        assert_eq!(layers(&live.with_changes_between(&before, &scene("", "b:1 a:1")).unwrap()), "b:1 own:1 a:1");
    }

    #[test]
    fn keys_can_be_set_and_unset_but_not_misspelt() {
        let layer = Layer { ramp: Some("magma".into()), opacity: 0.5, ..Layer::default() };
        let amend = |keys: &str| with_keys(&layer, &keys.parse::<Table>().unwrap());
        let expected = Layer { opacity: 0.5, gamma: 2.0, ..Layer::default() };
        assert_eq!(amend("gamma = 2\nbands = []\nunset = ['ramp', 'range']"), Ok(expected));
        assert!(amend("unset = ['rmap']").unwrap_err().contains("did you mean \"ramp\""));
    }
}
