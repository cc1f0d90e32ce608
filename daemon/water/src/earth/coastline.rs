//! Tells the Earth's land from its oceans, to within a few kilometres.

use std::sync::LazyLock;

use glam::{DVec2, IVec2};

/// The stored points are whole numbers of these steps.
const STEPS_PER_DEGREE: f64 = 200.0;
const ROWS_PER_DEGREE: f64 = 60.0;
const ROW_COUNT: usize = 180 * 60;
/// The true coast is taken to be within this many rows of the stored one, which is 3.7 km.
const UNCERTAIN_ROWS: usize = 2;

pub static COASTLINE: LazyLock<Coastline> = LazyLock::new(Coastline::decode);

/// Where a place lies, allowing for the error of the coastline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoastSide {
    Offshore,
    /// It is too near the coast to tell.
    Coastal,
    Inland,
}

/// The longitudes at which the coast crosses each of many parallels, from the south. Each parallel starts at sea.
pub struct Coastline {
    rows: Vec<Vec<f32>>,
}

impl Coastline {
    fn decode() -> Self {
        let bytes = zstd::decode_all(&include_bytes!("../../data/coastline.zst")[..]).unwrap_or_default();
        let mut rest = &bytes[..];
        let mut next_number = || {
            let (number, after) = postcard::take_from_bytes::<i32>(rest).ok()?;
            rest = after;
            Some(number)
        };
        let mut coastline = Self { rows: vec![Vec::new(); ROW_COUNT] };
        let mut point = IVec2::ZERO;
        while let Some(point_count) = next_number() {
            let next_point = |_| {
                point += IVec2::new(next_number()?, next_number()?);
                Some(point.as_dvec2() / STEPS_PER_DEGREE)
            };
            let ring: Vec<DVec2> = (0..point_count).map_while(next_point).collect();
            for (index, &start) in ring.iter().enumerate() {
                coastline.add_edge(start, ring[(index + 1) % ring.len()]);
            }
        }
        for row in &mut coastline.rows {
            row.sort_unstable_by(f32::total_cmp);
            close_antimeridian(row);
            row.shrink_to_fit();
        }
        coastline
    }

    fn add_edge(&mut self, start: DVec2, end: DVec2) {
        let [start_row, end_row] = [start.y, end.y].map(fractional_row);
        for row in start_row.min(end_row).ceil() as usize..start_row.max(end_row).ceil() as usize {
            let fraction = (row as f64 - start_row) / (end_row - start_row);
            self.rows[row].push((start.x + (end.x - start.x) * fraction) as f32);
        }
    }

    /// Returns the degrees of longitude to the coast along a row, up to `limit`. They are negative at sea.
    fn degrees_inland(&self, row: usize, lon: f32, limit: f32) -> f32 {
        let crossings = &self.rows[row.min(ROW_COUNT - 1)];
        let passed = crossings.partition_point(|&crossing| crossing < lon);
        let nearest = &crossings[passed.saturating_sub(1)..crossings.len().min(passed + 1)];
        let degrees = nearest.iter().fold(limit, |least, crossing| least.min((crossing - lon).abs()));
        if passed % 2 == 1 { degrees } else { -degrees }
    }

    /// The coast is interpolated between the rows, so that it has no steps.
    pub fn is_land(&self, lon_lat: DVec2) -> bool {
        const LIMIT_DEGREES: f32 = 0.05;
        let row = fractional_row(lon_lat.y).max(0.0);
        let lon = wrapped(lon_lat.x);
        let south = self.degrees_inland(row as usize, lon, LIMIT_DEGREES);
        let north = self.degrees_inland(row as usize + 1, lon, LIMIT_DEGREES);
        south + (north - south) * (row - (row as usize) as f64) as f32 > 0.0
    }

    pub fn side(&self, lon_lat: DVec2) -> CoastSide {
        let row = (fractional_row(lon_lat.y) + 0.5) as usize;
        let margin = (UNCERTAIN_ROWS as f64 / ROWS_PER_DEGREE / lon_lat.y.to_radians().cos().max(0.05)) as f32;
        let rows = [row.saturating_sub(UNCERTAIN_ROWS), row, row + UNCERTAIN_ROWS];
        match rows.map(|row| self.degrees_inland(row, wrapped(lon_lat.x), margin)) {
            degrees if degrees == [margin; 3] => CoastSide::Inland,
            degrees if degrees == [-margin; 3] => CoastSide::Offshore,
            _ => CoastSide::Coastal,
        }
    }

    /// Adds `weight` times the land's share of each of the equal parts of a parallel, which start at 180° west.
    pub fn add_land_shares(&self, lat: f64, weight: f32, shares: &mut [f32]) {
        let part_count = shares.len() as f32;
        let crossings = &self.rows[((fractional_row(lat) + 0.5) as usize).min(ROW_COUNT - 1)];
        for span in crossings.as_chunks::<2>().0 {
            let [west, east] = span.map(|lon| (lon / 360.0 + 0.5).clamp(0.0, 1.0) * part_count);
            for (part, share) in shares[..east.ceil() as usize].iter_mut().enumerate().skip(west as usize) {
                *share += weight * (east.min(part as f32 + 1.0) - west.max(part as f32));
            }
        }
    }
}

/// Natural Earth cuts the land at the antimeridian, which leaves pairs of crossings there that are no coast.
fn close_antimeridian(crossings: &mut Vec<f32>) {
    let is_cut = |pair: &[f32]| [-180.0, 180.0].iter().any(|cut| pair.iter().all(|lon| (lon - cut).abs() < 0.02));
    while let Some(first) = crossings.windows(2).position(is_cut) {
        crossings.drain(first..first + 2);
    }
}

fn fractional_row(lat: f64) -> f64 {
    (lat + 90.0) * ROWS_PER_DEGREE - 0.5
}

fn wrapped(lon: f64) -> f32 {
    (if lon.abs() <= 180.0 { lon } else { (lon + 180.0).rem_euclid(360.0) - 180.0 }) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_places_lie_on_their_side_of_the_coast() {
        let land = [[35.5, 31.5], [-116.8, 36.2], [0.0, -90.0], [180.0, 67.0], [-179.99, -86.0], [494.0, -25.0]];
        let sea = [[18.0, 55.5], [0.0, 90.0], [180.0, 0.0], [51.0, 42.0], [34.0, 43.0], [-125.5, 48.0]];
        for (places, side) in [(land, CoastSide::Inland), (sea, CoastSide::Offshore)] {
            for place in places.map(DVec2::from) {
                assert_eq!(COASTLINE.side(place), side, "{place}");
                assert_eq!(COASTLINE.is_land(place), side == CoastSide::Inland, "{place}");
            }
        }
        assert_eq!(COASTLINE.side(DVec2::new(-124.72, 48.38)), CoastSide::Coastal);
    }

    #[test]
    fn the_land_covers_29_percent_of_the_earth() {
        let mut share = [0.0];
        for lat in (0..180).map(|degrees| f64::from(degrees) - 89.5) {
            COASTLINE.add_land_shares(lat, (lat.to_radians().cos() * 1f64.to_radians() / 2.0) as f32, &mut share);
        }
        assert!((share[0] - 0.29).abs() < 0.005, "{share:?}");
    }
}
