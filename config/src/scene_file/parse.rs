//! Reading a scene file: every fault with its line and column, and paths made absolute.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use crate::tables::cluster::Cluster;
use crate::tables::scene::{Scene, Server, VERSION};
use crate::text;
use crate::validate::{Problem, suggestion};

const LIMIT_MIB: u64 = 4;
const MOST_MESSAGES: usize = 20;

/// One message a line, each opening with the file.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.join("\n"))]
pub struct FileError(pub Vec<String>);

impl Scene {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        let read = text::read(path, LIMIT_MIB).and_then(|text| Ok((text, std::path::absolute(path)?)));
        let (text, absolute) = read.map_err(|cause| {
            FileError(vec![format!("cannot read the scene file {}: {cause}; check its path", path.display())])
        })?;
        let mut scene = Self::parse(&text, path)?;
        scene.resolve_paths(absolute.parent().unwrap_or(&absolute));
        Ok(scene)
    }

    /// `path` is for messages only.
    pub fn parse(text: &str, path: &Path) -> Result<Self, FileError> {
        parse_file(text, path, Self::problems)
    }

    /// The files, globs and folders of the datasets and layers.
    pub fn source_paths(&self) -> impl Iterator<Item = &String> {
        let of_datasets = self.datasets.iter().flat_map(|dataset| dataset.elevation.0.iter().chain(&dataset.detail.0));
        of_datasets.chain(self.layers.iter().flat_map(|layer| layer.source.0.iter().chain(&layer.rgb.0)))
    }

    /// All that the picture depends on.
    pub(crate) fn shown_paths_mut(&mut self) -> Vec<&mut String> {
        let mut paths = Vec::new();
        for dataset in &mut self.datasets {
            paths.extend(dataset.elevation.0.iter_mut().chain(&mut dataset.detail.0).chain(&mut dataset.confine.0));
        }
        for layer in &mut self.layers {
            let has_file = layer.ramp_file().is_some();
            paths.extend(layer.source.0.iter_mut().chain(&mut layer.rgb.0).chain(&mut layer.confine.0));
            paths.extend(layer.ramp.iter_mut().filter(|_| has_file));
        }
        for screen in &mut self.screens {
            paths.extend(screen.warp.iter_mut().chain(&mut screen.blend_mask).chain(&mut screen.black_mask));
        }
        paths.into_iter().chain(self.tours.iter_mut().map(|tour| &mut tour.file)).collect()
    }

    /// Makes every path absolute.
    pub fn resolve_paths(&mut self, folder: &Path) {
        let resolve = |path: &mut String| {
            if !path.starts_with('/') && !path.is_empty() {
                *path = find(folder, path).to_string_lossy().into_owned();
            }
        };
        self.shown_paths_mut().into_iter().for_each(resolve);
        self.cluster.iter_mut().flat_map(Cluster::paths_mut).for_each(resolve);
        self.cache.dir.iter_mut().for_each(resolve);
        let Server { token_file, read_token_file, tls_cert, tls_key, data_roots, .. } = &mut self.server;
        [token_file, read_token_file, tls_cert, tls_key]
            .into_iter()
            .flatten()
            .chain(&mut data_roots.0)
            .for_each(resolve);
        if let Some(socket) = self.server.listen.as_ref().and_then(|address| address.strip_prefix("unix:")) {
            self.server.listen = Some(format!("unix:{}", folder.join(socket).display()));
        }
    }
}

/// The path as written if that exists. Otherwise backslashes are separators, and a misjudged code page is tried anew.
fn find(folder: &Path, written: &str) -> PathBuf {
    if folder.join(written).exists() {
        return folder.join(written);
    }
    let written = written.replace('\\', "/");
    if let Some((rest, home)) = written.strip_prefix("~/").zip(std::env::home_dir()) {
        return home.join(rest);
    }
    let mut readings = text::other_readings(&written).map(|reading| folder.join(reading));
    let plain = folder.join(&written);
    if plain.exists() { plain } else { readings.find(|path| path.exists()).unwrap_or(plain) }
}

pub(crate) fn parse_file<T: DeserializeOwned>(
    text: &str,
    path: &Path,
    problems: fn(&T) -> Vec<Problem>,
) -> Result<T, FileError> {
    let located = |(span, message): Fault| {
        let before = text.get(..span.map_or(0, |span| span.start)).unwrap_or("");
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        format!("{}:{}:{column}: {message}", path.display(), before.matches('\n').count() + 1)
    };
    parse(text, problems).map_err(|faults| FileError(faults.into_iter().take(MOST_MESSAGES).map(located).collect()))
}

type Fault = (Option<Range<usize>>, String);

fn parse<T: DeserializeOwned>(text: &str, problems: fn(&T) -> Vec<Problem>) -> Result<T, Vec<Fault>> {
    let mut root = DeTable::parse(text).map_err(|error| {
        let near = error.span().and_then(|span| text.get(span.start.saturating_sub(1)..));
        let backslash = error.message().contains("escape") || near.is_some_and(|rest| rest.starts_with('\\'));
        let cure = if backslash { "; write paths with / or in 'single quotes'" } else { "" };
        vec![(error.span(), format!("{}{cure}", error.message()))]
    })?;
    let mut faults = Vec::new();
    each_table(root.get_mut(), &mut |table| {
        for (key, value) in std::mem::take(table) {
            let (span, name) = (key.span(), key.get_ref().to_lowercase().replace('-', "_"));
            if table.insert(Spanned::new(span.clone(), name.clone().into()), value).is_some() {
                faults.push((Some(span), format!("{name} is given twice, in different letter case; remove one")));
            }
        }
    });
    if let Some(version) = root.get_ref().get("version")
        && let Some(found) = version.get_ref().as_integer().and_then(|found| found.as_str().parse::<u32>().ok())
        && found > VERSION
    {
        let message = format!("the file is of version {found}, and this terraind reads {VERSION}; upgrade terraind");
        return Err(vec![(Some(version.span()), message)]);
    }

    // Each bad key is reported and taken out, so that the next one shows.
    while faults.len() < MOST_MESSAGES {
        let error = match T::deserialize(Deserializer::from(root.clone())) {
            Ok(scene) if faults.is_empty() => {
                faults.extend(
                    problems(&scene).into_iter().map(|problem| (span(root.get_ref(), &problem), problem.message)),
                );
                return if faults.is_empty() { Ok(scene) } else { Err(faults) };
            }
            Ok(_) => break,
            Err(error) => error,
        };
        let mut bad_key = None;
        each_table(root.get_mut(), &mut |table| {
            let bad = table.iter().find(|(key, value)| [key.span(), value.span()].map(Some).contains(&error.span()));
            if let Some(key) = bad.map(|(key, _)| key.get_ref().to_string()).filter(|_| bad_key.is_none()) {
                table.remove(key.as_str());
                bad_key = Some(key);
            }
        });
        faults.push((error.span(), explain(error.message(), bad_key.as_deref())));
        if bad_key.is_none() {
            break;
        }
    }
    faults.sort_by_key(|(span, _)| span.as_ref().map(|span| span.start));
    Err(faults)
}

fn each_table<'a>(table: &mut DeTable<'a>, visit: &mut impl FnMut(&mut DeTable<'a>)) {
    visit(table);
    for (_, value) in table.iter_mut() {
        let values = match value.get_mut() {
            DeValue::Array(items) => items.iter_mut().map(Spanned::get_mut).collect(),
            one => vec![one],
        };
        for value in values {
            if let DeValue::Table(inner) = value {
                each_table(inner, visit);
            }
        }
    }
}

/// Of the problem's key, or of the nearest table around it that the file has.
fn span(root: &DeTable, problem: &Problem) -> Option<Range<usize>> {
    let table = root.get(problem.table)?;
    let table = problem.index.and_then(|index| table.get_ref().get(index)).unwrap_or(table);
    Some(table.get_ref().get(problem.key).unwrap_or(table).span())
}

/// Puts serde's message in the user's terms.
pub(crate) fn explain(message: &str, key: Option<&str>) -> String {
    if message.starts_with("unknown field") {
        let words: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
        if let [given, known @ ..] = &words[..] {
            let hint = Some(suggestion(given, known.iter().copied())).filter(|hint| !hint.is_empty());
            return format!(
                "unknown key {given:?}{}",
                hint.unwrap_or(format!("; the keys here are {}", known.join(", ")))
            );
        }
    }
    match key {
        Some(key @ ("dataset" | "layer" | "screen" | "camera" | "window" | "bookmark" | "tour" | "step"))
            if message.ends_with("map, expected a sequence") =>
        {
            format!("there can be several of these; write [[{key}]] with double brackets")
        }
        _ => {
            let message = message.replace("expected f64", "expected a number");
            let message = message.replace("expected u32", "expected a whole number from 0 up");
            key.map_or(String::new(), |key| format!("{key}: ")) + &message
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn faults(text: &str) -> Vec<String> {
        Scene::parse(text, Path::new("s.toml")).unwrap_err().0
    }

    #[test]
    fn each_bad_key_gets_its_own_message_with_line_and_column() {
        assert_eq!(
            faults("[scene]\n  exageration = 2\nworld = \"glob\"\n[threshold]\ngeometry = \"one\"\n"),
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
        assert_eq!(faults(text), ["s.toml:7:11: layer \"b\": opacity cannot be NaN; give a number from 0 to 1"]);
    }

    #[test]
    fn a_bad_screen_name_is_found_in_its_own_table_beside_a_wall() {
        let text = "[wall]\n[[screen]]\nname = 'r1c1'\n[[screen]]\nname = 'map'\n";
        let message = "s.toml:3:8: screen \"r1c1\": there is a screen of that name already; choose another";
        assert_eq!(faults(text), [message]);
    }

    #[test]
    fn common_slips_name_their_cure() {
        assert!(faults("[dataset]\nname = 'a'\n")[0].contains("[[dataset]]"));
        assert!(faults("[[dataset]]\nelevation = \"C:\\data\\dem.tif\"\n")[0].contains("single quotes"));
        assert!(faults("version = 2\n[future]\n")[0].contains("upgrade terraind"));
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
