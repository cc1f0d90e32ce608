//! Parses the paths that pick one grid of a file: GDAL's `NETCDF:"two.nc":bed`, and the folder of a Zarr array.

use std::path::{Path, PathBuf};

use super::folder_datasets::is_zarr;

/// The prefixes of GDAL's names for the grids in a file.
const DRIVER_PREFIXES: [&str; 6] = ["NETCDF:", "HDF5:", "HDF4_SDS:", "HDF4_EOS:", "ZARR:", "GPKG:"];

/// A file, and the name of a grid in it.
#[derive(Debug, PartialEq)]
pub struct VariablePath {
    pub file: PathBuf,
    pub variable: String,
}

impl VariablePath {
    /// Returns `None` for an ordinary path.
    pub fn parse(path: &Path) -> Option<Self> {
        if path.exists() { Self::within_zarr_store(path) } else { Self::from_gdal_name(path.to_str()?) }
    }

    /// An array is read through its store, which has its coordinates. A group is a store of its own.
    fn within_zarr_store(path: &Path) -> Option<Self> {
        if path.join(".zgroup").exists() {
            return None;
        }
        let store = path.ancestors().take_while(|folder| is_zarr(folder)).skip(1).last()?;
        let variable = path.strip_prefix(store).ok()?.to_str()?;
        Some(Self { file: store.into(), variable: variable.into() })
    }

    /// The name may have been joined to a folder, as a relative path would be. Its file is then relative to that.
    fn from_gdal_name(text: &str) -> Option<Self> {
        let mut component_starts = [0].into_iter().chain(text.match_indices('/').map(|(index, _)| index + 1));
        let (folder, name) = text.split_at(component_starts.find(|&start| has_driver_prefix(&text[start..]))?);
        let (file, variable) = match name.split_once('"') {
            Some((_, quoted)) => quoted.split_once("\":")?,
            None => name.split_once(':')?.1.split_once(':')?,
        };
        Some(Self { file: Path::new(folder).join(file), variable: variable.replace('"', "") })
    }
}

fn has_driver_prefix(name: &str) -> bool {
    let starts_with = |prefix: &str| name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix));
    DRIVER_PREFIXES.into_iter().any(starts_with)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gdal_names_are_split_into_a_file_and_a_variable() {
        for (name, file, variable) in [
            ("/scene/NETCDF:\"data/two.nc\":bed", "/scene/data/two.nc", "bed"),
            ("/scene/netcdf:/data/two.nc:bed", "/data/two.nc", "bed"),
            ("HDF5:\"/data/a:b.h5\"://group/bed", "/data/a:b.h5", "//group/bed"),
            ("/scene/HDF4_EOS:EOS_GRID:\"a.hdf\":grid:\"snow cover\"", "/scene/a.hdf", "grid:snow cover"),
        ] {
            let expected = VariablePath { file: file.into(), variable: variable.into() };
            assert_eq!(VariablePath::parse(Path::new(name)), Some(expected));
        }
        assert_eq!(VariablePath::parse(Path::new("/scene/12:00:00/é.nc")), None);
    }
}
