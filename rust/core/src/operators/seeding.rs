//! Starting centers.

use std::collections::HashSet;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use rand::RngExt;
use rand::seq::index;

use crate::assign::Labeler;
use crate::base::{Centers, Control, Random, Real, Result, index_at_share, parallel};
use crate::data::Data;
use crate::kernels::{LANES, Lanes, PackedPoints};

/// The rows among which k-means++ chooses between two passes over the data.
const POOL_SIZE: usize = 2048;

/// A pool stands for all rows only until it has given this many centers, or lost 3/4 of its cost.
const CENTERS_PER_POOL: usize = POOL_SIZE / 16;

/// How starting centers are drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seeding {
    /// Greedy k-means++.
    PlusPlus,
    /// Different rows, with chances in proportion to their weights.
    RandomRows,
}

impl Seeding {
    pub(crate) fn draw<T: Real>(
        self,
        data: &Data<T>,
        k: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Centers> {
        let centers = self.draw_in_time(data, k, random, control);
        control.check().map(|()| centers)
    }

    /// Like [`Self::draw`], but if it is told to stop it fills up with random rows.
    pub(crate) fn draw_in_time<T: Real>(
        self,
        data: &Data<T>,
        k: usize,
        random: &mut Random,
        control: &Control,
    ) -> Centers {
        let mut chosen = match self {
            Self::PlusPlus => plus_plus(data, k, random, control),
            Self::RandomRows => Vec::new(),
        };
        if chosen.len() < k {
            let taken: HashSet<usize> = chosen.iter().copied().collect();
            let others =
                random_rows(data, k, random).into_iter().filter(|row| !taken.contains(row));
            chosen.extend(others.take(k - chosen.len()));
        }
        data.rows.select(chosen)
    }
}

fn random_rows<T: Real>(data: &Data<T>, k: usize, random: &mut Random) -> Vec<usize> {
    let Some(weights) = &data.weights else {
        return index::sample(random, data.len(), k).into_vec();
    };
    // The first k to finish an exponential race are a weighted draw without replacement.
    let time = |weight: &f64| -(1.0 - random.random::<f64>()).ln() / weight;
    let mut race: Vec<(f64, usize)> = weights.iter().map(time).zip(0..).collect();
    race.select_nth_unstable_by(k - 1, |a, b| a.0.total_cmp(&b.0));
    race[..k].iter().map(|&(_, row)| row).collect()
}

/// Greedy k-means++ in about log k passes over the data instead of k.
///
/// Each pass updates the rows' costs and draws a pool of rows in proportion to them. Centers are
/// then chosen within the pool, for as long as it remains a fair sample. Returns the rows, which
/// are fewer than k if it is told to stop.
fn plus_plus<T: Real>(
    data: &Data<T>,
    k: usize,
    random: &mut Random,
    control: &Control,
) -> Vec<usize> {
    let weights = || (0..data.len() as u32).map(|row| data.weight(row));
    let mut chosen = vec![index_at_share(weights(), weights().sum(), random.random())];
    let mut costs = vec![f64::INFINITY; data.len()];
    let mut counted = 0;
    let tries = 2 + (k as f64).ln() as usize;
    while chosen.len() < k {
        let newest = data.rows.select(chosen[counted..].iter().copied());
        if lower_costs(data, &newest, &mut costs, control).is_err() {
            break;
        }
        counted = chosen.len();
        let mut pool = Pool::draw(data, &costs, random);
        let (most, floor) = if data.len() <= POOL_SIZE {
            (k, pool.total * 1e-4)
        } else {
            (k.min(counted + CENTERS_PER_POOL), pool.total / 4.0)
        };
        loop {
            chosen.push(dispatch!(Level::new(), simd => pool.choose(simd, tries, random)));
            if chosen.len() == most || pool.total <= floor || control.should_stop() {
                break;
            }
        }
    }
    chosen
}

fn lower_costs<T: Real>(
    data: &Data<T>,
    centers: &Centers,
    costs: &mut [f64],
    control: &Control,
) -> Result<()> {
    let labeler = Labeler::new(centers, data.metric).for_rows(data.len());
    let outcomes = parallel::map_blocks(costs, labeler.block_size(), |range, costs| {
        control.check()?;
        let to_new = labeler.label_with_costs(&data.rows.slice(range), &mut vec![0; costs.len()]);
        costs.iter_mut().zip(to_new).for_each(|(cost, new)| *cost = cost.min(new));
        Ok(())
    });
    outcomes.into_iter().collect()
}

/// A sample of rows in single precision. A row's mass is its importance times its cost.
struct Pool {
    rows: Vec<usize>,
    packed: PackedPoints,
    importance: Vec<Lanes>,
    costs: Vec<Lanes>,
    /// The mass of each tile, and of all.
    masses: Vec<f64>,
    total: f64,
}

impl Pool {
    fn draw<T: Real>(data: &Data<T>, costs: &[f64], random: &mut Random) -> Self {
        let masses = || costs.iter().zip(0..).map(|(cost, row)| cost * data.weight(row));
        let total: f64 = masses().sum();
        // Each entry is a row and the share of the total mass that it stands for.
        let mut sample: Vec<(usize, f64)> = Vec::new();
        let spacing = total / POOL_SIZE as f64;
        let mut until_next = spacing * random.random::<f64>();
        for (row, mass) in masses().enumerate().filter(|&(_, mass)| mass > 0.0) {
            if data.len() <= POOL_SIZE || mass >= spacing {
                sample.push((row, mass / total));
                continue;
            }
            until_next -= mass;
            if until_next < 0.0 {
                until_next += spacing;
                sample.push((row, spacing / total));
            }
        }
        if sample.is_empty() {
            // Rows differ, but by less than a cost can show.
            sample.push((random.random_range(0..data.len()), 1.0));
        }

        let (norm, tiles) = (data.metric.norm(), sample.len().div_ceil(LANES));
        let mut pool = Self {
            rows: sample.iter().map(|&(row, _)| row).collect(),
            packed: PackedPoints::new(
                &data.scaling,
                norm,
                sample.iter().map(|&(row, _)| data.rows.row(row)),
            ),
            importance: vec![[0.0; LANES]; tiles],
            costs: vec![[0.0; LANES]; tiles],
            masses: vec![0.0; tiles],
            total: 1.0,
        };
        for (index, &(row, share)) in sample.iter().enumerate() {
            let cost = norm.power(data.scaled_distance(costs[row])).max(f32::MIN_POSITIVE);
            pool.costs.as_flattened_mut()[index] = cost;
            pool.importance.as_flattened_mut()[index] = share as f32 / cost;
            pool.masses[index / LANES] += share;
        }
        pool
    }

    /// Draws some rows by mass, and makes a center of the one that leaves the least mass.
    #[inline(always)]
    fn choose<S: Simd>(&mut self, simd: S, tries: usize, random: &mut Random) -> usize {
        let mut best = (f32::INFINITY, 0);
        let (mut tried, mut kept) = (Vec::new(), Vec::new());
        for attempt in 0..tries {
            let candidate = self.draw_by_mass(random);
            self.packed.powers_from(simd, candidate, &mut tried);
            let mut left = f32x16::splat(simd, 0.0);
            for ((new, old), importance) in tried.iter_mut().zip(&self.costs).zip(&self.importance)
            {
                let costs =
                    f32x16::load_array_ref(simd, new).min(f32x16::load_array_ref(simd, old));
                costs.store_array(new);
                left += costs * f32x16::load_array_ref(simd, importance);
            }
            if attempt == 0 || left.reduce_sum() < best.0 {
                best = (left.reduce_sum(), candidate);
                std::mem::swap(&mut tried, &mut kept);
            }
        }
        self.costs = kept;
        for ((mass, costs), importance) in
            self.masses.iter_mut().zip(&self.costs).zip(&self.importance)
        {
            let masses =
                f32x16::load_array_ref(simd, costs) * f32x16::load_array_ref(simd, importance);
            *mass = masses.reduce_sum().into();
        }
        self.total = self.masses.iter().sum();
        self.rows[best.1]
    }

    fn draw_by_mass(&self, random: &mut Random) -> usize {
        let tile = index_at_share(self.masses.iter().copied(), self.total, random.random());
        let lanes = self.costs[tile].iter().zip(&self.importance[tile]);
        let masses = lanes.map(|(cost, importance)| f64::from(cost * importance));
        tile * LANES + index_at_share(masses, self.masses[tile], random.random())
    }
}
