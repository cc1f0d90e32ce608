//! Lists the grids of a file that may have several, and picks the one that the key `variable` names.

use std::collections::HashMap;

use gdal::vector::LayerAccess;
use gdal::vector::sql::Dialect;
use gdal::{Dataset, Metadata};

use super::array_store::{ArrayInfo, ArrayStore, ArrayView};
use super::cf_roles::{data_grids, is_raster_array};
use super::raster_path::{GridAccess, RasterPath};
use crate::error::{Error, Result};
use crate::spec::SourceSpec;

/// A message lists at most this many grids.
const MAX_LISTED_NAMES: usize = 40;

/// One grid of a file.
struct Variable {
    name: String,
    /// What GDAL calls it, if that is something else.
    alias: Option<String>,
    /// Whether it holds coordinates or bounds, so that it is read only if it is named.
    is_auxiliary: bool,
    access: GridAccess,
    array: Option<ArrayInfo>,
}

impl Variable {
    fn new(name: String, access: GridAccess) -> Self {
        Self { name, alias: None, is_auxiliary: false, access, array: None }
    }
}

/// The grid of a file that is to be read.
pub struct ChosenGrid {
    pub access: GridAccess,
    /// The grid's array, if the file is netCDF, HDF5 or Zarr.
    pub array: Option<ArrayInfo>,
    pub note: Option<String>,
}

/// Opens the arrays of a netCDF, HDF5 or Zarr file. Returns `None` for other formats.
pub fn open_array_store(path: &RasterPath, container: &Dataset) -> Option<ArrayStore> {
    let has_arrays = ["netCDF", "HDF5", "HDF5Image", "Zarr"].contains(&container.driver().short_name().as_str());
    if has_arrays { ArrayStore::open(&path.gdal_path).ok() } else { None }
}

/// Picks a grid of `container`, which is the whole file as GDAL opens it.
pub fn choose_grid(
    source: &SourceSpec,
    path: &RasterPath,
    container: &Dataset,
    store: Option<&ArrayStore>,
) -> Result<ChosenGrid> {
    let driver = container.driver().short_name();
    let has_bands = container.raster_count() > 0;
    let whole_file = |array| ChosenGrid { access: GridAccess::WholeFile, array, note: None };
    // The Zarr driver guesses at a main array, and the bands of a GRIB may be of different variables.
    let is_ambiguous = !has_bands || driver == "Zarr" || (driver == "GRIB" && !source.has_bands);
    if path.variable.is_none() && !is_ambiguous {
        return Ok(whole_file(store.and_then(|store| array_of_bands(container, store))));
    }

    let mut variables = match (store, driver.as_str()) {
        (Some(store), _) => array_variables(path, &driver, store),
        (None, "GRIB") => grib_variables(container),
        (None, "GPKG") => geopackage_variables(path, container),
        (None, _) => subdataset_variables(path, container),
    };
    let index = match &path.variable {
        Some(name) => find_named(source, path, &variables, name)?,
        None if driver == "GRIB" && variables.len() < 2 => return Ok(whole_file(None)),
        None => find_only(source, path, &variables)?,
    };
    let is_assumed = path.variable.is_none() && variables.len() > 1;
    let Variable { name, access, array, .. } = variables.swap_remove(index);
    let note =
        is_assumed.then(|| format!("its grid {name:?} is read, since its other arrays are coordinates or bounds"));
    Ok(ChosenGrid { access, array, note })
}

/// Returns the array that GDAL has opened as the bands of the whole file.
fn array_of_bands(container: &Dataset, store: &ArrayStore) -> Option<ArrayInfo> {
    let name = container.rasterband(1).ok()?.metadata_item("NETCDF_VARNAME", "");
    let is_opened = |array: &&ArrayInfo| name.as_ref().is_none_or(|name| name == array.name());
    store.arrays.iter().filter(|array| is_raster_array(array)).find(is_opened).cloned()
}

fn array_variables(path: &RasterPath, driver: &str, store: &ArrayStore) -> Vec<Variable> {
    let file = path.gdal_path.display();
    let grids = data_grids(&store.arrays);
    let to_variable = |array: &ArrayInfo| {
        let name = &array.path;
        // The HDF5 driver has underscores for the spaces in a name.
        let hdf5_name = name.replace(' ', "_");
        let access = match driver {
            "Zarr" => GridAccess::Array(ArrayView::new(array.clone()).into()),
            "netCDF" if array.group().is_empty() => GridAccess::Subdataset(format!("NETCDF:\"{file}\":{name}")),
            "netCDF" => GridAccess::Subdataset(format!("NETCDF:\"{file}\":/{name}")),
            _ => GridAccess::Subdataset(format!("HDF5:\"{file}\"://{hdf5_name}")),
        };
        Variable {
            name: name.clone(),
            alias: Some(hdf5_name),
            is_auxiliary: !grids.iter().any(|grid| grid.path == *name),
            access,
            array: Some(array.clone()),
        }
    };
    store.arrays.iter().filter(|array| is_raster_array(array)).map(to_variable).collect()
}

/// A variable is all the bands of one element, such as TMP, at any time and level.
fn grib_variables(container: &Dataset) -> Vec<Variable> {
    let mut variables: Vec<Variable> = Vec::new();
    for (number, band) in (1..).zip(container.rasterbands().flatten()) {
        let element = band.metadata_item("GRIB_ELEMENT", "").unwrap_or_default();
        if let Some(Variable { access: GridAccess::Bands(bands), .. }) =
            variables.iter_mut().find(|variable| variable.name == element)
        {
            bands.push(number);
        } else {
            // A comment is like "Temperature [C]".
            let comment = band.metadata_item("GRIB_COMMENT", "").unwrap_or_default();
            let alias = comment.split(" [").next().map(str::to_owned);
            variables.push(Variable { alias, ..Variable::new(element, GridAccess::Bands(vec![number])) });
        }
    }
    variables
}

/// GDAL lists no subdatasets for a GeoPackage with one raster table, so the file's own list is read.
fn geopackage_variables(path: &RasterPath, container: &Dataset) -> Vec<Variable> {
    let query = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('tiles', '2d-gridded-coverage')";
    let Ok(Some(mut tables)) = container.execute_sql(query, None, Dialect::DEFAULT) else { return Vec::new() };
    let to_variable = |name: String| {
        let access = GridAccess::Subdataset(format!("GPKG:\"{}\":{name}", path.gdal_path.display()));
        Variable::new(name, access)
    };
    tables.features().filter_map(|row| row.field_as_string(0).ok()?).map(to_variable).collect()
}

fn subdataset_variables(path: &RasterPath, container: &Dataset) -> Vec<Variable> {
    // Some drivers give this domain only as a whole.
    let items = container.metadata_domain("SUBDATASETS").unwrap_or_default();
    let items: HashMap<&str, &str> = items.iter().filter_map(|item| item.split_once('=')).collect();
    let item = |number: usize, key: &str| items.get(format!("SUBDATASET_{number}_{key}").as_str()).copied();
    let to_variable = |number: usize| {
        let gdal_name = item(number, "NAME")?;
        // What tells the grids apart is all but the driver's prefix and the file.
        let (before, after) = gdal_name.split_once(&*path.gdal_path.to_string_lossy()).unwrap_or(("", gdal_name));
        let bare = |text: &str| text.replace('"', "").trim_matches([':', '/']).to_owned();
        let suffix = Some(bare(after)).filter(|suffix| !suffix.is_empty());
        let label = suffix.unwrap_or_else(|| bare(before.split_once(':').map_or("", |(_, rest)| rest)));
        // An HDF4 array is known to GDAL by a number. Its name is in a description like "[20x20] bed (32-bit integer)".
        let description = item(number, "DESC").filter(|_| gdal_name.starts_with("HDF4_SDS"));
        let described = description.and_then(|text| Some(text.split_once("] ")?.1.rsplit_once(" (")?.0.to_owned()));
        let name = described.unwrap_or(label.clone());
        Some(Variable { alias: Some(label), ..Variable::new(name, GridAccess::Subdataset(gdal_name.into())) })
    };
    (1..).map_while(to_variable).collect()
}

/// Returns the index of the variable with a name. Its groups may be left out, and its case changed, if no other fits.
fn find_named(source: &SourceSpec, path: &RasterPath, variables: &[Variable], name: &str) -> Result<usize> {
    let wanted = name.trim_start_matches('/');
    let is_exact = |candidate: &str| candidate == wanted;
    let is_alike = |candidate: &str| {
        let without_groups = candidate.rsplit(['/', ':']).next().unwrap_or_default();
        candidate.eq_ignore_ascii_case(wanted) || without_groups.eq_ignore_ascii_case(wanted)
    };
    for fits in [&is_exact as &dyn Fn(&str) -> bool, &is_alike] {
        let has_name = |variable: &Variable| fits(&variable.name) || variable.alias.as_deref().is_some_and(fits);
        if let [index] = indices_where(variables, has_name)[..] {
            return Ok(index);
        }
    }
    let table = &source.scene_table;
    let message = if variables.is_empty() {
        format!("has no named grids; remove variable from {table}")
    } else {
        format!("has no single grid named {name:?}, but has {}; correct variable in {table}", list_names(variables))
    };
    Err(Error::about(&path.file, message))
}

/// Returns the index of the only variable that holds data.
fn find_only(source: &SourceSpec, path: &RasterPath, variables: &[Variable]) -> Result<usize> {
    match indices_where(variables, |variable| !variable.is_auxiliary)[..] {
        [index] => Ok(index),
        [] if variables.len() == 1 => Ok(0),
        [] if variables.is_empty() => Err(Error::about(&path.file, "holds no grid; give a file that has one")),
        ref indices => {
            let example = &variables[indices.first().copied().unwrap_or(0)].name;
            let cause = format!("has several grids: {}", list_names(variables));
            Err(source.missing_key_error(&path.file, &cause, &format!("one, such as variable = {example:?},")))
        }
    }
}

fn indices_where(variables: &[Variable], condition: impl Fn(&Variable) -> bool) -> Vec<usize> {
    (0..variables.len()).filter(|&index| condition(&variables[index])).collect()
}

/// Lists the variables that hold data, or all if none does.
fn list_names(variables: &[Variable]) -> String {
    let has_data = variables.iter().any(|variable| !variable.is_auxiliary);
    let listed = variables.iter().filter(|variable| !variable.is_auxiliary || !has_data);
    let names: Vec<&str> = listed.map(|variable| variable.name.as_str()).collect();
    match names.split_at_checked(MAX_LISTED_NAMES) {
        Some((first, rest)) if !rest.is_empty() => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}
