//! Keeps what the plans want on the GPU, within the memory's limits.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;
use terrain::grids::Grids;

use crate::draw_list::plan::Wants;
use crate::error::{Error, Result};
use crate::streaming::assets::{self, Asset, AssetId};
use crate::streaming::loader::{Loader, Order};
use crate::streaming::refine_worker::RefineWorker;
use crate::streaming::residency::{Rank, Residency, Size};
use crate::vk::device::{Commands, Gpu};

/// Of what merely stands by, this much is ordered at a time, so that it takes little from frames that follow quickly.
const MOST_STANDING_BY: usize = 6;

/// In bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// For tiles, surface textures and impostors.
    pub gpu: u64,
    pub ram: u64,
    /// For one frame.
    pub upload: u64,
}

impl Limits {
    /// What may wait in staging buffers, with its place on the GPU already taken.
    fn waiting(self) -> u64 {
        self.upload.saturating_mul(2).min(self.gpu.min(self.ram) / 8)
    }

    fn grids(self) -> u64 {
        (self.ram / 8).min(32 << 20)
    }

    /// For one continuous mesh. There are two of it while the next is refined, and perhaps its queues.
    fn triangles(self) -> usize {
        const BYTES_EACH: Size = Size { gpu: 2 * 24, ram: 2 * 60 + 170 };
        (self.gpu / 4 / BYTES_EACH.gpu).min(self.ram / 2 / BYTES_EACH.ram) as usize
    }

    /// What is left for all that is resident.
    pub(crate) fn resident(self) -> Size {
        Size { gpu: self.gpu - self.waiting(), ram: self.ram - self.waiting() - self.grids() }
    }
}

pub(crate) struct TileStreamer {
    pub assets: Residency<AssetId, Asset>,
    pub refinery: RefineWorker,
    pub limits: Limits,
    pub loaded: u64,
    /// The last request ordered something.
    pub is_busy: bool,
    grids: Arc<Grids>,
    loader: Loader,
    /// What could not be loaded, and is not asked for again until `retry`.
    failed: HashSet<AssetId>,
    /// What an asset that is yet to come is taken to need.
    largest: Size,
}

/// What came with one call of `receive`.
pub(crate) struct Delivery {
    pub failures: Vec<Error>,
    pub bytes: u64,
    /// Of the loader threads and the refiner.
    pub busy: Duration,
}

impl TileStreamer {
    pub fn new(gpu: Arc<Gpu>, grids: Arc<Grids>, limits: Limits, wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        let (heights, refinery) = (grids.clone(), RefineWorker::new(gpu.clone(), grids.clone(), wake.clone()));
        let load = move |Order { id, scenery, dataset, .. }: &Order| {
            assets::load(&gpu, &heights, &scenery.stage, *dataset, &scenery.overlaps[*dataset].0, *id)
        };
        let (assets, failed, largest) = Default::default();
        let loader = Loader::new(load, wake);
        Self { assets, refinery, limits, loaded: 0, is_busy: false, grids, loader, failed, largest }
    }

    /// Records the uploads of what has loaded, as far as one frame may have them.
    pub fn receive<'a>(&mut self, commands: impl FnOnce() -> Result<&'a mut Commands>) -> Result<Delivery> {
        let (taken, busy) = self.loader.take(self.limits.upload);
        let (failures, bytes, refining) = self.refinery.receive();
        let mut delivery = Delivery { failures, bytes, busy: busy + refining };
        self.refinery.most_triangles = self.limits.triangles();
        if taken.is_empty() {
            return Ok(delivery);
        }
        let commands = commands()?;
        for (id, staged) in taken {
            match staged {
                Ok(staged) => {
                    let size = staged.size();
                    delivery.bytes += staged.bytes();
                    self.assets.insert(id, staged.upload(commands)?, size, Rank::Idle);
                    (self.largest, self.loaded) = (self.largest.max(size), self.loaded + 1);
                }
                Err(error) => {
                    self.failed.insert(id);
                    delivery.failures.push(error);
                }
            }
        }
        Ok(delivery)
    }

    pub fn retry(&mut self) {
        self.failed.clear();
        self.refinery.retry();
    }

    pub fn grid_bytes(&self) -> u64 {
        self.grids.bytes()
    }

    pub fn is_loading(&self, wants: &Wants) -> bool {
        wants.needed().any(|id| self.assets.get(&id).is_none() && !self.failed.contains(&id))
            || wants.meshes.iter().any(|request| self.refinery.is_due(request))
    }

    /// Of what is needed and here.
    pub fn needed_size<'a>(&self, all: impl Iterator<Item = &'a Wants>) -> Size {
        let ids: HashSet<AssetId> = all.flat_map(Wants::needed).collect();
        ids.iter().filter_map(|id| self.assets.size_of(id)).fold(self.refinery.size(), |sum, size| sum + size)
    }

    /// Orders what is missing, by rank and then in the order given, and drops what exceeds `limit`. What is not needed
    /// is ordered only into room that nothing wanted has, so it never pushes out what would be ordered again.
    pub fn request(&mut self, all: &[&Wants], limit: Size) {
        let is_refining = self.refinery.order(&all.iter().flat_map(|wants| &wants.meshes).collect::<Vec<_>>());
        let limit = limit - self.refinery.size();
        self.assets.begin_round();
        let (mut room, mut missing) = (limit, Vec::new());
        for wants in all {
            for want in &wants.list {
                match self.assets.hold(&want.id, want.rank) {
                    Some(size) => room = room - size,
                    None => missing.extend((!self.failed.contains(&want.id)).then_some((want, &wants.scenery))),
                }
            }
        }
        missing.sort_by_key(|(want, _)| std::cmp::Reverse(want.rank));
        let (mut orders, mut seen, mut standing_by) = (Vec::new(), HashSet::default(), 0);
        for (want, scenery) in missing.into_iter().filter(|(want, _)| seen.insert(want.id)) {
            let needed = want.rank == Rank::Needed;
            standing_by += usize::from(want.rank == Rank::StandBy);
            if needed || self.largest.fits(room) && standing_by <= MOST_STANDING_BY {
                orders.push(Order { id: want.id, scenery: scenery.clone(), dataset: want.dataset, needed });
                room = room - self.largest;
            }
        }
        self.is_busy = is_refining || !orders.is_empty();
        self.loader.order(orders, self.limits.waiting());
        self.assets.shrink_to(limit, Rank::Needed);
        self.grids.keep_at_most(self.limits.grids());
    }
}
