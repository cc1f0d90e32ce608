//! Weighs what impostors cost against what they save. All costs are counted in the time of one triangle.

use terrain::impostor::{MAX_SHELLS, SECTOR_COUNT};

use crate::impostors::candidate::Candidate;

/// Impostors are used only if they save this share of the frame.
const MIN_GAIN: f64 = 0.04;

/// What things take on one kind of device.
#[derive(Clone, Copy, Default)]
pub struct CostModel {
    /// A triangle takes as long as this many pixels.
    pixels_per_triangle: f64,
    /// The cost of a selection and a render pass, however little they hold.
    capture_overhead: f64,
    /// With fewer triangles to a pixel, no impostor is considered, since that alone would cost more than they can save.
    min_triangles_per_pixel: f64,
}

/// How much a frame drew.
#[derive(Clone, Copy, Default)]
pub struct FrameLoad {
    pub triangles: f64,
    pub pixels: f64,
}

/// How much the capture of one impostor draws.
#[derive(Clone, Copy)]
pub struct CaptureLoad {
    pub triangles: f64,
    pub texels: f64,
}

impl CaptureLoad {
    /// It stands for a cell that cannot be captured.
    pub const IMPOSSIBLE: Self = Self { triangles: f64::INFINITY, texels: 0.0 };

    /// Guesses the load for a cell that has not been captured lately, from the triangles that it has as meshes.
    pub fn guess(candidate: &Candidate, mesh_triangles: f64, error_share: f64) -> Self {
        let uncropped_texels = candidate.capture.view.size.as_dvec2().element_product();
        Self {
            // The impostor's meshes are finer, since they get only a part of the threshold.
            triangles: mesh_triangles / (1.0 - error_share).powf(1.4),
            texels: if mesh_triangles > 0.0 { 0.7 * uncropped_texels } else { 0.0 },
        }
    }
}

impl CostModel {
    /// These figures were measured on lavapipe.
    pub const SOFTWARE: Self =
        Self { pixels_per_triangle: 20.0, capture_overhead: 1500.0, min_triangles_per_pixel: 0.0 };
    /// A GPU shades a small triangle as one quad of pixels, and draws very many while the CPU selects once.
    pub const GPU: Self = Self { pixels_per_triangle: 4.0, capture_overhead: 20_000.0, min_triangles_per_pixel: 0.125 };

    /// Whether a frame has so few triangles that impostors are not worth considering.
    pub fn is_too_sparse(&self, frame: FrameLoad) -> bool {
        frame.triangles < self.min_triangles_per_pixel * frame.pixels
    }

    /// Returns the cost, for each frame, of drawing an impostor and of capturing it again every so many frames.
    pub fn cost_per_frame(&self, candidate: &Candidate, capture: CaptureLoad, frames_per_capture: u32) -> f64 {
        let view_count = candidate.views.len() as f64;
        let drawing = view_count * capture.texels / candidate.texels_per_pixel.powi(2) / self.pixels_per_triangle;
        let capturing = self.capture_overhead + capture.triangles + capture.texels / self.pixels_per_triangle;
        drawing + capturing / f64::from(frames_per_capture)
    }

    /// Returns, for each sector, the number of shells up to `max_shells` that gains most. `gains` has what the impostor
    /// of each cell saves, less what it costs. All are 0 if the total gain is too small a share of the frame.
    pub fn best_shell_counts(
        &self,
        gains: &[[f64; MAX_SHELLS]; SECTOR_COUNT],
        max_shells: usize,
        frame: FrameLoad,
    ) -> [usize; SECTOR_COUNT] {
        let mut shell_counts = [0; SECTOR_COUNT];
        let mut total_gain = 0.0;
        for (sector, gains) in gains.iter().enumerate() {
            let mut best_gain = 0.0;
            let mut gain = 0.0;
            for (shell, shell_gain) in gains[..max_shells].iter().enumerate() {
                gain += shell_gain;
                if gain >= best_gain {
                    best_gain = gain;
                    shell_counts[sector] = shell + 1;
                }
            }
            total_gain += best_gain;
        }
        let frame_cost = frame.triangles + frame.pixels / self.pixels_per_triangle;
        if total_gain > MIN_GAIN * frame_cost { shell_counts } else { [0; SECTOR_COUNT] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: FrameLoad = FrameLoad { triangles: 1000.0, pixels: 0.0 };

    fn shells_for(first_gains: [f64; 3], max_shells: usize) -> usize {
        let mut gains = [[-1.0; MAX_SHELLS]; SECTOR_COUNT];
        gains[0][..3].copy_from_slice(&first_gains);
        CostModel::GPU.best_shell_counts(&gains, max_shells, FRAME)[0]
    }

    #[test]
    fn a_shell_that_loses_is_used_only_if_nearer_ones_make_up_for_it() {
        assert_eq!(shells_for([100.0, -30.0, 50.0], MAX_SHELLS), 3);
        assert_eq!(shells_for([100.0, -30.0, 20.0], MAX_SHELLS), 1);
        assert_eq!(shells_for([100.0, -30.0, 50.0], 2), 1);
    }

    #[test]
    fn a_small_gain_is_not_worth_any_impostor() {
        assert_eq!(shells_for([39.0, -1.0, -1.0], MAX_SHELLS), 0);
        assert_eq!(shells_for([41.0, -1.0, -1.0], MAX_SHELLS), 1);
    }
}
