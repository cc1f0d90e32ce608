//! A colour ramp as a list of stops, and the colour that it gives to a value.

use crate::values::colour::Colour;

/// Control points are kept within this, so that the difference of two is finite in an `f32`.
const MAX_CONTROL_VALUE: f32 = 1e37;
/// The least width of a step between two control points. Subnormal numbers are zero to a GPU.
const MIN_STEP_WIDTH: f32 = 1e-30;

/// How the values between a ramp's stops are coloured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Colours blend between stops, and hold beyond the first and the last.
    Interpolated,
    /// A stop colours the values above the previous stop, up to and including its value.
    Discrete,
    /// A stop colours only its value.
    Exact,
}

/// A value with its colour.
#[derive(Clone, Debug, PartialEq)]
pub struct Stop {
    pub value: f64,
    /// Whether the value is a share of the ramp's range, from 0 to 1.
    pub relative: bool,
    pub colour: Colour,
    /// The text for the legend, which may be empty.
    pub label: String,
}

/// A mapping from values to colours.
#[derive(Clone, Debug, PartialEq)]
pub struct Ramp {
    pub mode: Mode,
    pub stops: Vec<Stop>,
}

impl Ramp {
    /// Makes an interpolated ramp from colours at shares of the range.
    pub fn relative(stops: impl IntoIterator<Item = (f64, Colour)>) -> Self {
        let stop = |(value, colour)| Stop { value, relative: true, colour, label: String::new() };
        Self { mode: Mode::Interpolated, stops: stops.into_iter().map(stop).collect() }
    }

    /// Returns the ramp with absolute values in ascending order.
    ///
    /// Relative stops are shares of `range`, or of `data_range` without one. A given `range` also stretches an
    /// interpolated ramp that has only absolute values.
    pub fn resolved(&self, range: Option<[f64; 2]>, data_range: [f64; 2]) -> Self {
        let [low, high] = range.unwrap_or(data_range);
        let min = self.stops.iter().map(|stop| stop.value).fold(f64::INFINITY, f64::min);
        let max = self.stops.iter().map(|stop| stop.value).fold(f64::NEG_INFINITY, f64::max);
        let is_stretched = range.is_some()
            && self.mode == Mode::Interpolated
            && self.stops.iter().all(|stop| !stop.relative)
            && (max - min).is_normal();
        let mut stops = self.stops.clone();
        for stop in &mut stops {
            if stop.relative {
                stop.value = low + (high - low) * stop.value;
                stop.relative = false;
            } else if is_stretched {
                stop.value = low + (high - low) * (stop.value - min) / (max - min);
                stop.label.clear();
            }
        }
        stops.sort_by(|a, b| a.value.total_cmp(&b.value));
        Self { mode: self.mode, stops }
    }

    /// Returns a resolved ramp of any mode as the values and colours of a piecewise linear function, for [`colour_at`]
    /// and the shaders. A step is two control points at one value.
    pub fn control_points(&self) -> Vec<(f32, Colour)> {
        let mut points = Vec::new();
        for (i, stop) in self.stops.iter().enumerate() {
            let value = (stop.value as f32).clamp(-MAX_CONTROL_VALUE, MAX_CONTROL_VALUE);
            let just_above = value.next_up().max(value + MIN_STEP_WIDTH);
            match self.mode {
                Mode::Interpolated => points.push((value, stop.colour)),
                Mode::Discrete => {
                    let next_colour = self.stops.get(i + 1).map_or(Colour::CLEAR, |next| next.colour);
                    points.extend([(just_above, stop.colour), (just_above, next_colour)]);
                }
                // Of several stops at one value, the first counts.
                Mode::Exact if i > 0 && self.stops[i - 1].value as f32 == value => {}
                Mode::Exact => {
                    points.extend([(value, Colour::CLEAR), (value, stop.colour)]);
                    points.extend([(just_above, stop.colour), (just_above, Colour::CLEAR)]);
                }
            }
        }
        points
    }

    /// Returns the label of the stop that `value` falls under in a resolved ramp, unless that is empty.
    pub fn label(&self, value: f64) -> Option<&str> {
        let covers_value =
            |stop: &&Stop| stop.value as f32 == value as f32 || (self.mode == Mode::Discrete && value < stop.value);
        self.stops.iter().find(covers_value).map(|stop| stop.label.as_str()).filter(|label| !label.is_empty())
    }
}

/// Returns the colour of `value`, interpolated between the last control point at or below it and the next.
pub fn colour_at(control_points: &[(f32, Colour)], value: f32) -> Colour {
    let next = control_points.partition_point(|&(at, _)| at <= value);
    match (control_points[..next].last(), control_points.get(next)) {
        (Some(&(low, Colour(low_rgba))), Some(&(high, Colour(high_rgba)))) => Colour(std::array::from_fn(|channel| {
            let from = f32::from(low_rgba[channel]);
            let to = f32::from(high_rgba[channel]);
            (from + (to - from) * (value - low) / (high - low)).round() as u8
        })),
        (Some(&(_, colour)), None) | (None, Some(&(_, colour))) => colour,
        (None, None) => Colour::CLEAR,
    }
}
