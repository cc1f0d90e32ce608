//! Writes named arrays as a classic netCDF file or as a Zarr store, by the formats' specifications.

use std::fs;
use std::path::Path;

use serde_json::{Map, Value, json};

/// An array of doubles.
#[derive(Clone)]
pub struct Array {
    pub name: &'static str,
    /// The names and sizes of the dimensions, of which the last varies fastest.
    pub dimensions: Vec<(&'static str, usize)>,
    pub attributes: Vec<(&'static str, String)>,
    pub values: Vec<f64>,
}

impl Array {
    /// Makes a coordinate array, which has a dimension of its own name.
    pub fn axis(name: &'static str, unit: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.into_iter().collect();
        Self { name, dimensions: vec![(name, values.len())], attributes: Vec::new(), values }.with("units", unit)
    }

    /// Makes an array over some axes. `value` is given their coordinates, in the same order.
    pub fn over(name: &'static str, axes: &[&Array], value: impl Fn(&[f64]) -> f64) -> Self {
        let mut points = vec![Vec::new()];
        for axis in axes {
            let extend =
                |point: &Vec<f64>| axis.values.iter().map(|&next| [&point[..], &[next]].concat()).collect::<Vec<_>>();
            points = points.iter().flat_map(extend).collect();
        }
        let dimensions = axes.iter().map(|axis| axis.dimensions[0]).collect();
        Self { name, dimensions, attributes: Vec::new(), values: points.iter().map(|point| value(point)).collect() }
    }

    pub fn with(mut self, attribute: &'static str, text: &str) -> Self {
        self.attributes.push((attribute, text.into()));
        self
    }
}

/// Writes a Zarr store if the path ends in `.zarr`, and otherwise a netCDF file.
pub fn write_arrays(path: &Path, arrays: &[&Array]) {
    if path.extension().is_some_and(|extension| extension == "zarr") {
        write_zarr(path, arrays);
    } else {
        let header_bytes = netcdf_header(arrays, 0).len();
        let mut bytes = netcdf_header(arrays, header_bytes);
        bytes.extend(arrays.iter().flat_map(|array| &array.values).flat_map(|value| value.to_be_bytes()));
        fs::write(path, bytes).unwrap();
    }
}

fn write_zarr(path: &Path, arrays: &[&Array]) {
    fs::create_dir_all(path).unwrap();
    fs::write(path.join(".zgroup"), r#"{"zarr_format": 2}"#).unwrap();
    for array in arrays {
        let folder = path.join(array.name);
        fs::create_dir_all(&folder).unwrap();
        let (names, shape): (Vec<&str>, Vec<usize>) = array.dimensions.iter().copied().unzip();
        let layout = json!({
            "zarr_format": 2, "shape": shape, "chunks": shape, "dtype": "<f8", "order": "C",
            "compressor": null, "filters": null, "fill_value": "NaN",
        });
        fs::write(folder.join(".zarray"), layout.to_string()).unwrap();
        let mut attributes: Map<String, Value> =
            array.attributes.iter().map(|(name, text)| (name.to_string(), json!(text))).collect();
        attributes.insert("_ARRAY_DIMENSIONS".into(), json!(names));
        fs::write(folder.join(".zattrs"), Value::Object(attributes).to_string()).unwrap();
        let chunk: Vec<u8> = array.values.iter().flat_map(|value| value.to_le_bytes()).collect();
        fs::write(folder.join(vec!["0"; shape.len()].join(".")), chunk).unwrap();
    }
}

/// `data_offset` is where the first array's values will start.
fn netcdf_header(arrays: &[&Array], mut data_offset: usize) -> Vec<u8> {
    const CHAR_TYPE: usize = 2;
    const DOUBLE_TYPE: usize = 6;
    const DIMENSION_LIST: usize = 10;
    const VARIABLE_LIST: usize = 11;
    const ATTRIBUTE_LIST: usize = 12;
    let number = |value: usize| (value as u32).to_be_bytes().to_vec();
    let text = |text: &str| [number(text.len()), text.into(), vec![0; text.len().wrapping_neg() % 4]].concat();
    let list = |tag: usize, items: Vec<Vec<u8>>| {
        [number(if items.is_empty() { 0 } else { tag }), number(items.len()), items.concat()].concat()
    };

    let mut dimensions: Vec<(&str, usize)> = arrays.iter().flat_map(|array| array.dimensions.clone()).collect();
    dimensions.sort();
    dimensions.dedup();
    let mut variables = Vec::new();
    for array in arrays {
        let ids = array.dimensions.iter().flat_map(|dimension| number(dimensions.binary_search(dimension).unwrap()));
        let attributes =
            array.attributes.iter().map(|(name, value)| [text(name), number(CHAR_TYPE), text(value)].concat());
        let data_bytes = 8 * array.values.len();
        let shape = [text(array.name), number(array.dimensions.len()), ids.collect()].concat();
        let storage = [DOUBLE_TYPE, data_bytes, data_offset].map(number).concat();
        variables.push([shape, list(ATTRIBUTE_LIST, attributes.collect()), storage].concat());
        data_offset += data_bytes;
    }
    let dimension_list =
        list(DIMENSION_LIST, dimensions.iter().map(|&(name, size)| [text(name), number(size)].concat()).collect());
    let record_count = number(0);
    let global_attributes = list(ATTRIBUTE_LIST, Vec::new());
    [b"CDF\x01".to_vec(), record_count, dimension_list, global_attributes, list(VARIABLE_LIST, variables)].concat()
}

/// Returns 20 latitudes from 46 degrees northward.
pub fn latitudes() -> Array {
    Array::axis("lat", "degrees_north", (0..20).map(|row| 46.0 + 0.1 * f64::from(row)))
}

/// Returns 30 longitudes from `first` eastward.
pub fn longitudes(first: f64) -> Array {
    Array::axis("lon", "degrees_east", (0..30).map(|column| first + 0.1 * f64::from(column)))
}

/// Writes a file with the level grids `bed`, at `bed_m`, and `surface`, at 800 m.
pub fn write_bed_and_surface(path: &Path, bed_m: f64) {
    let axes = [&latitudes(), &longitudes(9.0)];
    write_arrays(
        path,
        &[axes[0], axes[1], &Array::over("bed", &axes, |_| bed_m), &Array::over("surface", &axes, |_| 800.0)],
    );
}
