//! Among wide rows: the clusters that a second center would serve much better.

use fearless_simd::{Level, dispatch, prelude::*};
use rand::RngExt;

use super::ShortlistPartition;
use crate::base::{Random, Result, index_at_share, parallel, work};
use crate::data::CodedRows;
use crate::kernels::{Code, Codes, FEW, dots};
use crate::partition::Clustering;

/// The chance that a cluster with the usual error is tried for a split.
const TRIED_SHARE: f64 = 0.4;

/// A split is sought among this many members, in this many steps of 2-means.
const MOST_MEMBERS: usize = 96;
const STEPS: usize = 3;

/// A cluster's rows on one side of a cut.
pub(super) struct Split {
    pub slot: usize,
    pub gain: f64,
    pub side: Vec<u32>,
}

impl ShortlistPartition<'_> {
    /// Good splits of some clusters, which are drawn by their errors. The best comes first.
    pub(super) fn splits(&mut self, random: &mut Random) -> Result<Vec<Split>> {
        let (rows, members, errors) = (self.rows, self.all_members(), self.errors());
        let mass = |&row: &u32| self.weighted(row, self.entries[row as usize].cost);
        let usual = errors.iter().sum::<f64>() / errors.len() as f64;
        let mut tasks = Vec::new();
        for (slot, (members, error)) in members.iter().zip(&*errors).enumerate() {
            let chance = (error / usual).powi(2) * TRIED_SHARE.max(16.0 / errors.len() as f64);
            if members.len() > 1 && random.random::<f64>() < chance {
                tasks.push((slot, members, random.random::<f64>()));
            }
        }
        let visits = tasks.iter().map(|task| task.1.len() + STEPS * task.1.len().min(MOST_MEMBERS));
        let work = work::sweeping(visits.sum(), rows.width());
        let splits = parallel::map(tasks, |(slot, members, share)| {
            self.control().check()?;
            let far = members[index_at_share(members.iter().map(mass), errors[slot], share)];
            let (gain, side) = dispatch!(Level::new(), simd => bisect(simd, rows, members, far));
            let gain = gain * rows.unit + self.rent(slot).max(0.0) / 2.0;
            // A row that is very heavy or far out may gain more by itself.
            let (gain, side) =
                if mass(&far) > gain { (mass(&far), vec![far]) } else { (gain, side) };
            Ok(Split { slot, gain, side })
        });
        let mut splits = splits.into_iter().collect::<Result<Vec<_>>>()?;
        splits.retain(|split| split.gain > 0.0);
        splits.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        self.meter.charge(work);
        Ok(splits)
    }
}

/// The weight and the weighted sum of some codes.
#[derive(Clone)]
struct Group {
    weight: f32,
    sum: Vec<f32>,
}

impl Group {
    #[inline(always)]
    fn add(&mut self, code: Code, weight: f32) {
        self.weight += weight;
        code.add_to(&mut self.sum, weight);
    }

    #[inline(always)]
    fn mean(&self) -> impl Iterator<Item = f32> {
        let share = self.weight.recip();
        self.sum.iter().map(move |sum| sum * share)
    }
}

/// Cuts a cluster by 2-means, starting across the line from its mean to the row `far`.
///
/// Returns the gain and the rows on one side.
#[inline(always)]
fn bisect<S: Simd>(simd: S, rows: &CodedRows, members: &[u32], far: u32) -> (f64, Vec<u32>) {
    let empty = Group { weight: 0.0, sum: vec![0.0; rows.width()] };
    // The rows are in random order, so the first are a fair sample.
    let sample = &members[..members.len().min(MOST_MEMBERS)];
    let mut groups = [empty.clone(), empty.clone()];
    sample.iter().for_each(|&row| groups[0].add(rows.code(row), rows.weight(row)));
    groups[1].add(rows.code(far), 1.0);
    let mut side = Vec::new();
    for step in 0..STEPS {
        let normal = groups[1].mean().zip(groups[0].mean()).map(|(a, b)| a - b);
        let normal = Codes::from_points(simd, rows.width(), std::iter::once(normal));
        let normal = normal.get(0);
        let height = |group: &Group| {
            group.mean().zip(normal.integers()).map(|(a, b)| a * f32::from(b)).sum()
        };
        let heights: [f32; 2] = [height(&groups[0]), height(&groups[1])];
        // Among wide rows, halfway to one of them is beyond all others.
        let middle = heights[0] + (heights[1] - heights[0]) * if step == 0 { 0.0 } else { 0.5 };
        groups = [empty.clone(), empty.clone()];
        side.clear();
        for few in if step + 1 < STEPS { sample } else { members }.chunks(FEW) {
            let blocks = std::array::from_fn(|at| rows.code(few[at % few.len()]).blocks);
            for (&row, product) in few.iter().zip(dots(simd, normal.blocks, blocks)) {
                let is_beyond = product as f32 * rows.code(row).scale.step > middle;
                groups[usize::from(is_beyond)].add(rows.code(row), rows.weight(row));
                side.extend(is_beyond.then_some(row));
            }
        }
        if groups.iter().any(|group| group.weight == 0.0) {
            return (0.0, side);
        }
    }
    let [near, far] = groups.each_ref().map(|group| f64::from(group.weight));
    let square: f32 = groups[0].mean().zip(groups[1].mean()).map(|(a, b)| (a - b).powi(2)).sum();
    (near * far / (near + far) * f64::from(square), side)
}
