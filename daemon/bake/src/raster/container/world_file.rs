//! Reads the world file of an image where GDAL ignores or misreads it: with a byte-order mark, in UTF-16, or with
//! numbers as spreadsheets write them.

use std::io::Read;
use std::path::{Path, PathBuf};

use gdal::Dataset;
use glam::DAffine2;

use super::georeferencing::read_geotransform;
use super::placement::Placement;
use crate::gdal_io;
use crate::text_input::table_fields::{guess_decimal_mark, is_blank_or_comment, parse_number};

const MAX_FILE_BYTES: u64 = 1 << 12;

/// A world file that GDAL has not applied as it is written.
pub struct WorldFile {
    pub path: PathBuf,
    /// The transform from the grid of sample centres, or `None` if the file has none.
    coordinates_from_grid: Option<DAffine2>,
}

impl WorldFile {
    /// Returns `None` if the image has no world file, is placed by something else, or is placed rightly.
    pub fn find_unapplied(dataset: &Dataset, image: &Path) -> Option<Self> {
        let path = find_path(image)?;
        let bytes = read_bytes(&path)?;
        let coordinates_from_grid = parse(&bytes);
        let is_unapplied = match read_geotransform(dataset) {
            None => dataset.gcps().is_empty(),
            Some(_) => {
                coordinates_from_grid.is_some() && !is_plain(&bytes) && gdal_io::file_list(dataset).contains(&path)
            }
        };
        is_unapplied.then_some(Self { path, coordinates_from_grid })
    }

    /// Places the image, or notes that the file is of no use.
    pub fn place(&self, placement: &mut Placement) {
        if self.coordinates_from_grid.is_some() {
            placement.coordinates_from_grid = self.coordinates_from_grid;
        } else {
            let name = self.path.file_name().unwrap_or_default().display();
            placement.notes.push(format!("{name} is ignored, since it does not have the six numbers of a world file"));
        }
    }
}

/// Looks for the names that GDAL does: `a.pgw`, `a.pngw` and `a.wld` for `a.png`, in either case.
fn find_path(image: &Path) -> Option<PathBuf> {
    let extension = image.extension()?.to_str()?.to_lowercase();
    let short = format!("{}{}w", extension.chars().next()?, extension.chars().last()?);
    let extensions = [short, format!("{extension}w"), "wld".into()];
    let mut paths =
        extensions.iter().flat_map(|lower| [lower, &lower.to_uppercase()].map(|it| image.with_extension(it)));
    paths.find(|path| path.is_file())
}

fn read_bytes(path: &Path) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path).ok()?.take(MAX_FILE_BYTES).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// Returns whether GDAL reads every line of a file as it is meant.
fn is_plain(bytes: &[u8]) -> bool {
    let is_plain_line = |line: &str| line.trim().is_empty() || parse_plain(line).is_some();
    str::from_utf8(bytes).is_ok_and(|text| text.split(['\r', '\n']).all(is_plain_line))
}

/// Parses a number that has at most one point or comma, which is then its decimal mark.
fn parse_plain(text: &str) -> Option<f64> {
    text.trim().replace(',', ".").parse().ok()
}

/// Parses the six terms, which stand one to a line, or all in one line.
fn parse(bytes: &[u8]) -> Option<DAffine2> {
    let text = terrain_text::decode(bytes);
    let lines = text.lines().filter(|line| !is_blank_or_comment(line.as_bytes()));
    let mut fields: Vec<&str> = lines.map(|line| line.trim_matches([' ', '\t', '"', ';', ','])).take(6).collect();
    if let [line] = fields[..] {
        fields = line.split_whitespace().collect();
    }
    let terms: Vec<f64> = fields.iter().map(|field| parse_plain(field)).collect::<Option<_>>().or_else(|| {
        let fields: Vec<&[u8]> = fields.iter().map(|field| field.as_bytes()).collect();
        let mark = guess_decimal_mark(&fields);
        fields.iter().map(|field| parse_number(field, mark)).collect()
    })?;
    let transform = DAffine2::from_cols_array(&terms.try_into().ok()?);
    (transform.is_finite() && transform.inverse().is_finite()).then_some(transform)
}
