//! Loads a scene file: reads it, parses and validates it, and makes its paths absolute.

use std::io;
use std::path::Path;

use super::code_page::Reading;
use super::parse::FileError;
use crate::input::archive;
use crate::tables::scene::Scene;

const MAX_FILE_MIB: u64 = 4;

impl Scene {
    /// Reads and validates a scene file, and makes its paths absolute. It is logged if a code page is assumed.
    pub fn load(path: &Path) -> Result<Self, FileError> {
        let unreadable = |cause: io::Error| {
            FileError(vec![format!("cannot read the scene file {}: {cause}; check its path", path.display())])
        };
        let bytes = archive::read(path, MAX_FILE_MIB).map_err(unreadable)?;
        let absolute = std::path::absolute(path).map_err(unreadable)?;
        let folder = absolute.parent().unwrap_or(&absolute);
        let reading = Reading::best(&bytes, path, folder);
        if let Some(note) = reading.note() {
            tracing::warn!("{}: {note}", path.display());
        }
        let mut scene = reading.scene?;
        scene.resolve_paths(folder);
        Ok(scene)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn errors(text: &str) -> Vec<String> {
        Scene::parse(text, Path::new("s.toml")).unwrap_err().0
    }

    #[test]
    fn each_bad_key_gets_its_own_message_with_line_and_column() {
        assert_eq!(
            errors("[scene]\n  exageration = 2\nworld = \"glob\"\n[threshold]\ngeometry = \"one\"\n"),
            [
                "s.toml:2:3: unknown key \"exageration\"; did you mean \"exaggeration\"?",
                "s.toml:3:9: world: \"glob\" is not one of auto, flat, globe; did you mean \"globe\"?",
                "s.toml:5:12: geometry: invalid type: string \"one\", expected a number",
            ]
        );
    }

    #[test]
    fn a_value_out_of_range_is_found_in_its_own_table() {
        let text = "[[layer]]\nname = 'a'\nsource = 'a.tif'\n[[layer]]\nname = 'b'\nsource = 'b.tif'\nopacity = nan\n";
        assert_eq!(errors(text), ["s.toml:7:11: layer \"b\": opacity cannot be NaN; give a number from 0 to 1"]);
    }

    #[test]
    fn a_bad_screen_name_is_found_in_its_own_table_beside_a_wall() {
        let text = "[wall]\n[[screen]]\nname = 'r1c1'\n[[screen]]\nname = 'map'\n";
        let message = "s.toml:3:8: screen \"r1c1\": there is a screen of that name already; choose another";
        assert_eq!(errors(text), [message]);
    }

    #[test]
    fn common_slips_name_their_cure() {
        assert!(errors("[dataset]\nname = 'a'\n")[0].contains("[[dataset]]"));
        assert!(errors("[[dataset]]\nelevation = \"C:\\data\\dem.tif\"\n")[0].contains("single quotes"));
        assert!(errors("[scene]\nworld\u{a0}= 'flat'\n")[0].contains("u{a0}"));
        assert!(errors("[scene]\nworld = “flat”\n")[0].contains("plain blank or sign"));
        assert!(errors("version = 2\n[future]\n")[0].contains("upgrade terraind"));
    }

    #[test]
    fn a_file_saved_on_windows_reads_as_a_clean_one() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("Höhen é")).unwrap();
        std::fs::write(folder.path().join("Höhen é/dem.tif"), "").unwrap();
        let clean = "[scene]\nworld = 'flat'\n[[dataset]]\nname = 'Höhe'\nelevation = 'Höhen é/dem.tif'\n";
        let windows =
            "[Scene]\r\nWorld = 'FLAT'\r\n\r\n[[dataset]]\r\nname = 'Höhe'\r\nelevation = 'Höhen é\\dem.tif'\r\n";
        let load = |bytes: &[u8]| {
            std::fs::write(folder.path().join("s.toml"), bytes).unwrap();
            Scene::load(&folder.path().join("s.toml")).unwrap()
        };
        let marked = format!("\u{feff}{windows}");
        let saved: [Vec<u8>; 7] = [
            clean.replace("Höhen é", "Ho\u{308}hen e\u{301}").into(),
            [clean.as_bytes(), b"# \xe9"].concat(),
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding_rs::WINDOWS_1252.encode(windows).0.into(),
        ];
        for bytes in saved {
            assert_eq!(load(&bytes), load(clean.as_bytes()));
        }
    }
}
