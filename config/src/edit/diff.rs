//! Describes how a cluster node's scene differs from its leader's.

use toml::Value;

use super::toml_table::{name_of, to_table};
use crate::tables::scene::Scene;

/// The most differences that are spelt out. The rest are only counted.
const MAX_DIFFERENCES: usize = 8;

impl Scene {
    /// Returns a phrase for each key that has another value in the leader's scene.
    pub fn differences(&self, leader: &Self) -> Vec<String> {
        let local = to_table(self).ok().map(Value::Table);
        let leader = to_table(leader).ok().map(Value::Table);
        let mut differences = Vec::new();
        compare("", local.as_ref(), leader.as_ref(), &mut differences);
        if differences.len() > MAX_DIFFERENCES {
            let omitted = differences.len() - MAX_DIFFERENCES;
            differences.truncate(MAX_DIFFERENCES);
            differences.push(format!("{omitted} more"));
        }
        differences
    }
}

/// Adds the differences between two values, which lie under the keys in `key_path`.
fn compare(key_path: &str, local: Option<&Value>, leader: Option<&Value>, differences: &mut Vec<String>) {
    if let (Some(Value::Table(local)), Some(Value::Table(leader))) = (local, leader) {
        for key in local.keys().chain(leader.keys().filter(|key| !local.contains_key(*key))) {
            compare(&format!("{key_path} {key}"), local.get(key), leader.get(key), differences);
        }
    } else if let (Some(Value::Array(local)), Some(Value::Array(leader))) = (local, leader)
        && let Some(local_names) = names_of(local)
        && let Some(leader_names) = names_of(leader)
    {
        if local_names != leader_names {
            differences.push(describe(key_path, &format!("{local_names:?}"), &format!("{leader_names:?}")));
            return;
        }
        for (index, name) in local_names.iter().enumerate() {
            compare(&format!("{key_path} {name:?}"), local.get(index), leader.get(index), differences);
        }
    } else {
        let local = local.map_or("nothing".into(), Value::to_string);
        let leader = leader.map_or("nothing".into(), Value::to_string);
        if local != leader {
            differences.push(describe(key_path, &local, &leader));
        }
    }
}

/// Returns the names in an array, if every item is a table with a name.
fn names_of(items: &[Value]) -> Option<Vec<&str>> {
    items.iter().map(name_of).collect()
}

fn describe(key_path: &str, local: &str, leader: &str) -> String {
    format!("{}: {local} here, {leader} on the leader", key_path.trim())
}
