//! Joins the pieces of a road or a river that have one name and meet end to end, so that the name has room.

use foldhash::HashMap;
use glam::DVec2;
use terrain::geo::georeference::Georeference;

/// A polyline in a dataset's grid that can be walked by the metre.
pub struct Chain {
    vertices: Vec<DVec2>,
    /// The distance of each vertex from the first.
    distances_m: Vec<f64>,
}

impl Chain {
    /// There are at least two vertices.
    pub fn new(vertices: Vec<DVec2>, georeference: &Georeference) -> Self {
        let mut distances_m = Vec::with_capacity(vertices.len());
        let mut previous = georeference.surface_point(vertices[0]).ground;
        let mut total_m = 0.0;
        for &vertex in &vertices {
            let point = georeference.surface_point(vertex).ground;
            total_m += point.distance(previous);
            distances_m.push(total_m);
            previous = point;
        }
        Self { vertices, distances_m }
    }

    pub fn length_m(&self) -> f64 {
        self.distances_m[self.distances_m.len() - 1]
    }

    /// `distance_m` lies between 0 and the chain's length.
    pub fn position_at(&self, distance_m: f64) -> DVec2 {
        let next = self.distances_m.partition_point(|&other_m| other_m < distance_m).clamp(1, self.vertices.len() - 1);
        let start_m = self.distances_m[next - 1];
        let fraction = (distance_m - start_m) / (self.distances_m[next] - start_m).max(f64::MIN_POSITIVE);
        self.vertices[next - 1].lerp(self.vertices[next], fraction)
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.vertices[..]) + size_of_val(&self.distances_m[..])
    }
}

/// One part of a line feature, with at least two vertices.
pub struct Piece<'a> {
    pub text: &'a str,
    pub vertices: &'a [DVec2],
    /// The number of its feature.
    pub feature: usize,
}

/// Some pieces, end to end.
pub struct JoinedPieces {
    pub vertices: Vec<DVec2>,
    /// The numbers of their features.
    pub features: Vec<usize>,
}

/// A place where pieces of one name end.
#[derive(PartialEq, Eq, Hash)]
struct Junction<'a> {
    text: &'a str,
    position_bits: [u64; 2],
}

impl<'a> Junction<'a> {
    fn new(text: &'a str, position: DVec2) -> Self {
        Self { text, position_bits: position.to_array().map(f64::to_bits) }
    }
}

/// Each piece becomes part of one chain. The result depends only on the pieces and their order.
pub fn join(pieces: &[Piece]) -> Vec<JoinedPieces> {
    let mut ends: HashMap<Junction, Vec<usize>> = HashMap::default();
    for (number, piece) in pieces.iter().enumerate().rev() {
        for end in [piece.vertices[0], piece.vertices[piece.vertices.len() - 1]] {
            ends.entry(Junction::new(piece.text, end)).or_default().push(number);
        }
    }
    let mut is_used = vec![false; pieces.len()];
    let mut chains = Vec::new();
    for (number, first) in pieces.iter().enumerate() {
        if std::mem::replace(&mut is_used[number], true) {
            continue;
        }
        let mut chain = JoinedPieces { vertices: first.vertices.to_vec(), features: vec![first.feature] };
        for _both_ends in 0..2 {
            while let Some(&end) = chain.vertices.last()
                && let Some(next) = ends.get_mut(&Junction::new(first.text, end)).and_then(Vec::pop)
            {
                if !std::mem::replace(&mut is_used[next], true) {
                    chain.append(&pieces[next]);
                }
            }
            chain.vertices.reverse();
        }
        chains.push(chain);
    }
    chains
}

impl JoinedPieces {
    /// One of the piece's ends is the last vertex.
    fn append(&mut self, piece: &Piece) {
        if self.vertices.last() == piece.vertices.first() {
            self.vertices.extend(&piece.vertices[1..]);
        } else {
            self.vertices.extend(piece.vertices.iter().rev().skip(1));
        }
        self.features.push(piece.feature);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_one_name_are_joined_whichever_way_they_run() {
        let lines = [[1.0, 2.0], [3.0, 2.0], [0.0, 1.0], [3.0, 4.0]].map(|ends| ends.map(DVec2::splat));
        let names = ["High Street", "High Street", "High Street", "Mill Lane"];
        let pieces: Vec<Piece> =
            (0..4).map(|feature| Piece { text: names[feature], vertices: &lines[feature], feature }).collect();
        let chains = join(&pieces);
        assert_eq!(chains.len(), 2);
        assert_eq!(chains[0].vertices, [0.0, 1.0, 2.0, 3.0].map(DVec2::splat));
        assert_eq!(chains[1].features, [3]);
    }
}
