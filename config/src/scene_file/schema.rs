//! A JSON Schema of the scene file, for editors.

use schemars::generate::SchemaSettings;
use serde_json::Value;

use crate::tables::scene::Scene;
use crate::values::colour::Colour;
use crate::values::gpu_choice::GpuChoice;
use crate::values::one_or_many::{Bytes, Files, Spacing, Text, Time, Words};

/// For a type that reads itself from text.
macro_rules! described {
    ($name:ident => $schema:tt) => {
        impl schemars::JsonSchema for $name {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!($schema)
            }
        }
    };
}
pub(crate) use described;

described!(Bytes => { "type": ["string", "number"], "examples": ["50 GiB"] });
described!(Text => { "type": ["string", "number"] });
described!(GpuChoice => { "type": ["string", "integer"], "examples": [1, "RTX"] });
described!(Words => { "type": ["string", "number", "array"], "items": { "type": ["string", "number"] } });
described!(Files => { "type": ["string", "array"], "items": { "type": "string" } });
described!(Spacing => { "type": ["number", "array"], "items": { "type": "number" }, "maxItems": 2 });
described!(Time => { "examples": ["2026-06-21T18:30:00+02:00"] });
described!(Colour => { "type": "string", "examples": ["#3388ff", "red"] });

/// In draft 7, which most editors read. It has keys and words as the manual writes them.
pub fn schema() -> Value {
    SchemaSettings::draft07().into_generator().into_root_schema_for::<Scene>().to_value()
}
