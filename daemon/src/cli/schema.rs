//! `terraind schema`: prints the JSON Schema of the scene file.

use super::stdout;

pub fn schema() -> anyhow::Result<()> {
    stdout::print(format_args!("{:#}", terrain_config::schema()))
}
