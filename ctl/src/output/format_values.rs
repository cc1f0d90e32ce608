//! Formats single values as text for people.

const BYTE_UNITS: [&str; 5] = ["B", "KiB", "MiB", "GiB", "TiB"];

/// Replaces control characters, so that text from users' files cannot steer the terminal.
pub fn sanitize(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Formats a size with a binary unit, such as `1.5 MiB`.
pub fn byte_size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() as usize / 10).min(BYTE_UNITS.len() - 1);
    format!("{:.1} {}", bytes as f64 / 1024f64.powi(power as i32), BYTE_UNITS[power])
}

pub fn settled(is_settled: bool) -> &'static str {
    if is_settled { "settled" } else { "not settled" }
}

pub fn on_or_off(is_on: bool) -> &'static str {
    if is_on { "on" } else { "off" }
}
