//! The two kinds of sub-job in a raster's bake, and the code that runs them locally or on workers.

use serde::{Deserialize, Serialize};

use super::methods::error_grids::{self, BakedErrorGrid, ErrorGridBatch};
use super::pyramid::GridPyramid;
use super::raster_subtree::{SubtreeJob, SubtreeOutput, bake_subtree};
use crate::error::Result;
use crate::output::subjobs::{self, SubjobCost};
use crate::raster::ElevationRaster;
use crate::spec::VoidFilling;

#[derive(Serialize, Deserialize)]
enum Subjob {
    Subtree(SubtreeJob),
    ErrorGrids(ErrorGridBatch),
}

#[derive(Serialize, Deserialize)]
enum SubjobOutput {
    Subtree(Box<SubtreeOutput>),
    ErrorGrids(Vec<BakedErrorGrid>),
}

/// Everything that is needed to run any sub-job of one raster's bake.
pub struct SubjobRunner<'a> {
    pub pyramid: &'a GridPyramid<'a>,
    pub raster: &'a ElevationRaster,
    pub void_filling: VoidFilling,
}

impl SubjobRunner<'_> {
    /// Bakes subtrees on the workers or locally, and returns their outputs in order.
    pub fn bake_subtrees(&self, jobs: Vec<SubtreeJob>) -> Result<Vec<SubtreeOutput>> {
        let mut subtrees = Vec::new();
        for output in self.run_all(jobs.into_iter().map(Subjob::Subtree).collect(), SubjobCost::Heavy)? {
            if let SubjobOutput::Subtree(subtree) = output {
                subtrees.push(*subtree);
            }
        }
        Ok(subtrees)
    }

    /// Bakes batches of error grids on the workers or locally, and returns the grids of them all.
    pub fn bake_error_grids(&self, batches: Vec<ErrorGridBatch>) -> Result<Vec<BakedErrorGrid>> {
        let mut all_grids = Vec::new();
        for output in self.run_all(batches.into_iter().map(Subjob::ErrorGrids).collect(), SubjobCost::Light)? {
            if let SubjobOutput::ErrorGrids(grids) = output {
                all_grids.extend(grids);
            }
        }
        Ok(all_grids)
    }

    /// Runs one sub-job that another machine has sent, and returns the encoded reply.
    pub fn run_encoded(&self, subjob: &[u8]) -> Result<Vec<u8>> {
        subjobs::run_encoded(&self.pyramid.writer, subjob, |subjob| self.run(subjob))
    }

    fn run_all(&self, jobs: Vec<Subjob>, cost: SubjobCost) -> Result<Vec<SubjobOutput>> {
        subjobs::run_all(&self.pyramid.writer, jobs, cost, |subjob| self.run(subjob))
    }

    fn run(&self, subjob: Subjob) -> Result<SubjobOutput> {
        match subjob {
            Subjob::Subtree(job) => {
                bake_subtree(self.pyramid, self.raster, self.void_filling, job).map(Box::new).map(SubjobOutput::Subtree)
            }
            Subjob::ErrorGrids(batch) => {
                error_grids::bake_batch(self.pyramid, self.raster.quantization, &batch).map(SubjobOutput::ErrorGrids)
            }
        }
    }
}
