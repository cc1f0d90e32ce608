//! Reads a dataset's files as `terraind check` does.

use terrain_bake::{ElevationInfo, ElevationSpec, ReadExtent, describe_heights};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;

/// What reading a dataset gives.
pub struct Described(pub ElevationInfo);

impl Described {
    /// Writes files, and reads those that `pattern` matches with the settings that `adjust` makes.
    pub fn read(
        files: &[(&str, impl AsRef<[u8]>)],
        pattern: &str,
        adjust: impl FnOnce(&mut ElevationSpec),
    ) -> Result<Self, String> {
        let sandbox = Sandbox::default();
        for (name, contents) in files {
            sandbox.write(name, contents);
        }
        let mut spec = elevation_spec(&sandbox.path(pattern));
        adjust(&mut spec);
        describe_heights(&spec, ReadExtent::AllSamples).map(Self).map_err(|error| error.to_string())
    }

    /// Reads one file with the default settings.
    pub fn of_file(name: &str, contents: impl AsRef<[u8]>) -> Result<Self, String> {
        Self::read(&[(name, contents)], name, |_| {})
    }

    /// Returns the lowest and the highest height, rounded to centimetres.
    pub fn range_m(&self) -> [f64; 2] {
        self.0.range_m.unwrap().map(|height| (f64::from(height) * 100.0).round() / 100.0)
    }

    /// Returns the distance from west to east in whole metres. A survey's grid may add a few.
    pub fn width_m(&self) -> f64 {
        (f64::from(self.0.grid.shape.columns - 1) * self.0.grid.cell_m().x).round()
    }

    pub fn has_note(&self, words: &str) -> bool {
        self.0.description.notes.iter().any(|note| note.contains(words))
    }
}
