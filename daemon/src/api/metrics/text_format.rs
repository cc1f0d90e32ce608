//! Writes Prometheus's text exposition format.

use std::fmt::Write;

use terraind_state::printable::printable;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

#[derive(Clone, Copy)]
pub enum Kind {
    Counter,
    Gauge,
    Histogram,
    Summary,
}

/// A label's name and its value.
pub type Label<'a> = (&'static str, &'a str);

#[derive(Default)]
pub struct MetricsText {
    text: String,
    /// The full name of the family that samples are added to.
    family: String,
}

impl MetricsText {
    /// Starts a family of samples. Its name gets the prefix `terraind_`.
    pub fn family(&mut self, name: &str, kind: Kind, help: &str) {
        let kind = match kind {
            Kind::Counter => "counter",
            Kind::Gauge => "gauge",
            Kind::Histogram => "histogram",
            Kind::Summary => "summary",
        };
        self.family = format!("terraind_{name}");
        let _ = writeln!(self.text, "# HELP {0} {help}\n# TYPE {0} {kind}", self.family);
    }

    pub fn sample(&mut self, labels: &[Label], value: f64) {
        self.sample_with_suffix("", labels, value);
    }

    /// Adds a part of a histogram or a summary, such as `_sum`.
    pub fn sample_with_suffix(&mut self, suffix: &str, labels: &[Label], value: f64) {
        let pairs: Vec<String> = labels.iter().map(|(name, value)| format!("{name}=\"{}\"", escape(value))).collect();
        let labels = if pairs.is_empty() { String::new() } else { format!("{{{}}}", pairs.join(",")) };
        let _ = writeln!(self.text, "{}{suffix}{labels} {value}", self.family);
    }

    /// Adds a family that has one sample.
    pub fn counter(&mut self, name: &str, help: &str, value: u64) {
        self.family(name, Kind::Counter, help);
        self.sample(&[], value as f64);
    }

    /// Adds a family that has one sample.
    pub fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.family(name, Kind::Gauge, help);
        self.sample(&[], value);
    }

    pub fn finish(self) -> String {
        self.text
    }
}

fn escape(value: &str) -> String {
    printable(value).replace('\\', "\\\\").replace('"', "\\\"")
}
