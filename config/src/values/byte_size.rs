//! Sizes in bytes, written with binary or decimal units.

use serde::{Deserialize, Serialize};
use toml::Value;

use super::inline_schema::inline_schema;
use super::text_or_number::Text;

/// The prefixes of units, in the order of their powers.
const PREFIXES: [&str; 6] = ["", "k", "m", "g", "t", "p"];
/// Sizes are written back as TOML integers, which are signed and have 64 bits.
const MAX_BYTES: f64 = 9e18;

/// A size such as `"50 GiB"`, or a number of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Bytes(pub u64);

inline_schema!(Bytes => { "type": ["string", "number"], "examples": ["50 GiB"] });

impl TryFrom<Value> for Bytes {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let Text(text) = Text::try_from(value)?;
        parse_size(&text).map(Self).ok_or(format!("{text:?} is not a size; write it like \"50 GiB\""))
    }
}

fn parse_size(text: &str) -> Option<u64> {
    let compact = text.to_lowercase().replace(' ', "");
    let unit_start = compact.find(char::is_alphabetic).unwrap_or(compact.len());
    let (number, unit) = compact.split_at(unit_start);
    let unit = unit.strip_suffix('b').unwrap_or(unit);
    let base: f64 = if unit.ends_with('i') { 1024.0 } else { 1000.0 };
    let prefix = unit.strip_suffix('i').unwrap_or(unit);
    let power = PREFIXES.iter().position(|&known| known == prefix)?;
    let bytes = number.parse::<f64>().ok()? * base.powi(power as i32);
    (1.0..MAX_BYTES).contains(&bytes).then_some(bytes as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_and_decimal_units() {
        let size = |text: &str| Bytes::try_from(Value::from(text)).ok().map(|size| size.0);
        assert_eq!(size("50 GiB"), Some(50 << 30));
        assert_eq!(size("1.5mb"), Some(1_500_000));
        assert_eq!(size("4096"), Some(4096));
        assert_eq!([size("-1 GB"), size("ten"), size("5 parsecs"), size("")], [None; 4]);
    }
}
