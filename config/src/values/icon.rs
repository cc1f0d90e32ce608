//! The value of an `icon` key: the name of a built-in icon, or the path of an image.

use super::suggestion::suggestion;

/// The names of the built-in icons.
pub const ICON_NAMES: [&str; 18] = [
    "circle", "square", "triangle", "diamond", "star", "cross", "pin", "flag", "peak", "arrow", "plane", "ship", "car",
    "house", "tent", "tree", "drop", "warning",
];

/// Returns whether a value is a path, and not a name.
pub fn is_icon_file(icon: &str) -> bool {
    icon.contains(['/', '.'])
}

/// Refuses a name that no built-in icon has. Letter case does not matter.
pub fn check_icon(icon: &str) -> Result<(), String> {
    if is_icon_file(icon) || ICON_NAMES.iter().any(|name| name.eq_ignore_ascii_case(icon)) {
        return Ok(());
    }
    let mut cure = suggestion(icon, ICON_NAMES);
    if cure.is_empty() {
        cure = format!("; give a PNG, JPEG or SVG file, or one of {}", ICON_NAMES.join(", "));
    }
    Err(format!("there is no icon {:?}{cure}", icon.chars().take(100).collect::<String>()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_may_have_any_letter_case_but_no_other_spelling() {
        assert_eq!(check_icon("Ship"), Ok(()));
        assert!(check_icon("shipp").unwrap_err().contains("did you mean \"ship\""));
    }
}
