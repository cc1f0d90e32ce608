//! The lists of fonts that glyphs are looked for in: the user's, then the shipped ones, then the system's.

use std::sync::{Arc, LazyLock};

use cosmic_text::fontdb::{Database, FaceInfo, Language, Source};
use cosmic_text::{Attrs, Family, Stretch, Style, Weight};

use super::style::FontFace;

/// The family that the user's font is filed under, or else the shipped one.
const FIRST_FAMILY: &str = "terraind";

/// Returns the attributes that choose a face of the first family.
pub fn attributes(face: FontFace) -> Attrs<'static> {
    let attributes = Attrs::new().family(Family::Name(FIRST_FAMILY));
    match face {
        FontFace::Regular => attributes,
        FontFace::Bold => attributes.weight(Weight::BOLD),
        FontFace::Italic => attributes.style(Style::Italic),
    }
}

/// Returns the first face of a font file, or `None` if the bytes are not one.
pub fn parse(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Option<FaceInfo> {
    let mut database = Database::new();
    database.load_font_source(Source::Binary(Arc::new(bytes)));
    database.faces().next().cloned()
}

/// Returns the fonts that are in memory. The user's one font stands for all the faces.
pub fn in_memory(user_font: Option<&FaceInfo>) -> Database {
    let noto_sans = [
        (FontFace::Regular, notosans::REGULAR_TTF),
        (FontFace::Bold, notosans::BOLD_TTF),
        (FontFace::Italic, notosans::ITALIC_TTF),
    ];
    let mut database = Database::new();
    for (face, bytes) in noto_sans {
        let Some(shipped) = parse(bytes) else { continue };
        let Attrs { weight, style, .. } = attributes(face);
        let families = vec![(FIRST_FAMILY.into(), Language::English_UnitedStates)];
        let first = user_font.unwrap_or(&shipped).clone();
        database.push_face_info(FaceInfo { families, weight, style, stretch: Stretch::Normal, ..first });
        database.push_face_info(shipped);
    }
    for bytes in [dejavu::sans::regular(), dejavu::sans::bold()] {
        database.load_font_source(Source::Binary(Arc::new(bytes)));
    }
    database
}

/// Adds the system's fonts. The first call reads their folders, which can take seconds.
pub fn with_system_fonts(mut database: Database) -> Database {
    static SYSTEM_FACES: LazyLock<Vec<FaceInfo>> = LazyLock::new(|| {
        let mut system = Database::new();
        system.load_system_fonts();
        // A font of coloured emoji has no outlines.
        let mut faces: Vec<FaceInfo> =
            system.faces().filter(|face| !face.post_script_name.contains("ColorEmoji")).cloned().collect();
        // Machines with the same fonts choose alike, whatever the order of their folders.
        faces.sort_by(|a, b| a.post_script_name.cmp(&b.post_script_name));
        faces
    });
    for face in SYSTEM_FACES.iter() {
        database.push_face_info(face.clone());
    }
    database
}

/// Returns the locale, as far as it chooses among the regional forms of Chinese characters.
pub fn locale() -> String {
    let language = std::env::var("LANG").unwrap_or_default().replace('_', "-");
    ["ja", "ko", "zh-HK", "zh-TW"].into_iter().find(|tag| language.starts_with(tag)).unwrap_or("en").into()
}
