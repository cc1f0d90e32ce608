//! Reads vector files into a dataset's grid, with every attribute, so that styles can change without a bake.

use std::path::{Path, PathBuf};

use gdal::Dataset;
use gdal::vector::{FieldValue, Geometry, Layer, LayerAccess, OGRwkbGeometryType as Wkb, geometry_type_flatten};
use glam::DVec2;
use terrain::geometry::rect::{Rect, bounding_rect, grid_points, intersects};
use terrain::layers::vector_features::{Feature, Features, GeometryType, clip};

use crate::error::{Error, Result};
use crate::gdal_io::{self, cause, unreadable};
use crate::geo::crs::{Crs, Projection, turned_toward};
use crate::geo::grid::Grid;
use crate::spec::{LayerSpec, SourceDescription};

/// On one dataset. They are held in memory whole.
const MOST_POINTS: usize = 50_000_000;

pub struct Vectors {
    pub description: SourceDescription,
    pub fields: Vec<String>,
    files: Vec<(PathBuf, Dataset)>,
    table: Option<String>,
    crs: Option<Crs>,
}

impl Vectors {
    pub fn open(spec: &LayerSpec, paths: Vec<PathBuf>) -> Result<Self> {
        let crs = spec.source.crs.as_deref().map(Crs::parse).transpose();
        let crs = crs
            .map_err(|cause| Error::about(&paths[0], format_args!("cannot be placed: {cause}")))?
            .map(|(crs, _)| crs);
        let mut vectors = Self {
            description: SourceDescription::default(),
            fields: Vec::new(),
            files: Vec::new(),
            table: spec.table.clone(),
            crs,
        };
        for path in paths {
            let dataset = gdal_io::open_vectors(&path).ok_or_else(|| unreadable(&path, "it has no features"))?;
            let tables = vectors.tables(&dataset);
            if tables.is_empty() {
                let names: Vec<String> = dataset.layers().map(|table| table.name()).collect();
                return Err(Error::about(&path, format_args!("has no such table; set table to one of {names:?}")));
            }
            let fields =
                tables.iter().flat_map(|table| table.defn().fields().map(|field| field.name()).collect::<Vec<_>>());
            for field in fields {
                if !vectors.fields.contains(&field) {
                    vectors.fields.push(field);
                }
            }
            vectors.description.crs = vectors.crs_of(&tables[0]).map(|crs| crs.name);
            vectors.description.format = dataset.driver().long_name();
            vectors.description.files.extend(gdal_io::file_list(&dataset).into_iter().chain([path.clone()]));
            vectors.description.members += 1;
            vectors.files.push((path, dataset));
        }
        Ok(vectors)
    }

    fn tables<'a>(&self, dataset: &'a Dataset) -> Vec<Layer<'a>> {
        let wanted = |table: &Layer| self.table.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&table.name()));
        dataset.layers().filter(wanted).collect()
    }

    fn crs_of(&self, table: &Layer) -> Option<Crs> {
        self.crs.clone().or_else(|| table.spatial_ref().map(|reference| Crs::of(reference).0))
    }

    /// Features with no CRS are taken to be in `usual`.
    pub fn read(&self, grid: &Grid, usual: &Crs) -> Result<Features> {
        let (mut all, mut points) = (Features { fields: self.fields.clone(), features: Vec::new() }, 0);
        for (path, dataset) in &self.files {
            for mut table in self.tables(dataset) {
                let carrier = Carrier::new(&self.crs_of(&table).unwrap_or(usual.clone()), grid)
                    .map_err(|cause| Error::about(path, format_args!("cannot be placed: {cause}")))?;
                let slot = |field: gdal::vector::Field| self.fields.iter().position(|name| *name == field.name());
                let slots: Vec<Option<usize>> = table.defn().fields().map(slot).collect();
                let mut features = table.features();
                while let Some(feature) =
                    gdal_io::checked(|| features.next()).map_err(|cause| unreadable(path, &cause))?
                {
                    let mut shapes = Vec::new();
                    feature.geometry().into_iter().try_for_each(|geometry| flatten(geometry, &mut shapes, path))?;
                    for (figure, parts) in shapes {
                        let parts: Vec<Vec<DVec2>> =
                            parts.iter().flat_map(|part| carrier.carry(figure, part)).collect();
                        if parts.is_empty() {
                            continue;
                        }
                        let mut values = vec![String::new(); self.fields.len()];
                        for (index, slot) in
                            slots.iter().enumerate().filter_map(|(index, slot)| Some((index, (*slot)?)))
                        {
                            values[slot] = match feature.field(index) {
                                Ok(Some(FieldValue::RealValue(number))) => number.to_string(),
                                _ => feature.field_as_string(index).ok().flatten().unwrap_or_default(),
                            };
                        }
                        points += parts.iter().map(Vec::len).sum::<usize>();
                        all.features.push(Feature {
                            geometry_type: figure,
                            bounds: bounding_rect(parts.iter().flatten().copied()),
                            parts,
                            values,
                        });
                    }
                    if points > MOST_POINTS {
                        return Err(Error::about(
                            path,
                            format_args!("has more than {MOST_POINTS} points; thin it with ogr2ogr -simplify"),
                        ));
                    }
                }
            }
        }
        Ok(all)
    }
}

type Shape = (GeometryType, Vec<Vec<DVec2>>);

/// Points and lines of one geometry go together. Each polygon stays apart, so that overlapping ones do not cancel.
fn flatten(geometry: &Geometry, shapes: &mut Vec<Shape>, path: &Path) -> Result<()> {
    let points = |geometry: &Geometry| -> Vec<DVec2> {
        let all = (0..geometry.point_count()).map(|i| geometry.get_point(i as i32));
        all.map(|(x, y, _)| DVec2::new(x, y)).filter(|at| at.is_finite()).collect()
    };
    let members = || (0..geometry.geometry_count()).map(|i| geometry.get_geometry(i));
    let figure = match geometry_type_flatten(geometry.geometry_type()) {
        _ if geometry.is_empty() => return Ok(()),
        Wkb::wkbPoint => GeometryType::Points,
        Wkb::wkbLineString => GeometryType::Lines,
        Wkb::wkbPolygon | Wkb::wkbTriangle => {
            shapes.push((GeometryType::Polygon, members().map(|ring| points(&ring)).collect()));
            return Ok(());
        }
        Wkb::wkbCircularString | Wkb::wkbCompoundCurve | Wkb::wkbCurvePolygon => {
            let straight = gdal_io::straightened(geometry).map_err(|error| unreadable(path, &cause(&error)))?;
            return flatten(&straight, shapes, path);
        }
        _ => return members().try_for_each(|member| flatten(&member, shapes, path)),
    };
    match shapes.last_mut().filter(|(last, _)| *last == figure) {
        Some((_, parts)) => parts.push(points(geometry)),
        None => shapes.push((figure, vec![points(geometry)])),
    }
    Ok(())
}

/// Takes parts from a file's CRS to a dataset's grid.
struct Carrier<'a> {
    grid: &'a Grid,
    projection: Projection,
    from_degrees: bool,
    /// The dataset and a margin, in the file's CRS. What is farther off may be beyond the dataset's projection.
    window: Rect,
}

impl<'a> Carrier<'a> {
    fn new(crs: &Crs, grid: &'a Grid) -> Result<Self> {
        let mut points = grid_points([DVec2::ZERO, grid.shape.cells()], 33);
        points.iter_mut().for_each(|at| *at = grid.coordinates(*at));
        Projection::new(&grid.crs, crs)?.apply(&mut points);
        let (middle, mut finite) = (points[points.len() / 2].x, points.clone());
        finite.retain(|at| at.is_finite());
        if crs.is_geographic() && !grid.crs.is_geographic() && middle.is_finite() {
            finite.iter_mut().for_each(|at| at.x = turned_toward(at.x, middle));
        }
        let [low, high] = bounding_rect(finite);
        let window = [low - (high - low) / 16.0, high + (high - low) / 16.0];
        Ok(Self { grid, projection: Projection::new(crs, &grid.crs)?, from_degrees: crs.is_geographic(), window })
    }

    fn carry(&self, figure: GeometryType, part: &[DVec2]) -> Vec<Vec<DVec2>> {
        let turns: &[f64] = if self.from_degrees { &[0.0, -360.0, 360.0] } else { &[0.0] };
        let extent = bounding_rect(part.iter().copied());
        let copies = turns
            .iter()
            .map(|&turn| DVec2::X * turn)
            .filter(|&turn| intersects(extent.map(|at| at + turn), self.window));
        let pieces =
            copies.flat_map(|turn| clip(figure, &part.iter().map(|at| at + turn).collect::<Vec<_>>(), self.window));
        pieces.map(|piece| self.project(figure, piece)).filter(|piece| !piece.is_empty()).collect()
    }

    fn project(&self, figure: GeometryType, mut points: Vec<DVec2>) -> Vec<DVec2> {
        if figure != GeometryType::Points && !self.projection.is_identity() {
            // A long straight line bends on the way.
            let longest = self.window[0].distance(self.window[1]) / 256.0;
            let between = |&[a, b]: &[DVec2; 2]| {
                let count = (a.distance(b) / longest).ceil().max(1.0);
                (1..=count as usize).map(move |i| a.lerp(b, i as f64 / count))
            };
            points = points.iter().copied().take(1).chain(points.array_windows().flat_map(between)).collect();
        }
        let before = points.clone();
        self.projection.apply(&mut points);
        let (locate, middle) = (self.grid.locator(), self.grid.middle().x);
        let turns = self.grid.crs.is_geographic() && !self.projection.is_identity();
        let place = |(at, before): (DVec2, DVec2)| {
            let x = if turns { turned_toward(at.x, if self.from_degrees { before.x } else { middle }) } else { at.x };
            locate(at.with_x(x))
        };
        points.into_iter().zip(before).map(place).filter(|at| at.is_finite()).collect()
    }
}
