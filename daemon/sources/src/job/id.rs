//! The digest that names a job's manifest.
//!
//! A job that version 1 could describe has the name that version 1 gave it, so that its bake is still found. Later
//! settings go into the digest only when one of them is set.

use serde::Serialize;
use terrain::tile::Digest;
use terrain_bake::{ElevationSpec, LayerSpec, SourceSpec, digest_of};

use super::Job;

/// The settings that were added after version 1 and are set, each as its name and its value.
#[derive(Default, Serialize)]
struct LaterSettings(Vec<(&'static str, Vec<u8>)>);

impl LaterSettings {
    fn add(&mut self, name: &'static str, value: &Option<impl Serialize>) {
        if let Some(value) = value {
            self.0.push((name, postcard::to_stdvec(value).expect("plain records serialize")));
        }
    }
}

impl Job {
    /// Returns the job's digest, which is also the name of its manifest.
    pub fn id(&self) -> Digest {
        // Each record starts with the index that the job's variant had in version 1.
        let mut later = LaterSettings::default();
        let version_1_id = match self {
            Self::DescribeHeights { spec, read_extent } => {
                digest_of(&(0u32, elevation_record(spec, &mut later), read_extent))
            }
            Self::DescribeLayer { spec, first_grid } => digest_of(&(1u32, layer_record(spec, &mut later), first_grid)),
            Self::BakeHeights(spec) => digest_of(&(2u32, elevation_record(spec, &mut later))),
            Self::BakeLayer { spec, dataset_grid, first_grid } => {
                digest_of(&(3u32, layer_record(spec, &mut later), dataset_grid, first_grid))
            }
            Self::InspectLayer { spec, grids } => digest_of(&(4u32, layer_record(spec, &mut later), grids)),
        };
        if later.0.is_empty() { version_1_id } else { digest_of(&(version_1_id, later)) }
    }
}

// The functions below return version 1's fields in version 1's order, and add the others to `later`. They take each
// struct apart, so that a new field does not compile until it is given a place.

fn source_record<'a>(spec: &'a SourceSpec, later: &mut LaterSettings) -> impl Serialize + use<'a> {
    let SourceSpec {
        scene_table,
        paths,
        details,
        allowed_roots,
        crs,
        nodata,
        variable,
        raw_size,
        being_written,
        has_spacing: _,
        has_bands: _,
    } = spec;
    // Whether there is a spacing or a band follows from the rest of the job's record.
    later.add("variable", variable);
    later.add("raw_size", raw_size);
    (scene_table, paths, details, allowed_roots, crs, nodata, being_written)
}

fn elevation_record<'a>(spec: &'a ElevationSpec, later: &mut LaterSettings) -> impl Serialize + use<'a> {
    let ElevationSpec {
        source,
        band,
        spacing,
        z_unit_m,
        z_scale,
        z_offset,
        encoding,
        tolerance_m,
        voids,
        meshing,
        patches,
        surfaces,
        classes,
        columns,
        max_edge_m,
    } = spec;
    let reading = (band, spacing, z_unit_m, z_scale, z_offset, encoding);
    let baking = (tolerance_m, voids, meshing, patches);
    let survey = (surfaces, classes, columns, max_edge_m);
    (source_record(source, later), reading, baking, survey)
}

fn layer_record<'a>(spec: &'a LayerSpec, later: &mut LaterSettings) -> impl Serialize + use<'a> {
    let LayerSpec { source, band_per_path, bands, alpha, nodata_tolerance, stretch, gamma, classes, has_ramp, table } =
        spec;
    later.add("alpha", alpha);
    later.add("nodata_tolerance", nodata_tolerance);
    (source_record(source, later), band_per_path, bands, stretch, gamma, classes, has_ramp, table)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_later_setting_gives_a_job_another_name() {
        let id_with = |change: fn(&mut LayerSpec)| {
            let mut spec = LayerSpec::default();
            change(&mut spec);
            Job::DescribeLayer { spec, first_grid: None }.id()
        };
        let ids = [
            id_with(|_| {}),
            id_with(|spec| spec.source.variable = Some("bed".into())),
            id_with(|spec| spec.source.variable = Some("surface".into())),
            id_with(|spec| spec.source.raw_size = Some([3, 2])),
            id_with(|spec| spec.alpha = Some(false)),
            id_with(|spec| spec.nodata_tolerance = Some(0.0)),
        ];
        assert_eq!(ids.iter().collect::<std::collections::HashSet<_>>().len(), ids.len());
    }
}
