//! Lloyd's algorithm, which changes its way of finding the nearest centers as it goes.
//!
//! It starts with Hamerly's bounds. Where those fail, it filters all centers by products of bytes
//! for as long as they move much, and ends with Yinyang's bounds.

use std::borrow::Cow;

use super::Partition;
use super::bounds::yinyang::YinyangBounds;
use crate::assign::{Labeler, encode_all};
use crate::base::{Real, memory, parallel, work};
use crate::kernels::{Codes, LANES, Norm, product_error};
use crate::partition::Clustering;

/// With fewer columns or centers, keeping Yinyang's bounds costs more than it saves.
const LEAST_COLUMNS: usize = 32;
const LEAST_CENTERS: usize = 2 * LANES;

/// Once fewer than this share of the rows move, Yinyang's bounds skip more than bytes save.
const CALM_SHARE: f64 = 0.03;

/// How a partition that only takes exact steps finds the nearest centers.
#[derive(Clone)]
pub(super) enum Stage {
    Hamerly,
    Bytes { codes: Codes, labels: Vec<u32> },
    Yinyang(YinyangBounds),
}

impl Stage {
    /// Takes a step, and returns the stage for the next.
    pub fn step<T: Real>(mut self, partition: &mut Partition<T>) -> Self {
        let Partition { data, level, .. } = *partition;
        match &mut self {
            Self::Hamerly => {
                partition.step_by_bounds();
                if !partition.is_settled()
                    && suits_products(partition)
                    && let Ok(codes) =
                        encode_all(&data.rows, &data.scaling, level, partition.control())
                {
                    return Self::Bytes { codes, labels: partition.labels() };
                }
            }
            Self::Bytes { codes, labels } => {
                let moved = relabel(partition, codes, labels);
                moved.inspect(|_| partition.step_to(labels));
                if moved.is_none_or(|moved| (moved as f64) < CALM_SHARE * labels.len() as f64) {
                    drop(self); // The codes are freed before the bounds are made.
                    let next = Self::Yinyang(YinyangBounds::new(partition));
                    return if moved.is_some() { next } else { next.step(partition) };
                }
            }
            Self::Yinyang(yinyang) => {
                yinyang.relabel(level, data, &partition.arrays, partition.control());
                partition.step_to(&yinyang.labels);
            }
        }
        self
    }
}

/// Gives each row its nearest center, unless it is told to stop, and returns how many rows moved.
///
/// `None` if bytes do not tell these centers apart.
fn relabel<T: Real>(partition: &Partition<T>, codes: &Codes, labels: &mut [u32]) -> Option<usize> {
    let (data, centers) = (partition.data, partition.solution().centers);
    let labeler =
        Labeler::with_scaling(Cow::Borrowed(&*centers), data.metric, Cow::Borrowed(&data.scaling))
            .at_level(partition.level)
            .for_codes(codes)?;
    let counts = parallel::map_blocks(labels, labeler.block_size(), |range, labels| {
        if partition.control().should_stop() {
            return 0;
        }
        let mut nearest: Vec<u32> = range.map(|row| row as u32).collect();
        labeler.replace_with_labels(&data.rows, &mut nearest);
        labels.swap_with_slice(&mut nearest);
        labels.iter().zip(nearest).filter(|&(&new, old)| new != old).count()
    });
    Some(counts.into_iter().sum())
}

/// Whether the last step pruned little, and products are precise enough to do better.
fn suits_products<T: Real>(partition: &Partition<T>) -> bool {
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
        && memory::ensure(data.len() * data.columns().max(256)).is_ok()
}
