//! Sets and unsets the keys of one table, as a command does.

use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::toml_table::{from_table, to_table};

/// Returns `current` with the keys that `keys` gives. An empty list counts as not given, and the list `unset` names
/// keys that go back to their defaults.
pub fn with_keys<T: Serialize + DeserializeOwned>(current: &T, keys: &impl Serialize) -> Result<T, String> {
    let mut merged = to_table(current)?;
    let mut keys = to_table(keys)?;
    if let Some(Value::Array(unset)) = keys.remove("unset") {
        for key in unset.iter().filter_map(Value::as_str) {
            let key = key.replace('-', "_");
            if merged.remove(&key).is_none() {
                check_key_exists::<T>(key)?;
            }
        }
    }
    merged.extend(keys.into_iter().filter(|(_, value)| !value.as_array().is_some_and(Vec::is_empty)));
    from_table(merged)
}

/// Refuses a key that `T` does not have. It finds out by deserializing a table with that key alone.
fn check_key_exists<T: DeserializeOwned>(key: String) -> Result<(), String> {
    match from_table::<T>(Table::from_iter([(key, Value::Boolean(false))])) {
        Err(message) if message.starts_with("unknown key") => Err(message),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tables::layer::Layer;

    #[test]
    fn keys_can_be_set_and_unset_but_not_misspelt() {
        let layer = Layer { ramp: Some("magma".into()), opacity: 0.5, ..Layer::default() };
        let apply = |keys: &str| with_keys(&layer, &keys.parse::<Table>().unwrap());
        let expected = Layer { opacity: 0.5, gamma: 2.0, ..Layer::default() };
        assert_eq!(apply("gamma = 2\nbands = []\nunset = ['ramp', 'range']"), Ok(expected));
        assert!(apply("unset = ['rmap']").unwrap_err().contains("did you mean \"ramp\""));
    }
}
