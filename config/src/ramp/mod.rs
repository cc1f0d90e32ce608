//! Colour ramps: from a value to a colour.

mod built_in;
mod file;

pub use built_in::{NAMES, built_in, category};
pub use file::{from_text, load, parse, read};

use crate::values::colour::Colour;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Colours blend between stops, and hold beyond the first and last.
    Interpolated,
    /// A stop colours the values above the one before, up to its own.
    Discrete,
    /// A stop colours its own value alone.
    Exact,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stop {
    pub value: f64,
    /// The value is a share of the range, from 0 to 1.
    pub relative: bool,
    pub colour: Colour,
    pub label: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Ramp {
    pub mode: Mode,
    pub stops: Vec<Stop>,
}

impl Ramp {
    /// Colours at shares of the range.
    pub fn relative(stops: impl IntoIterator<Item = (f64, Colour)>) -> Self {
        let stop = |(value, colour)| Stop { value, relative: true, colour, label: String::new() };
        Self { mode: Mode::Interpolated, stops: stops.into_iter().map(stop).collect() }
    }

    /// With plain values in ascending order. Shares are of `range` if it is given, else of the data's. A given range
    /// also stretches an interpolated ramp of plain values.
    pub fn resolved(&self, range: Option<[f64; 2]>, of_data: [f64; 2]) -> Self {
        let [low, high] = range.unwrap_or(of_data);
        let values = || self.stops.iter().map(|stop| stop.value);
        let (first, last) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        let plain = self.mode == Mode::Interpolated && self.stops.iter().all(|stop| !stop.relative);
        let stretched = range.is_some() && plain && (last - first).is_normal();
        let place = |stop: &Stop| match stop.relative {
            true => Stop { value: low + (high - low) * stop.value, relative: false, ..stop.clone() },
            false if stretched => {
                let value = low + (high - low) * (stop.value - first) / (last - first);
                Stop { value, label: String::new(), ..stop.clone() }
            }
            false => stop.clone(),
        };
        let mut stops: Vec<Stop> = self.stops.iter().map(place).collect();
        stops.sort_by(|a, b| a.value.total_cmp(&b.value));
        Self { mode: self.mode, stops }
    }

    /// A placed ramp as knots to interpolate between, whatever its mode. A value has the colour on the line from the
    /// last knot at or below it to the next.
    pub fn control_points(&self) -> Vec<(f32, Colour)> {
        let mut knots = Vec::new();
        for (i, stop) in self.stops.iter().enumerate() {
            let value = (stop.value as f32).clamp(-1e37, 1e37);
            // Subnormal numbers are zero to a GPU.
            let above = value.next_up().max(value + 1e-30);
            match self.mode {
                Mode::Interpolated => knots.push((value, stop.colour)),
                Mode::Discrete => {
                    let next = self.stops.get(i + 1).map_or(Colour::CLEAR, |next| next.colour);
                    knots.extend([(above, stop.colour), (above, next)]);
                }
                Mode::Exact if i > 0 && self.stops[i - 1].value as f32 == value => {}
                Mode::Exact => {
                    knots.extend([
                        (value, Colour::CLEAR),
                        (value, stop.colour),
                        (above, stop.colour),
                        (above, Colour::CLEAR),
                    ]);
                }
            }
        }
        knots
    }

    /// The label of the stop that a value falls under, in a placed ramp.
    pub fn label(&self, value: f64) -> Option<&str> {
        let under =
            |stop: &&Stop| stop.value as f32 == value as f32 || self.mode == Mode::Discrete && value < stop.value;
        self.stops.iter().find(under).map(|stop| stop.label.as_str()).filter(|label| !label.is_empty())
    }
}

/// The colour that knots give to a value.
pub fn colour_at(knots: &[(f32, Colour)], value: f32) -> Colour {
    let next = knots.partition_point(|knot| knot.0 <= value);
    match (next.checked_sub(1).map(|last| knots[last]), knots.get(next)) {
        (Some((from, a)), Some(&(to, b))) => {
            let mix =
                |i: usize| f32::from(a.0[i]) + (f32::from(b.0[i]) - f32::from(a.0[i])) * (value - from) / (to - from);
            Colour([0, 1, 2, 3].map(|i| mix(i).round() as u8))
        }
        (Some((_, only)), None) | (None, Some(&(_, only))) => only,
        (None, None) => Colour::CLEAR,
    }
}
