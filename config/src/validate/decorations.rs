//! The rules for decorations.

use super::validator::Validator;
use crate::tables::decoration::Decoration;
use crate::tables::screen::Screen;
use crate::values::keywords::DecorationKind;

const MAX_TEXT_CHARS: usize = 100_000;

pub fn check_decorations(validator: &mut Validator, decorations: &[Decoration], all_screens: &[Screen]) {
    for (index, decoration) in decorations.iter().enumerate() {
        let taken = decorations[..index].iter().map(|earlier| &earlier.name);
        validator.enter_named("decoration", index, &decoration.name, taken);
        validator.require_one_of("screen", decoration.screen.as_ref(), all_screens.iter().map(|screen| &screen.name));
        validator.require_in_range("size", decoration.size, 4.0..=4096.0);
        validator.require_in_range("opacity", [decoration.opacity], 0.0..=1.0);
        check_text_length(validator, "title", decoration.title.as_deref());
        check_text_length(validator, "text", decoration.text.as_deref());
        check_keys_of_kind(validator, decoration);
    }
}

pub fn check_text_length(validator: &mut Validator, key: &'static str, text: Option<&str>) {
    if text.is_some_and(|text| text.chars().nth(MAX_TEXT_CHARS).is_some()) {
        validator.report(key, format_args!("{key} has more than {MAX_TEXT_CHARS} characters; shorten it"));
    }
}

fn check_keys_of_kind(validator: &mut Validator, decoration: &Decoration) {
    let kind = decoration.kind();
    if kind == DecorationKind::Image && decoration.file.as_ref().is_none_or(String::is_empty) {
        validator.report("file", "an image needs a file; add file = \"logo.png\"");
    }
    if kind != DecorationKind::Image && decoration.file.is_some() {
        validator.report("file", "only an image has a file; remove it, or set kind = \"image\"");
    }
    if kind == DecorationKind::Text {
        return;
    }
    if decoration.title.is_some() || decoration.text.is_some() {
        let key = if decoration.text.is_some() { "text" } else { "title" };
        validator.report(key, format_args!("only a text has a {key}; remove it, or set kind = \"text\""));
    }
    if decoration.name == Decoration::CAPTION {
        validator.report("name", "that name is for the text that tours set; choose another");
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use crate::tables::scene::Scene;

    fn parse(tables: &[&str]) -> Result<Scene, String> {
        let text: String = tables.iter().map(|keys| format!("[[decoration]]\n{keys}\n")).collect();
        Scene::parse(&text, Path::new("s.toml")).map_err(|error| error.to_string())
    }

    #[test]
    fn decorations_without_names_get_different_ones() {
        let tables = ["kind = 'scale-bar'", "text = 'a'", "kind = 'text'", "name = 'text'", "file = 'logo.svg'"];
        let names: Vec<String> = parse(&tables).unwrap().decorations.into_iter().map(|table| table.name).collect();
        assert_eq!(names, ["scale-bar", "text-2", "caption", "text", "image"]);
    }

    #[test]
    fn a_bad_key_is_reported_with_its_line_and_its_cure() {
        for (keys, expected) in [
            ("kind = 'image'", "add file"),
            ("kind = 'north-arrow'\ntext = 'N'", "s.toml:3:8: decoration \"north-arrow\": only a text has a text"),
            ("screen = 'mian'", "there are [\"main\"]"),
            ("corner = 'botom-left'", "did you mean \"bottom-left\""),
            ("size = nan", "from 4 to 4096"),
        ] {
            let message = parse(&[keys]).unwrap_err();
            assert!(message.contains(expected), "{message}");
        }
        assert!(parse(&[""; 65]).unwrap_err().contains("limit of 64"));
    }
}
