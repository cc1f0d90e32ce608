//! `terraind import`: turns a wall's description in SGCT's JSON or XML, or in MPCDI, into the tables of a scene file.

use terraind_state::printable::printable;

use super::arguments::Import;
use super::stdout;

/// Prints the tables on standard output, and the importer's notes on standard error.
pub fn import(arguments: Import) -> anyhow::Result<()> {
    let imported = terrain_config::import::import(&arguments.file).map_err(anyhow::Error::msg)?;
    for note in &imported.notes {
        eprintln!("terraind: {}: {}", arguments.file.display(), printable(note));
    }
    stdout::print(imported.scene.screen_tables())
}
