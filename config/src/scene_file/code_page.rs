//! Chooses the encoding of a scene file. It has too few words to detect a code page surely, so the files that it
//! names decide.

use std::path::Path;

use encoding_rs::Encoding;
use terrain_text::{alternative_encodings, decode_as, detect_encoding, is_unicode};

use super::parse::FileError;
use super::paths::is_on_disk;
use crate::tables::scene::Scene;

/// A scene file as it reads in one encoding.
pub struct Reading {
    pub encoding: &'static Encoding,
    pub scene: Result<Scene, FileError>,
    /// The number of its paths that are not ASCII, and that lead to something.
    found_paths: usize,
    /// The number of its paths that are not ASCII, and that lead to nothing.
    missing_paths: usize,
}

impl Reading {
    /// Parses a scene file in the encoding in which most of its paths exist. The detected encoding wins a tie. `path`
    /// is used in messages, and `folder` is where the file lies.
    pub fn best(bytes: &[u8], path: &Path, folder: &Path) -> Self {
        let mut best = Self::new(bytes, detect_encoding(bytes), path, folder);
        let mut alternatives = alternative_encodings(bytes).into_iter();
        while !best.is_flawless()
            && let Some(encoding) = alternatives.next()
        {
            let other = Self::new(bytes, encoding, path, folder);
            // The second byte of a Chinese or Japanese character may be that of a backslash, which breaks the syntax
            // in any other code page.
            let mends_syntax = best.scene.is_err() && !is_unicode(best.encoding) && other.is_flawless();
            if other.found_paths > best.found_paths || mends_syntax {
                best = other;
            }
        }
        best
    }

    fn new(bytes: &[u8], encoding: &'static Encoding, path: &Path, folder: &Path) -> Self {
        let scene = Scene::parse(&decode_as(bytes, encoding), path);
        let mut paths = scene.as_ref().map(Scene::all_paths).unwrap_or_default();
        paths.retain(|written| !written.is_ascii());
        let found_paths = paths.iter().filter(|written| is_on_disk(folder, written)).count();
        Self { encoding, scene, found_paths, missing_paths: paths.len() - found_paths }
    }

    fn is_flawless(&self) -> bool {
        self.scene.is_ok() && self.missing_paths == 0
    }

    /// Returns a message for the user if the file is taken to be in a legacy code page.
    pub fn note(&self) -> Option<String> {
        let reason = if self.found_paths > 0 { "in which the files that it names exist" } else { "which is a guess" };
        let name = self.encoding.name();
        (!is_unicode(self.encoding)).then(|| format!("it is read as {name}, {reason}; save it as UTF-8 to be sure"))
    }
}

#[cfg(test)]
mod tests {
    use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1253, WINDOWS_1257};

    use super::*;

    #[test]
    fn the_files_on_disk_decide_the_code_page_of_a_single_word() {
        let words = [
            (GBK, "山"),
            (GBK, "地形"),
            (GBK, "模型"),
            (SHIFT_JIS, "表"),
            (BIG5, "功"),
            (EUC_KR, "산"),
            (WINDOWS_1250, "Łeba"),
            (WINDOWS_1251, "Юг"),
            (WINDOWS_1253, "Κως"),
            (WINDOWS_1257, "Rīga"),
        ];
        for (encoding, word) in words {
            let folder = tempfile::tempdir().unwrap();
            std::fs::create_dir(folder.path().join(word)).unwrap();
            std::fs::write(folder.path().join(format!("{word}/{word}1.tif")), "").unwrap();
            let absolute = format!("{}/{word}", folder.path().display());
            for written in [format!("{word}/{word}1.tif"), format!("{word}\\\\{word}*.tif"), absolute] {
                let text = format!("[[dataset]]\nname = \"{word}\"\nelevation = \"{written}\"\n");
                let reading = Reading::best(&encoding.encode(&text).0, Path::new("s.toml"), folder.path());
                assert!(reading.note().is_some_and(|note| note.contains("exist")), "{written}");
                assert_eq!(reading.scene.unwrap().datasets[0].name, word);
            }
        }
    }

    #[test]
    fn utf8_stays_utf8_if_its_files_are_missing_or_its_syntax_is_wrong() {
        for written in ["山/dem.tif", "山\\dem.tif"] {
            let text = format!("[[dataset]]\nname = 'a'\nelevation = \"{written}\"\n");
            let reading = Reading::best(text.as_bytes(), Path::new("s.toml"), Path::new("/nowhere"));
            assert_eq!(reading.encoding, encoding_rs::UTF_8);
            assert_eq!(reading.note(), None);
        }
    }
}
