//! Parses numeric arguments: points, sizes, durations and negative numbers.

use std::str::FromStr;
use std::time::Duration;

/// A longer duration is cut to this, so that a deadline cannot overflow.
const MAX_DURATION_S: f64 = 1e9;

/// Exactly `N` numbers with commas between them.
#[derive(Clone, Copy)]
pub struct Numbers<const N: usize>(pub [f64; N]);

impl<const N: usize> FromStr for Numbers<N> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .map(Self)
            .ok_or(format!("give {N} numbers with commas between them"))
    }
}

/// Returns the numbers as a repeated field of the API, which is empty if they are not given.
pub fn numbers_field<const N: usize>(numbers: Option<Numbers<N>>) -> Vec<f64> {
    numbers.map_or(Vec::new(), |numbers| numbers.0.into())
}

/// A width and a height in pixels, written as `WxH`.
#[derive(Clone, Copy)]
pub struct Size([u32; 2]);

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if let Some((width, height)) = text.split_once(['x', 'X', '×', ','])
            && let (Ok(width), Ok(height)) = (width.parse(), height.parse())
        {
            return Ok(Self([width, height]));
        }
        Err("write it like 1920x1080")
    }
}

/// Returns the size as a repeated field of the API, which is empty if it is not given.
pub fn size_field(size: Option<Size>) -> Vec<u32> {
    size.map_or(Vec::new(), |size| size.0.into())
}

/// Parses a duration in seconds.
pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Ok(Duration::from_secs_f64(seconds.min(MAX_DURATION_S))),
        _ => Err("give a number of seconds from 0 up"),
    }
}

/// Lets every flag that takes a value take a negative number, as `--pitch -20` needs.
pub fn allow_negative_numbers(command: clap::Command) -> clap::Command {
    let allow = |arg: clap::Arg| if arg.get_action().takes_values() { arg.allow_negative_numbers(true) } else { arg };
    command.mut_args(allow).mut_subcommands(allow_negative_numbers)
}
