//! Collects the samples of several groups of files in one window of the common grid, and closes the seams between them.

use glam::{DVec2, I64Vec2};

use super::sampling::Sampling;
use super::source_patch::SourcePatch;
use crate::raster::window::Window;

/// What a composite must know of the group that a sample is from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub group: usize,
    /// A seam beside the group is closed if the samples on its two sides are at most this far apart on each axis.
    pub max_seam_cells: I64Vec2,
    /// How far the group's surface is continued beyond its edge, in its own cells. If its samples are not on the
    /// common grid, that gives corners to the cells that its edge runs through.
    pub reach_cells: Option<DVec2>,
}

/// How a sample got its value.
#[derive(Clone, Copy)]
enum Source<'a> {
    Void,
    /// It lies within the file that has this index in the mosaic.
    File {
        index: f32,
        origin: &'a Origin,
    },
    /// It lies in a seam, of which this is the side with the larger cells.
    Seam(&'a Origin),
}

/// A window of the common grid while it is being filled.
pub struct Composite<'a> {
    window: Window,
    sampling: Sampling,
    planes: Vec<f32>,
    sources: Vec<Source<'a>>,
    /// The extrapolated heights, for the samples that get no other.
    extrapolated: Vec<f32>,
}

impl<'a> Composite<'a> {
    pub fn new(window: Window, plane_count: usize, sampling: Sampling) -> Self {
        Self {
            window,
            sampling,
            planes: vec![f32::NAN; plane_count * window.area()],
            sources: vec![Source::Void; window.area()],
            extrapolated: vec![f32::NAN; window.area()],
        }
    }

    /// Adds a group's samples where no later file has one. The patch's last plane has the index of each sample's file.
    pub fn add(&mut self, patch: &SourcePatch, origin: &'a Origin) {
        let plane_count = self.planes.len() / self.window.area();
        let row_starts = patch.target.row_starts_in(self.window);
        let indices = row_starts.flat_map(|start| start..start + patch.target.size.x as usize);
        for (i, &position) in indices.zip(&patch.positions) {
            let taps = match self.sampling {
                Sampling::Heights(_) => patch.surface_taps(position),
                Sampling::Values => patch.nearest_taps(position),
                Sampling::Colours => patch.pixel_taps(position),
            };
            let Some(taps) = taps else {
                if let Some(taps) = origin.reach_cells.and_then(|reach| patch.extrapolated_taps(position, reach)) {
                    self.extrapolated[i] = patch.value(&taps, 0);
                }
                continue;
            };
            let index = patch.first_value(&taps, plane_count);
            if !matches!(self.sources[i], Source::File { index: present, .. } if present > index) {
                self.sources[i] = Source::File { index, origin };
                for plane in 0..plane_count {
                    self.planes[plane * self.window.area() + i] = patch.value(&taps, plane);
                }
            }
        }
    }

    /// Returns whether any sample lies within no file.
    pub fn has_voids(&self) -> bool {
        self.sources.iter().any(|source| matches!(source, Source::Void))
    }

    /// Closes the seams along the rows and then along the columns, and returns the planes of `inner`. That must lie as
    /// far within the window as the widest seam is wide, so that a sample gets the same value in any window.
    pub fn finish(mut self, inner: Window) -> Vec<f32> {
        let size = self.window.size.as_usizevec2();
        for y in 0..size.y {
            self.close_seams(0, (0..size.x).map(|x| y * size.x + x).collect());
        }
        for x in 0..size.x {
            self.close_seams(1, (0..size.y).map(|y| y * size.x + x).collect());
        }
        for (value, &extrapolated) in self.planes.iter_mut().zip(&self.extrapolated) {
            *value = if value.is_nan() { extrapolated } else { *value };
        }
        inner.crop_from(&self.planes, self.window)
    }

    /// Fills the short runs of voids between two groups, in the row or column that has the samples of `line`.
    fn close_seams(&mut self, axis: usize, line: Vec<usize>) {
        let mut previous: Option<usize> = None;
        for end in 0..line.len() {
            if matches!(self.sources[line[end]], Source::Void) {
                continue;
            }
            if let Some(start) = previous.replace(end)
                && end - start > 1
                && let Some(origin) = seam_origin(self.sources[line[start]], self.sources[line[end]], axis)
                && (end - start) as i64 <= origin.max_seam_cells[axis]
            {
                self.fill_between(&line[start..=end], origin);
            }
        }
    }

    fn fill_between(&mut self, run: &[usize], origin: &'a Origin) {
        let last = run.len() - 1;
        for (step, &i) in run.iter().enumerate().take(last).skip(1) {
            self.sources[i] = Source::Seam(origin);
            for plane in self.planes.chunks_mut(self.window.area()) {
                let start = plane[run[0]];
                let rise = if self.sampling == Sampling::Values { 0.0 } else { plane[run[last]] - start };
                plane[i] = start + rise * step as f32 / last as f32;
            }
        }
    }
}

/// Returns the side of a gap that has the larger cells, or `None` if the gap is a void within one group.
fn seam_origin<'a>(a: Source<'a>, b: Source<'a>, axis: usize) -> Option<&'a Origin> {
    match (a, b) {
        (Source::Void, _) | (_, Source::Void) => None,
        (Source::File { origin: a, .. }, Source::File { origin: b, .. }) if a.group == b.group => None,
        (Source::File { origin: a, .. } | Source::Seam(a), Source::File { origin: b, .. } | Source::Seam(b)) => {
            Some(if a.max_seam_cells[axis] >= b.max_seam_cells[axis] { a } else { b })
        }
    }
}
