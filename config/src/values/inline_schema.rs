//! A macro that gives a JSON Schema to a type that parses itself, for which none can be derived.

/// Implements `JsonSchema` with a literal schema, which is written out wherever the type is used.
macro_rules! inline_schema {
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
pub(super) use inline_schema;
