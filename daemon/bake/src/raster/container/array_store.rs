//! Reads netCDF, HDF5 and Zarr through GDAL's multidimensional API, which shows the arrays as they are stored.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::path::Path;
use std::ptr::{null, null_mut};

use gdal::cpl::CslStringList;
use gdal::errors::Result;
use gdal::raster::{Group, MDArray};
use gdal::{Dataset, GdalOpenFlags, Metadata};

use crate::gdal_io;

/// The attributes of the CF conventions that are read.
const ATTRIBUTE_NAMES: [&str; 10] = [
    "axis",
    "bounds",
    "climatology",
    "coordinates",
    "crs_wkt",
    "grid_mapping",
    "long_name",
    "positive",
    "spatial_ref",
    "standard_name",
];
/// Groups that lie deeper than this are not searched for arrays.
const MAX_GROUP_DEPTH: usize = 16;

/// One dimension of an array.
#[derive(Clone, Debug)]
pub struct ArrayDimension {
    /// It is `None` if the file gives the dimension no name.
    pub name: Option<String>,
    pub size: usize,
}

impl ArrayDimension {
    /// Returns whether nothing speaks against the two being one dimension.
    pub fn matches(&self, other: &Self) -> bool {
        self.size == other.size && (self.name.is_none() || other.name.is_none() || self.name == other.name)
    }
}

/// The metadata of one array.
#[derive(Clone, Debug)]
pub struct ArrayInfo {
    /// The names of its groups and its own name, with slashes between them.
    pub path: String,
    /// The dimensions, of which the last varies fastest.
    pub dimensions: Vec<ArrayDimension>,
    pub unit: String,
    pub is_numeric: bool,
    attributes: BTreeMap<&'static str, String>,
}

impl ArrayInfo {
    fn read(path: String, array: &MDArray) -> Self {
        // GDAL calls nameless dimensions dim0, dim1 and so on.
        let is_made_up = |name: &str| name.strip_prefix("dim").is_some_and(|number| number.parse::<u8>().is_ok());
        let dimensions = array.dimensions().unwrap_or_default().into_iter().map(|dimension| ArrayDimension {
            name: Some(dimension.name()).filter(|name| !is_made_up(name)),
            size: dimension.size(),
        });
        let read_attribute = |name| Some((name, array.attribute(name).ok()?.read_as_string()));
        Self {
            path,
            dimensions: dimensions.collect(),
            unit: array.unit(),
            is_numeric: array.datatype().class().is_numeric(),
            attributes: ATTRIBUTE_NAMES.into_iter().filter_map(read_attribute).collect(),
        }
    }

    /// Returns its name within its group.
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    /// Returns the path of its group, with a slash at the end unless that is the root.
    pub fn group(&self) -> &str {
        &self.path[..self.path.len() - self.name().len()]
    }

    /// Returns one of the attributes in `ATTRIBUTE_NAMES`, which is empty if the array lacks it.
    pub fn attribute(&self, name: &str) -> &str {
        self.attributes.get(name).map_or("", String::as_str)
    }

    /// Returns whether an attribute that lists the names of arrays has that of `other`.
    pub fn refers_to(&self, attribute: &str, other: &Self) -> bool {
        self.attribute(attribute).split_whitespace().any(|path| path.rsplit('/').next() == Some(other.name()))
    }
}

/// An array seen as a raster. Its other dimensions make the bands.
#[derive(Clone, Debug)]
pub struct ArrayView {
    pub array: ArrayInfo,
    /// The index of the dimension that runs along a row.
    pub column_dimension: usize,
    /// The index of the dimension that runs along a column.
    pub row_dimension: usize,
}

impl ArrayView {
    /// Takes the last two dimensions, of which the array has at least two, as rows and columns.
    pub fn new(array: ArrayInfo) -> Self {
        let count = array.dimensions.len();
        Self { array, column_dimension: count - 1, row_dimension: count - 2 }
    }

    /// Opens the view, with the rows in the order in which they are stored. The dataset has no driver.
    pub fn open(&self, gdal_path: &Path) -> Result<Dataset> {
        let store = gdal_io::open(gdal_path, GdalOpenFlags::GDAL_OF_MULTIDIM_RASTER)?;
        let array = ArrayHandle::open(&store, &self.array.path)?;
        // SAFETY: The array is alive. The new dataset shares its ownership, and belongs to the caller.
        let dataset = unsafe {
            let handle = gdal_sys::GDALMDArrayAsClassicDataset(array.0, self.column_dimension, self.row_dimension);
            gdal_io::adopt_dataset(handle)?
        };
        for band in dataset.rasterbands() {
            let mut band = band?;
            for (name, value) in &self.array.attributes {
                band.set_metadata_item(name, value, "")?;
            }
        }
        Ok(dataset)
    }
}

/// An open file or store, with the metadata of all its arrays.
pub struct ArrayStore {
    dataset: Dataset,
    pub arrays: Vec<ArrayInfo>,
}

impl ArrayStore {
    pub fn open(gdal_path: &Path) -> Result<Self> {
        let dataset = gdal_io::open(gdal_path, GdalOpenFlags::GDAL_OF_MULTIDIM_RASTER)?;
        let mut arrays = Vec::new();
        list_arrays(&dataset.root_group()?, "", &mut arrays);
        Ok(Self { dataset, arrays })
    }

    /// Reads all of an array's last dimension, with its scale and offset applied. Missing values are NaN.
    ///
    /// `row` is the index in the dimension before that, if there is one. The index in any other is 0.
    pub fn read_row(&self, array: &ArrayInfo, row: usize) -> Result<Vec<f64>> {
        let Some((last, others)) = array.dimensions.split_last() else { return Ok(Vec::new()) };
        let mut starts = vec![0; others.len() + 1];
        if let Some(row_dimension) = others.len().checked_sub(1) {
            starts[row_dimension] = row as u64;
        }
        let mut counts = vec![1; others.len()];
        counts.push(last.size);

        let unscaled = ArrayHandle::open(&self.dataset, &array.path)?.unscaled()?;
        let mut values = vec![0f64; last.size];
        // SAFETY: The starts and the counts have an item for each dimension, and the buffer has room for the product of
        // the counts. The null pointers ask for the default steps and strides. The type is released once.
        let succeeded = unsafe {
            let float64 = gdal_sys::GDALExtendedDataTypeCreate(gdal_sys::GDALDataType::GDT_Float64);
            let buffer = values.as_mut_ptr().cast();
            let status = gdal_sys::GDALMDArrayRead(
                unscaled.0,
                starts.as_ptr(),
                counts.as_ptr(),
                null(),
                null(),
                float64,
                buffer,
                null(),
                0,
            );
            gdal_sys::GDALExtendedDataTypeRelease(float64);
            status != 0
        };
        if succeeded { Ok(values) } else { Err(gdal_io::last_error()) }
    }
}

fn list_arrays(group: &Group, prefix: &str, arrays: &mut Vec<ArrayInfo>) {
    for name in group.array_names(CslStringList::new()) {
        if let Ok(array) = group.open_md_array(&name, CslStringList::new()) {
            arrays.push(ArrayInfo::read(format!("{prefix}{name}"), &array));
        }
    }
    if prefix.matches('/').count() < MAX_GROUP_DEPTH {
        for name in group.group_names(CslStringList::new()) {
            if let Ok(subgroup) = group.open_group(&name, CslStringList::new()) {
                list_arrays(&subgroup, &format!("{prefix}{name}/"), arrays);
            }
        }
    }
}

/// Owns GDAL's handle of an array, which is never null. The gdal crate keeps its own handles private.
struct ArrayHandle(gdal_sys::GDALMDArrayH);

impl ArrayHandle {
    fn new(handle: gdal_sys::GDALMDArrayH) -> Result<Self> {
        if handle.is_null() { Err(gdal_io::last_error()) } else { Ok(Self(handle)) }
    }

    fn open(store: &Dataset, path: &str) -> Result<Self> {
        let full_name = CString::new(format!("/{path}"))?;
        let mut handle = null_mut();
        // SAFETY: The dataset is alive, and the group is released once. An array does not borrow its group's handle.
        unsafe {
            let root = gdal_sys::GDALDatasetGetRootGroup(store.c_dataset());
            if !root.is_null() {
                handle = gdal_sys::GDALGroupOpenMDArrayFromFullname(root, full_name.as_ptr(), null_mut());
                gdal_sys::GDALGroupRelease(root);
            }
        }
        Self::new(handle)
    }

    fn unscaled(&self) -> Result<Self> {
        // SAFETY: The array is alive, and the new handle shares its ownership.
        Self::new(unsafe { gdal_sys::GDALMDArrayGetUnscaled(self.0) })
    }
}

impl Drop for ArrayHandle {
    fn drop(&mut self) {
        // SAFETY: The handle is valid, and this is its only owner.
        unsafe { gdal_sys::GDALMDArrayRelease(self.0) }
    }
}
