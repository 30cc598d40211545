//! Lloyd's algorithm, which changes its way of finding the nearest centers as it goes.
//!
//! It starts with Hamerly's bounds. Where those fail, it filters all centers by products of bytes
//! for as long as they move much, and ends with Yinyang's bounds.

use std::borrow::Cow;

use super::bounds::yinyang::YinyangBounds;
use super::{Partition, Style};
use crate::assign::{Labeler, encode_all};
use crate::base::{Real, parallel, work};
use crate::kernels::{Codes, LANES, Norm, product_error};

/// With fewer columns or centers, keeping Yinyang's bounds costs more than it saves.
const LEAST_COLUMNS: usize = 32;
const LEAST_CENTERS: usize = 2 * LANES;

/// Once fewer than this share of the rows move, Yinyang's bounds skip more than bytes save.
const CALM_SHARE: f64 = 0.03;

/// A partition that only takes exact steps.
pub struct Lloyd<'d, T: Real> {
    partition: Partition<'d, T>,
    stage: Stage,
}

enum Stage {
    Hamerly,
    Bytes { codes: Codes, labels: Vec<u32> },
    Yinyang(YinyangBounds),
}

impl<'d, T: Real> Lloyd<'d, T> {
    /// Takes over a new partition.
    pub fn new(partition: Partition<'d, T>) -> Self {
        assert!(partition.style == Style::EXACT && partition.len == partition.slots.len());
        Self { partition, stage: Stage::Hamerly }
    }

    pub fn partition(&self) -> &Partition<'d, T> {
        &self.partition
    }

    pub fn step(&mut self) {
        let partition = &mut self.partition;
        match &mut self.stage {
            Stage::Hamerly => {
                partition.step();
                if !partition.is_settled() && suits_products(partition) {
                    self.use_bytes();
                }
            }
            Stage::Bytes { codes, labels } => match relabel(partition, codes, labels) {
                Some(moved) if moved as f64 >= CALM_SHARE * labels.len() as f64 => {
                    partition.step_to(labels);
                }
                Some(_) => {
                    partition.step_to(labels);
                    self.use_yinyang();
                }
                None => {
                    self.use_yinyang();
                    self.step();
                }
            },
            Stage::Yinyang(yinyang) => {
                yinyang.relabel(
                    partition.level,
                    partition.data,
                    &partition.arrays,
                    &partition.control,
                );
                partition.step_to(&yinyang.labels);
            }
        }
    }

    fn use_bytes(&mut self) {
        let Partition { data, level, control, .. } = &self.partition;
        if let Ok(codes) = encode_all(&data.rows, &data.scaling, *level, control) {
            self.stage = Stage::Bytes { codes, labels: self.partition.labels() };
        }
    }

    fn use_yinyang(&mut self) {
        self.stage = Stage::Hamerly; // The codes are freed before the bounds are made.
        self.stage = Stage::Yinyang(YinyangBounds::new(&self.partition));
    }
}

/// Gives each row its nearest center, unless it is told to stop, and returns how many rows moved.
///
/// `None` if bytes do not tell these centers apart.
fn relabel<T: Real>(partition: &Partition<T>, codes: &Codes, labels: &mut [u32]) -> Option<usize> {
    let (data, centers) = (partition.data, partition.solution().centers);
    let labeler =
        Labeler::with_scaling(Cow::Owned(centers), data.metric, Cow::Borrowed(&data.scaling))
            .at_level(partition.level)
            .for_codes(codes)?;
    let counts = parallel::map_blocks(labels, labeler.block_size(), |range, labels| {
        if partition.control.should_stop() {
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
}

#[cfg(test)]
impl<T: Real> Lloyd<'_, T> {
    pub(super) fn stage_name(&self) -> &'static str {
        match self.stage {
            Stage::Hamerly => "Hamerly",
            Stage::Bytes { .. } => "bytes",
            Stage::Yinyang(_) => "Yinyang",
        }
    }

    pub(super) fn skip_to_yinyang(&mut self) {
        self.use_yinyang();
    }
}
