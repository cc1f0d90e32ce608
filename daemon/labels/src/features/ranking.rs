//! The importance of a feature: by the layer's `priority`, or else by the attributes that common data sets rank with.

use terrain::layers::vector_features::{Feature, Features};

use crate::style::Emphasis;

/// The attributes that hold a class of place, road or water in OpenStreetMap and its extracts.
const CLASS_FIELDS: [&str; 7] = ["place", "highway", "waterway", "natural", "fclass", "featurecla", "class"];
/// The attributes that rank features when a layer names none. The first that the layer has is used.
const DEFAULT_PRIORITIES: [&str; 8] =
    ["population", "pop_max", "pop_est", "pop", "people", "-labelrank", "-scalerank", "ele"];

/// The greater comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Importance {
    class: i8,
    /// The bits of a number, which order as it does. They are 0 for none.
    number: u64,
    /// The length of a line or the width of a polygon, in steps of a factor of two.
    size: i8,
}

impl Importance {
    pub fn of_class(class: i8) -> Self {
        Self { class, ..Self::default() }
    }

    pub fn with_size(self, size_m: f64) -> Self {
        Self { size: size_m.log2() as i8, ..self }
    }
}

/// An attribute of numbers, and which way they rank.
#[derive(Clone, Copy)]
struct NumberField {
    index: usize,
    sign: f64,
}

impl NumberField {
    fn find(features: &Features, name: &str) -> Option<Self> {
        let ascending = features.field_index(name).map(|index| Self { index, sign: 1.0 });
        ascending.or_else(|| Some(Self { index: features.field_index(name.strip_prefix('-')?)?, sign: -1.0 }))
    }
}

pub struct Ranking {
    number: Option<NumberField>,
    /// The attributes whose words rank a feature before its number does.
    ranking_classes: Vec<usize>,
    /// The attributes whose words choose its default style.
    styling_classes: Vec<usize>,
}

impl Ranking {
    pub fn new(features: &Features, priority: Option<&str>) -> Self {
        let classes: Vec<usize> = CLASS_FIELDS.iter().filter_map(|name| features.field_index(name)).collect();
        match priority.and_then(|name| NumberField::find(features, name)) {
            Some(field) => Self { number: Some(field), ranking_classes: vec![field.index], styling_classes: classes },
            None => Self {
                number: DEFAULT_PRIORITIES.iter().find_map(|name| NumberField::find(features, name)),
                ranking_classes: classes.clone(),
                styling_classes: classes,
            },
        }
    }

    pub fn importance(&self, feature: &Feature) -> Importance {
        let number = self.number.and_then(|field| {
            let number: f64 = feature.values.get(field.index)?.trim().parse().ok()?;
            (!number.is_nan()).then_some(number * field.sign)
        });
        let class = class_in(feature, &self.ranking_classes).map_or(0, |class| class.rank);
        Importance { class, number: number.map_or(0, ordered_bits), size: 0 }
    }

    pub fn emphasis(&self, feature: &Feature) -> Emphasis {
        class_in(feature, &self.styling_classes).map_or(Emphasis::Normal, |class| class.emphasis)
    }
}

struct Class {
    rank: i8,
    emphasis: Emphasis,
}

fn class_in(feature: &Feature, fields: &[usize]) -> Option<Class> {
    fields.iter().find_map(|&field| class_named(feature.values.get(field)?))
}

fn class_named(word: &str) -> Option<Class> {
    let (rank, emphasis) = match word.to_ascii_lowercase().as_str() {
        "continent" | "country" | "capital" | "national_capital" => (6, Emphasis::Major),
        "city" => (5, Emphasis::Major),
        "town" | "motorway" | "trunk" => (4, Emphasis::Strong),
        "ocean" | "sea" | "river" | "lake" | "lake centerline" | "reservoir" | "water" => (3, Emphasis::Water),
        "primary" | "peak" | "volcano" => (3, Emphasis::Normal),
        "village" | "suburb" | "secondary" => (2, Emphasis::Normal),
        "tertiary" => (1, Emphasis::Normal),
        "riverbank" | "stream" | "canal" | "bay" | "glacier" => (1, Emphasis::Water),
        "hamlet" | "neighbourhood" | "quarter" => (1, Emphasis::Minor),
        "drain" | "ditch" => (-1, Emphasis::Water),
        "locality" | "isolated_dwelling" | "farm" | "service" | "track" | "path" | "footway" => (-1, Emphasis::Minor),
        _ => return None,
    };
    Some(Class { rank, emphasis })
}

fn ordered_bits(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    if bits >> 63 == 1 { !bits } else { bits | 1 << 63 }
}

#[cfg(test)]
mod tests {
    use glam::DVec2;
    use terrain::layers::vector_features::GeometryType;

    use super::*;

    /// Returns the numbers of the rows, with the most important first.
    fn ranked(fields: [&str; 2], rows: &[[&str; 2]], priority: Option<&str>) -> Vec<usize> {
        let feature = |row: &[&str; 2]| Feature {
            geometry_type: GeometryType::Points,
            parts: Vec::new(),
            bounds: [DVec2::ZERO; 2],
            values: row.map(String::from).into(),
        };
        let features =
            Features { fields: fields.map(String::from).into(), features: rows.iter().map(feature).collect() };
        let ranking = Ranking::new(&features, priority);
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by_key(|&row| std::cmp::Reverse(ranking.importance(&features.features[row])));
        order
    }

    #[test]
    fn a_named_priority_decides_alone_and_a_missing_number_comes_last() {
        let rows = [["city", ""], ["city", "-2"], ["hamlet", "10"], ["town", "9"]];
        assert_eq!(ranked(["place", "rank"], &rows, Some("rank")), [2, 3, 1, 0]);
        assert_eq!(ranked(["place", "rank"], &rows, Some("-rank")), [1, 3, 2, 0]);
    }

    #[test]
    fn by_default_the_class_of_a_place_decides_and_then_its_population() {
        let rows = [["village", "900"], ["town", "500"], ["town", "800"], ["locality", ""]];
        assert_eq!(ranked(["place", "POPULATION"], &rows, None), [2, 1, 0, 3]);
    }
}
