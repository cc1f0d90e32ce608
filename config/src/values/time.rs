//! Dates and times with a time zone, which place the sun.

use chrono::{DateTime, FixedOffset};
use serde::{Deserialize, Serialize};

use super::inline_schema::inline_schema;
use super::text_or_number::Text;

/// The form of a time without seconds, which RFC 3339 does not allow.
const FORMAT_WITHOUT_SECONDS: &str = "%Y-%m-%dT%H:%M%#z";

/// A date and time with its offset from UTC.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Text", into = "String")]
pub struct Time(DateTime<FixedOffset>);

inline_schema!(Time => { "examples": ["2026-06-21T18:30:00+02:00"] });

impl Time {
    /// Returns the whole seconds since the Unix epoch.
    pub fn unix_s(self) -> f64 {
        self.0.timestamp() as f64
    }
}

impl TryFrom<Text> for Time {
    type Error = String;

    fn try_from(Text(text): Text) -> Result<Self, String> {
        let time = text.parse().or_else(|_| DateTime::parse_from_str(&text.replace(' ', "T"), FORMAT_WITHOUT_SECONDS));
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
    fn a_time_needs_its_zone() {
        let time = |text: &str| Time::try_from(Text(text.into())).ok().map(Time::unix_s);
        assert_eq!(time("1970-01-01T02:00:00+01:00"), Some(3600.0));
        assert_eq!(time("1970-01-01 01:00Z"), Some(3600.0));
        assert_eq!(time("1970-01-01T01:00:00"), None);
    }
}
