//! The choice of one of a machine's GPUs, by its number or by a part of its name.

use std::fmt;

use serde::{Deserialize, Serialize};
use toml::Value;

use super::inline_schema::inline_schema;
use super::text_or_number::Text;

/// The most digits that a GPU's number has. A longer run of digits, such as 4090, is a part of a name.
const MAX_NUMBER_DIGITS: usize = 2;

/// The `gpu` key of a screen or a window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", untagged)]
pub enum GpuChoice {
    /// The GPU's index in the list that `terraind monitors` prints, from 0.
    Number(usize),
    /// A part of the GPU's name, in any letter case.
    Name(String),
}

inline_schema!(GpuChoice => { "type": ["string", "integer"], "examples": [1, "RTX"] });

impl TryFrom<Value> for GpuChoice {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let is_number = value.is_integer() || value.is_float();
        let Text(text) = Text::try_from(value)?;
        let text = text.trim();
        match text.parse::<usize>() {
            Ok(number) if text.len() <= MAX_NUMBER_DIGITS => Ok(Self::Number(number)),
            Err(_) if is_number || text.is_empty() => Err(format!(
                "{text:?} names no GPU; give a part of its name, or the number that `terraind monitors` prints"
            )),
            _ => Ok(Self::Name(text.into())),
        }
    }
}

impl fmt::Display for GpuChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Name(name) => write!(f, "{name:?}"),
        }
    }
}

impl GpuChoice {
    /// Returns the index of the first of `names` that is chosen, or a message that lists them all.
    pub fn find(&self, names: &[String]) -> Result<usize, String> {
        let found = match self {
            Self::Number(number) => (*number < names.len()).then_some(*number),
            Self::Name(part) => names.iter().position(|name| name.to_lowercase().contains(&part.to_lowercase())),
        };
        found.ok_or_else(|| {
            let listed: Vec<String> = names.iter().enumerate().map(|(i, name)| format!("{i} for {name}")).collect();
            format!("gpu = {self} is not in this machine; set it to {}", listed.join(", or "))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(value: impl Into<Value>) -> Result<usize, String> {
        let names = ["NVIDIA GeForce RTX 4090".to_string(), "llvmpipe (LLVM 15.0.6, 256 bits)".to_string()];
        GpuChoice::try_from(value.into())?.find(&names)
    }

    #[test]
    fn a_short_number_is_a_place_in_the_list_and_all_else_a_part_of_a_name() {
        assert_eq!([find(1), find("1"), find(" LLVMpipe"), find(4090), find("rtx 4090")], [1, 1, 1, 0, 0].map(Ok));
    }

    #[test]
    fn a_number_past_the_list_is_refused_even_if_a_name_contains_it() {
        assert!(find(5).unwrap_err().contains("0 for NVIDIA GeForce RTX 4090, or 1 for llvmpipe"));
        for wrong in [Value::from(-1), Value::from(0.5), Value::from("")] {
            assert!(find(wrong).unwrap_err().contains("terraind monitors"));
        }
    }
}
