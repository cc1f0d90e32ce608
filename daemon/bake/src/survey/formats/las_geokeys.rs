//! The CRS of a LAS file that has it as GeoTIFF keys. GDAL reads them from a TIFF of one pixel.

use std::sync::atomic::{AtomicU32, Ordering};

use las::Header;

use crate::gdal_io;
use crate::geo::crs::Crs;

/// The records' numbers, which are the TIFF's tags too, each with its type there and that type's bytes.
const RECORDS: [(u16, u16, usize); 3] = [(34735, 3, 2), (34736, 12, 8), (34737, 2, 1)];
const VERTICAL_UNIT: u16 = 4099;

/// With the unit of the heights, as the CRS and as its own key give it.
pub fn read(header: &Header) -> (Option<(Crs, Option<f64>)>, Option<f64>) {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let record =
        |tag: u16| header.all_vlrs().find(|one| one.record_id == tag && one.user_id.starts_with("LASF_Projection"));
    let Some(directory) = record(RECORDS[0].0) else { return (None, None) };
    let words: Vec<u16> = directory.data.as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes)).collect();
    let unit = words.as_chunks::<4>().0.iter().skip(1).find(|key| key[0] == VERTICAL_UNIT).map(|key| key[3]);
    let unit_m = [(9001, 1.0), (9002, 0.3048), (9003, 1200.0 / 3937.0)].into_iter().find(|known| Some(known.0) == unit);

    // Width, height, bits, black is zero, where the pixel is, and its bytes.
    let mut tags: Vec<(u16, u16, u32, u32)> =
        [(256, 1), (257, 1), (258, 8), (262, 1), (273, 0), (279, 1)].map(|(tag, value)| (tag, 4, 1, value)).into();
    let mut tiff = b"II*\0\0\0\0\0".to_vec();
    for (tag, kind, size) in RECORDS {
        let Some(data) = record(tag).map(|one| &one.data).filter(|data| data.len() > 4) else { continue };
        tags.push((tag, kind, (data.len() / size) as u32, tiff.len() as u32));
        tiff.extend(data.iter().chain(&[0][..data.len() % 2]));
    }
    let start = tiff.len() as u32;
    tiff[4..8].copy_from_slice(&start.to_le_bytes());
    tiff.extend((tags.len() as u16).to_le_bytes());
    for (tag, kind, count, value) in tags {
        tiff.extend([&tag.to_le_bytes()[..], &kind.to_le_bytes(), &count.to_le_bytes(), &value.to_le_bytes()].concat());
    }
    tiff.extend([0; 4]);

    gdal_io::prepare();
    let name = std::path::PathBuf::from(format!("/vsimem/geokeys{}.tif", COUNT.fetch_add(1, Ordering::Relaxed)));
    let open = |()| gdal_io::open_raster(&name, &name).ok()?.spatial_ref().ok();
    let crs = gdal::vsi::create_mem_file(&name, tiff).ok().and_then(open).map(Crs::of);
    let _ = gdal::vsi::unlink_mem_file(&name);
    (crs.filter(|(crs, _)| !crs.is_local()), unit_m.map(|known| known.1))
}
