//! The sites of a vector layer's labels on one dataset: its points, the poles of its polygons, and its joined lines.

use std::sync::Arc;

use glam::{DVec2, Vec2};
use terrain::geo::world::SurfacePoint;
use terrain::geometry::morton::morton_code;
use terrain::layers::vector_features::{Feature, Features, GeometryType};
use terrain::layers::vector_raster::StyledFeatures;
use terrain::scene_data::Dataset;
use terrain_symbols::{BuiltInIcon, Icon};

use super::line_chains::{self, Chain, Piece};
use super::polygon_poles::{Polygon, main_ring_bounds};
use super::ranking::{Importance, Ranking};
use crate::scene::LabelAttributes;
use crate::style::{Emphasis, Subject};

/// A polygon has this many sites, for when the best is out of sight, unless its layer has very many features.
const POLES_PER_POLYGON: usize = 7;
const MAX_FEATURES_WITH_SPARE_POLES: usize = 5000;

pub enum SiteShape {
    Point {
        /// The middle of the point's symbol, from its pixel.
        symbol_centre_px: Vec2,
        symbol_radius_px: f32,
    },
    Area {
        /// The diagonal of the bounds of the polygon's largest part.
        diameter_m: f32,
        /// The distance from the site to the polygon's nearest edge.
        clearance_m: f32,
    },
    Line(Box<Chain>),
}

impl SiteShape {
    pub fn subject(&self) -> Subject {
        match self {
            Self::Point { .. } => Subject::Point,
            Self::Area { .. } => Subject::Area,
            Self::Line(_) => Subject::Line,
        }
    }
}

/// A place for one feature's text. That of a line is the line's middle.
pub struct Site {
    pub position: DVec2,
    pub surface: SurfacePoint,
    /// Bounds on the height there.
    pub range_m: [f32; 2],
    pub shape: SiteShape,
    pub importance: Importance,
    pub emphasis: Emphasis,
    pub feature: u32,
    /// The site's number among those of its feature, of which the best comes first.
    pub number: u32,
}

pub struct SiteIndex {
    /// They are in Morton order, so that those on one tile of heights are together.
    pub sites: Vec<Site>,
    pub bytes: usize,
    features: Arc<StyledFeatures>,
    text_field: Option<usize>,
}

impl SiteIndex {
    pub fn new(dataset: &Dataset, styled: &Arc<StyledFeatures>, attributes: &LabelAttributes) -> Self {
        let features = styled.features();
        let text_field = features.field_index(&attributes.text);
        let ranking = Ranking::new(features, attributes.priority.as_deref());
        let mut builder = SiteBuilder { dataset, features, ranking, sites: Vec::new() };
        let mut pieces = Vec::new();
        for (number, feature) in features.features.iter().enumerate() {
            let text = text_of(feature, text_field);
            match feature.geometry_type {
                _ if text.is_empty() => {}
                GeometryType::Points => builder.add_points(number, styled),
                GeometryType::Polygon => builder.add_polygon(number),
                GeometryType::Lines => {
                    let lines = feature.parts.iter().filter(|part| part.len() > 1);
                    pieces.extend(lines.map(|vertices| Piece { text, vertices, feature: number }));
                }
            }
        }
        builder.add_lines(&pieces);

        let mut sites = builder.sites;
        let side_cells = dataset.tree.shape.root().side_cells();
        sites.sort_by_cached_key(|site| morton_code((site.position / side_cells * 65535.0).as_u16vec2().as_ivec2()));
        let chain_bytes = |site: &Site| if let SiteShape::Line(chain) = &site.shape { chain.bytes() } else { 0 };
        let bytes = size_of_val(&sites[..]) + sites.iter().map(chain_bytes).sum::<usize>();
        Self { sites, bytes, features: styled.clone(), text_field }
    }

    pub fn text(&self, site: &Site) -> &str {
        text_of(&self.features.features().features[site.feature as usize], self.text_field)
    }
}

fn text_of(feature: &Feature, field: Option<usize>) -> &str {
    field.and_then(|field| feature.values.get(field)).map_or("", |text| text.trim())
}

struct SiteBuilder<'a> {
    dataset: &'a Dataset,
    features: &'a Features,
    ranking: Ranking,
    sites: Vec<Site>,
}

impl SiteBuilder<'_> {
    fn add_points(&mut self, feature: usize, styled: &StyledFeatures) {
        let style = &styled.styles()[feature];
        let symbol_radius_px = style.radius_px + style.width_px / 2.0;
        let icon = style.icon.and_then(|icon| BuiltInIcon::from_name(styled.icons().get(icon as usize)?));
        let [low, high] = icon.map_or([Vec2::ZERO; 2], |icon| Icon::BuiltIn(icon).bounds_px(2.0 * style.radius_px));
        let symbol_centre_px = low.midpoint(high);
        for (number, &position) in self.features.features[feature].parts.iter().flatten().enumerate() {
            let site = self.site(feature, number, position, SiteShape::Point { symbol_centre_px, symbol_radius_px });
            // A point has no size, and ranks before a line or a polygon that is otherwise its equal.
            self.sites.push(Site { importance: site.importance.with_size(f64::INFINITY), ..site });
        }
    }

    fn add_polygon(&mut self, feature: usize) {
        let rings = &self.features.features[feature].parts;
        let [low, high] = main_ring_bounds(rings);
        let window = [low.max(DVec2::ZERO), high.min(self.dataset.tree.shape.cells())];
        if !window[0].cmplt(window[1]).all() {
            return;
        }
        let cell_m =
            self.dataset.georeference.cell_vectors(window[0].midpoint(window[1])).map(|side| side.length()).into();
        let diameter_m = DVec2::length((window[1] - window[0]) * cell_m);
        let count = if self.features.features.len() > MAX_FEATURES_WITH_SPARE_POLES { 1 } else { POLES_PER_POLYGON };
        for (number, pole) in (Polygon { rings, window, cell_m }).poles(count).into_iter().enumerate() {
            let shape = SiteShape::Area { diameter_m: diameter_m as f32, clearance_m: pole.clearance_m as f32 };
            let site = self.site(feature, number, pole.position, shape);
            self.sites.push(Site { importance: site.importance.with_size(diameter_m), ..site });
        }
    }

    /// A chain ranks as the most important of its features.
    fn add_lines(&mut self, pieces: &[Piece]) {
        for (number, joined) in line_chains::join(pieces).into_iter().enumerate() {
            let importance = |feature: &&usize| self.ranking.importance(&self.features.features[**feature]);
            let Some(&feature) = joined.features.iter().max_by_key(importance) else { continue };
            let chain = Chain::new(joined.vertices, &self.dataset.georeference);
            let length_m = chain.length_m();
            if length_m > 0.0 && length_m.is_finite() {
                let site = self.site(feature, number, chain.position_at(length_m / 2.0), SiteShape::Line(chain.into()));
                self.sites.push(Site { importance: site.importance.with_size(length_m), ..site });
            }
        }
    }

    fn site(&self, feature: usize, number: usize, position: DVec2, shape: SiteShape) -> Site {
        let tree = &self.dataset.tree;
        let node = tree.nodes.get(&tree.shape.tile_at(position, 0)).or(tree.root());
        Site {
            position,
            surface: self.dataset.georeference.surface_point(position),
            range_m: node.map_or([0.0; 2], |node| node.range_m),
            shape,
            importance: self.ranking.importance(&self.features.features[feature]),
            emphasis: self.ranking.emphasis(&self.features.features[feature]),
            feature: feature as u32,
            number: number as u32,
        }
    }
}
