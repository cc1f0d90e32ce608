//! The JSON Schemas of the scene file and the tour file, for editors and for the reference in the manual.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::Value;

use crate::tables::scene::Scene;
use crate::tables::tour::TourFile;

/// Returns the scene file's schema. It has keys and keywords in lower case only, as the manual writes them.
pub fn schema() -> Value {
    schema_for::<Scene>()
}

/// Returns the schema of a tour file in TOML.
pub fn tour_schema() -> Value {
    schema_for::<TourFile>()
}

/// Uses draft 7, which most editors read.
fn schema_for<T: JsonSchema>() -> Value {
    SchemaSettings::draft07().into_generator().into_root_schema_for::<T>().to_value()
}
