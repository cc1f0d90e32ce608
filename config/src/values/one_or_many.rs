//! Values that can be written in more than one way.

use chrono::{DateTime, FixedOffset};
use serde::{Deserialize, Serialize};
use toml::Value;

/// A size such as `"50 GiB"`, or a number of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Bytes(pub u64);

impl TryFrom<Value> for Bytes {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let Text(text) = Text::try_from(value)?;
        let plain = text.to_lowercase().replace(' ', "");
        let (number, unit) = plain.split_at(plain.find(char::is_alphabetic).unwrap_or(plain.len()));
        let unit = unit.strip_suffix('b').unwrap_or(unit);
        let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
        let power = ["", "k", "m", "g", "t", "p"].iter().position(|&known| known == prefix);
        let bytes = number.parse::<f64>().ok().zip(power).map(|(number, power)| number * base.powi(power as i32));
        let bytes = bytes.filter(|bytes| (1.0..9e18).contains(bytes));
        bytes.map(|bytes| Self(bytes as u64)).ok_or(format!("{text:?} is not a size; write it like \"50 GiB\""))
    }
}

/// A string, or a number that stands for one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Text(pub String);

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

/// One word or number, or a list of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Words(pub Vec<String>);

impl TryFrom<Value> for Words {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        one_or_many(value).into_iter().map(|word| Ok(Text::try_from(word)?.0)).collect::<Result<_, _>>().map(Self)
    }
}

/// One file, glob or folder, or a list of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Files(pub Vec<String>);

impl TryFrom<Value> for Files {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let paths = one_or_many(value).into_iter().map(|path| Some(path.as_str().filter(|p| !p.is_empty())?.into()));
        paths.collect::<Option<_>>().map(Self).ok_or("expected a path in quotes, or a list of them")
    }
}

/// A cell's width and height; one number gives both.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Spacing(pub [f64; 2]);

impl TryFrom<Value> for Spacing {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let numbers: Option<Vec<f64>> = one_or_many(value).into_iter().map(|side| side.try_into().ok()).collect();
        match numbers.as_deref() {
            Some(&[side]) => Ok(Self([side; 2])),
            Some(&[width, height]) => Ok(Self([width, height])),
            _ => Err("expected a number, or [width, height]"),
        }
    }
}

fn one_or_many(value: Value) -> Vec<Value> {
    if let Value::Array(values) = value { values } else { vec![value] }
}

/// A date and time with its offset from UTC.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Text", into = "String")]
pub struct Time(DateTime<FixedOffset>);

impl Time {
    pub fn unix_s(self) -> f64 {
        self.0.timestamp() as f64
    }
}

impl TryFrom<Text> for Time {
    type Error = String;

    fn try_from(Text(text): Text) -> Result<Self, String> {
        let time = text.parse().or_else(|_| DateTime::parse_from_str(&text.replace(' ', "T"), "%Y-%m-%dT%H:%M%#z"));
        time.map(Self).map_err(|_| {
            format!("{text:?} is not a date and time with a zone; write it like \"2026-06-21T18:30:00+02:00\"")
        })
    }
}

impl From<Time> for String {
    fn from(time: Time) -> Self {
        time.0.to_rfc3339()
    }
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

    #[test]
    fn a_time_needs_its_zone() {
        let time = |text: &str| Time::try_from(Text(text.into())).ok().map(Time::unix_s);
        assert_eq!(time("1970-01-01T02:00:00+01:00"), Some(3600.0));
        assert_eq!(time("1970-01-01 01:00Z"), Some(3600.0));
        assert_eq!(time("1970-01-01T01:00:00"), None);
    }
}
