//! Detects how a table of delimited text is laid out: its header, its separator, and the columns of its geometry.

use glam::DVec2;

use crate::text_input::table_fields::{
    ColumnLabel, DecimalMark, SEPARATORS, X_NAMES, Y_NAMES, guess_decimal_mark, is_blank_or_comment, is_number,
    parse_number, split_fields,
};

/// The header is sought among this many of the first records.
const MAX_HEADER_INDEX: usize = 50;
/// The geometry is sought in this many of the first columns.
const MAX_COLUMNS: usize = 1000;
// These are the names of columns, in lower case. They may be one word of a longer name, such as `stop_lon`.
const LONGITUDE_NAMES: [&str; 12] = [
    "lon",
    "longitude",
    "long",
    "lng",
    "decimallongitude",
    "longitud",
    "längengrad",
    "länge",
    "laenge",
    "долгота",
    "经度",
    "経度",
];
const LATITUDE_NAMES: [&str; 9] =
    ["lat", "latitude", "decimallatitude", "latitud", "breitengrad", "breite", "широта", "纬度", "緯度"];
/// The names of a column of WKT, by which it is known when there are no rows.
const WKT_NAMES: [&str; 4] = ["wkt", "geometry", "geom", "shape"];
const WKT_KEYWORDS: [&str; 8] = [
    "POINT",
    "LINESTRING",
    "POLYGON",
    "MULTI",
    "GEOMETRYCOLLECTION",
    "CIRCULARSTRING",
    "COMPOUNDCURVE",
    "CURVEPOLYGON",
];

/// The columns that hold a table's geometry, counted from 0.
#[derive(Clone, Copy, PartialEq)]
pub enum GeometryColumns {
    Wkt(usize),
    LonLat([usize; 2]),
    Xy([usize; 2]),
}

/// Which coordinates are read from a table that has both kinds.
#[derive(Clone, Copy, PartialEq)]
pub enum PreferredCoordinates {
    LonLat,
    Xy,
}

/// How a table is written.
pub struct CsvLayout {
    /// The index of the record that names the columns.
    pub header_index: usize,
    pub separator: u8,
    pub decimal_mark: DecimalMark,
    pub geometry: GeometryColumns,
}

impl CsvLayout {
    /// Chooses the layout that gives geometry in the most of a table's first records. Returns `None` if no header names
    /// coordinates and no column has WKT.
    pub fn detect(records: &[Vec<u8>], preferred: PreferredCoordinates) -> Option<Self> {
        let mut best: Option<(usize, Self)> = None;
        for separator in SEPARATORS {
            let rows: Vec<Vec<&[u8]>> =
                records.iter().map(|record| split_fields(record, separator).take(MAX_COLUMNS).collect()).collect();
            for (header_index, names) in rows.iter().enumerate().take(MAX_HEADER_INDEX) {
                let rows = &rows[header_index + 1..];
                let has_rows = !records[header_index + 1..].iter().all(|record| is_blank_or_comment(record));
                for geometry in candidates(names, rows, preferred) {
                    let layout = Self { header_index, separator, decimal_mark: decimal_mark(geometry, rows), geometry };
                    let score = rows.iter().filter(|row| layout.has_geometry(row)).count();
                    // A title may have the words of a header, so of two records that do equally well the later wins.
                    let is_better = best
                        .as_ref()
                        .is_none_or(|(best_score, best)| (score, header_index) > (*best_score, best.header_index));
                    let is_other_than_wkt = matches!(geometry, GeometryColumns::Wkt(_)) && has_rows && score == 0;
                    if is_better && !is_other_than_wkt {
                        best = Some((score, layout));
                    }
                }
            }
        }
        best.map(|(_, layout)| layout)
    }

    /// Returns whether a row's fields have coordinates, or something that starts like WKT.
    pub fn has_geometry(&self, fields: &[&[u8]]) -> bool {
        match self.geometry {
            GeometryColumns::Wkt(column) => fields.get(column).is_some_and(|field| wkt_of(field).is_some()),
            _ => self.point(fields).is_some(),
        }
    }

    /// Parses a number. Its characters may be the full-width ones that East Asian keyboards type.
    pub fn number(&self, field: &[u8]) -> Option<f64> {
        let narrow = |letter: char| match letter {
            '！'..='～' => char::from(b'!' + (u32::from(letter) - u32::from('！')) as u8),
            _ => letter,
        };
        parse_number(field, self.decimal_mark).or_else(|| {
            let narrowed: String = str::from_utf8(field).ok()?.chars().map(narrow).collect();
            parse_number(narrowed.as_bytes(), self.decimal_mark)
        })
    }

    /// Returns the coordinates in a row's fields.
    pub fn point(&self, fields: &[&[u8]]) -> Option<DVec2> {
        let (GeometryColumns::LonLat(columns) | GeometryColumns::Xy(columns)) = self.geometry else { return None };
        let [x, y] = columns.map(|column| {
            let field = fields.get(column)?;
            self.number(field).or_else(|| parse_angle(field))
        });
        Some(DVec2::new(x?, y?))
    }
}

/// Returns the columns that may hold the geometry, the likeliest first.
fn candidates(names: &[&[u8]], rows: &[Vec<&[u8]>], preferred: PreferredCoordinates) -> Vec<GeometryColumns> {
    if names.iter().any(|name| wkt_of(name).is_some()) {
        return Vec::new();
    }
    let has_wkt = |column: &usize| rows.iter().any(|row| row.get(*column).is_some_and(|field| wkt_of(field).is_some()));
    let wkt = (0..names.len()).find(has_wkt).or_else(|| find_column(names, &WKT_NAMES));
    let pair = |x_names: &[&str], y_names: &[&str]| {
        Some([find_column(names, x_names)?, find_column(names, y_names)?]).filter(|[x, y]| x != y)
    };
    let lon_lat = pair(&LONGITUDE_NAMES, &LATITUDE_NAMES).map(GeometryColumns::LonLat);
    let xy = pair(&X_NAMES, &Y_NAMES).map(GeometryColumns::Xy);
    let xy =
        xy.filter(|&xy| !matches!((xy, lon_lat), (GeometryColumns::Xy(a), Some(GeometryColumns::LonLat(b))) if a == b));
    let pairs = if preferred == PreferredCoordinates::LonLat { [lon_lat, xy] } else { [xy, lon_lat] };
    wkt.map(GeometryColumns::Wkt).into_iter().chain(pairs.into_iter().flatten()).collect()
}

/// Finds a column by its whole name, or failing that by one word of it. Of the `known` names an earlier one wins.
fn find_column(names: &[&[u8]], known: &[&str]) -> Option<usize> {
    let whole_names: Vec<String> = names.iter().map(|name| ColumnLabel::parse(name).name).collect();
    let has_word = |name: &[u8], known: &str| {
        String::from_utf8_lossy(name)
            .to_lowercase()
            .split(|letter: char| !letter.is_alphabetic())
            .any(|word| word == known)
    };
    let by_whole_name = known.iter().find_map(|known| whole_names.iter().position(|name| name == known));
    by_whole_name.or_else(|| known.iter().find_map(|known| names.iter().position(|name| has_word(name, known))))
}

/// Goes by the coordinates, or by all numbers if those have no mark.
fn decimal_mark(geometry: GeometryColumns, rows: &[Vec<&[u8]>]) -> DecimalMark {
    let has_mark = |field: &&[u8]| field.iter().any(|byte| b".,".contains(byte)) && is_number(field);
    let mut numbers: Vec<&[u8]> = Vec::new();
    if let GeometryColumns::LonLat(columns) | GeometryColumns::Xy(columns) = geometry {
        let fields = rows.iter().flat_map(|row| columns.iter().filter_map(|&column| row.get(column).copied()));
        numbers.extend(fields.filter(has_mark));
    }
    if numbers.is_empty() {
        numbers.extend(rows.iter().flatten().copied().filter(has_mark));
    }
    guess_decimal_mark(&numbers)
}

/// Returns a field's WKT without PostGIS's `SRID=4326;` before it, or `None` if the field does not start like WKT.
pub fn wkt_of(field: &[u8]) -> Option<&str> {
    let text = str::from_utf8(field).ok()?;
    let wkt = text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';')).map_or(text, |(_, wkt)| wkt);
    let (type_name, rest) = wkt.split_once('(')?;
    let is_keyword =
        |keyword: &&str| type_name.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword));
    let has_number = rest.contains(|letter: char| letter.is_ascii_digit()) && rest.contains(' ');
    let is_one_type = type_name.split_whitespace().skip(1).all(|word| ["Z", "M", "ZM"].contains(&word));
    (WKT_KEYWORDS.iter().any(is_keyword) && is_one_type && has_number).then_some(wkt)
}

/// Parses degrees that have a degree sign or a hemisphere, and perhaps minutes and seconds: `46°57'45" N`.
fn parse_angle(field: &[u8]) -> Option<f64> {
    const HEMISPHERES: [char; 4] = ['N', 'E', 'S', 'W'];
    let text = str::from_utf8(field).ok().filter(|text| text.contains('°') || text.contains(HEMISPHERES))?;
    let signed = text.trim_matches(HEMISPHERES).trim();
    let is_negative = signed.starts_with('-') || text.contains(['S', 'W']);
    let parts = signed.trim_start_matches('-').split(['°', '\'', '"', '′', '″', ' ']).filter(|part| !part.is_empty());
    let numbers: Vec<f64> = parts.map(|part| part.replace(',', ".").parse().ok()).collect::<Option<_>>()?;
    let degrees: f64 = numbers.iter().zip([1.0, 60.0, 3600.0]).map(|(number, per_degree)| number / per_degree).sum();
    ((1..=3).contains(&numbers.len()) && degrees.is_finite()).then_some(if is_negative { -degrees } else { degrees })
}
