//! Picks the implementation of the LOD method that a dataset is to be baked for.

use super::continuous::ContinuousBake;
use super::interface::BakeMethod;
use super::nested::NestedBake;
use super::tin::TinBake;
use crate::spec::Meshing;

/// Returns the steps by which a dataset is baked for a method.
pub fn bake_method(meshing: Meshing) -> &'static dyn BakeMethod {
    match meshing {
        Meshing::Tin => &TinBake,
        Meshing::Nested => &NestedBake,
        Meshing::Continuous => &ContinuousBake,
    }
}
