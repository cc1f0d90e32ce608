//! Values that are written as one item or as a list: paths, words and cell sizes.

use serde::{Deserialize, Serialize};
use toml::Value;

use super::inline_schema::inline_schema;
use super::text_or_number::Text;

/// One word or number, or a list of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Words(pub Vec<String>);

inline_schema!(Words => { "type": ["string", "number", "array"], "items": { "type": ["string", "number"] } });

impl TryFrom<Value> for Words {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let mut words = Vec::new();
        for item in into_list(value) {
            let Text(word) = Text::try_from(item)?;
            words.push(word);
        }
        Ok(Self(words))
    }
}

/// One file, glob or folder, or a list of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Files(pub Vec<String>);

inline_schema!(Files => { "type": ["string", "array"], "items": { "type": "string" } });

impl TryFrom<Value> for Files {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let mut paths = Vec::new();
        for item in into_list(value) {
            match item {
                Value::String(path) if !path.is_empty() => paths.push(path),
                _ => return Err("expected a path in quotes, or a list of them"),
            }
        }
        Ok(Self(paths))
    }
}

/// A cell's width and height. One number gives both.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Spacing(pub [f64; 2]);

inline_schema!(Spacing => { "type": ["number", "array"], "items": { "type": "number" }, "maxItems": 2 });

impl TryFrom<Value> for Spacing {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let numbers: Option<Vec<f64>> = into_list(value).into_iter().map(|side| side.try_into().ok()).collect();
        match numbers.as_deref() {
            Some(&[side]) => Ok(Self([side; 2])),
            Some(&[width, height]) => Ok(Self([width, height])),
            _ => Err("expected a number, or [width, height]"),
        }
    }
}

fn into_list(value: Value) -> Vec<Value> {
    match value {
        Value::Array(items) => items,
        item => vec![item],
    }
}
