//! Text that may be written without quotes if it is a number or a date, such as an EPSG code.

use serde::{Deserialize, Serialize};
use toml::Value;

use super::inline_schema::inline_schema;

/// A string, or a number that stands for one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Text(pub String);

inline_schema!(Text => { "type": ["string", "number"] });

impl TryFrom<Value> for Text {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        match value {
            Value::String(text) => Ok(Self(text)),
            Value::Integer(number) => Ok(Self(number.to_string())),
            Value::Float(number) => Ok(Self(number.to_string())),
            Value::Datetime(time) => Ok(Self(time.to_string())),
            other => Err(format!("expected text in quotes or a number, found {other}")),
        }
    }
}
