//! Finds a table by the name that a user gave, and suggests another if there is none.

use terrain_config::suggestion;

/// Returns the index of `name` among `names`. `kind` is what they name, such as "layer", for the error message.
pub fn index_of<'a>(kind: &str, name: &str, names: impl IntoIterator<Item = &'a String>) -> Result<usize, String> {
    let names: Vec<&str> = names.into_iter().map(String::as_str).collect();
    if let Some(index) = names.iter().position(|&known| known == name) {
        return Ok(index);
    }
    let mut hint = suggestion(name, names.iter().copied());
    if hint.is_empty() {
        hint = format!("; there are {names:?}");
    }
    Err(format!("there is no {kind} {name:?}{hint}"))
}

/// Works like [`index_of`], but takes an empty name for the first. There is always a screen and a camera.
pub fn index_or_first<'a>(
    kind: &str,
    name: &str,
    names: impl IntoIterator<Item = &'a String>,
) -> Result<usize, String> {
    if name.is_empty() { Ok(0) } else { index_of(kind, name, names) }
}
