//! Lloyd's algorithm, which starts with Hamerly's bounds and changes to Yinyang's where they fail.

use super::bounds::yinyang::YinyangBounds;
use super::{Partition, Style};
use crate::base::{Real, work};
use crate::kernels::{LANES, Norm, product_error};

/// With fewer columns or centers, keeping Yinyang's bounds costs more than it saves.
const LEAST_COLUMNS: usize = 32;
const LEAST_CENTERS: usize = 2 * LANES;

/// A partition that only takes exact steps, with whichever kind of bounds suits the data.
pub struct Lloyd<'d, T: Real> {
    partition: Partition<'d, T>,
    yinyang: Option<YinyangBounds>,
}

impl<'d, T: Real> Lloyd<'d, T> {
    /// Takes over a new partition.
    pub fn new(partition: Partition<'d, T>) -> Self {
        assert!(partition.style == Style::EXACT && partition.len == partition.slots.len());
        Self { partition, yinyang: None }
    }

    pub fn partition(&self) -> &Partition<'d, T> {
        &self.partition
    }

    pub fn step(&mut self) {
        let partition = &mut self.partition;
        if let Some(yinyang) = &mut self.yinyang {
            yinyang.relabel(partition.level, partition.data, &partition.arrays, &partition.control);
            partition.step_to(&yinyang.labels);
        } else {
            partition.step();
            if !partition.is_settled() && suits_yinyang(partition) {
                self.yinyang = Some(YinyangBounds::new(partition));
            }
        }
    }

    #[cfg(test)]
    pub(super) fn uses_yinyang(&self) -> bool {
        self.yinyang.is_some()
    }

    #[cfg(test)]
    pub(super) fn use_yinyang(&mut self) {
        self.yinyang = Some(YinyangBounds::new(&self.partition));
    }
}

/// Whether the last step pruned little, and products are precise enough to do better.
fn suits_yinyang<T: Real>(partition: &Partition<T>) -> bool {
    let (data, k) = (partition.data, partition.len);
    let is_blurred = |slot: &usize| {
        let radius = partition.slots[*slot].cluster.bounds.radius;
        let magnitude = partition.arrays.packed.magnitude(*slot) + radius;
        product_error(data.columns()) * magnitude.powi(2) > 0.01 * radius.powi(2)
    };
    data.metric.norm() == Norm::L2
        && data.columns() >= LEAST_COLUMNS
        && k >= LEAST_CENTERS
        && 2 * partition.step_work > work::labeling(data.len(), data.columns(), k)
        && 10 * (0..k).filter(is_blurred).map(|slot| partition.members(slot).len()).sum::<usize>()
            < data.len()
}
