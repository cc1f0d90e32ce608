//! Converts between typed tables and untyped TOML tables.

use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use crate::scene_file::parse::reword_error;

pub fn to_table(value: &impl Serialize) -> Result<Table, String> {
    Table::try_from(value).map_err(|error| error.to_string())
}

pub fn from_table<T: DeserializeOwned>(table: Table) -> Result<T, String> {
    table.try_into().map_err(|error: toml::de::Error| reword_error(error.message(), None))
}

/// Returns the `name` key of an item in an array of tables.
pub fn name_of(item: &Value) -> Option<&str> {
    item.get("name")?.as_str()
}
