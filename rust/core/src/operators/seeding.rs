//! Starting centers.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use rand::RngExt;
use rand::seq::index;

use crate::base::{Centers, Control, Random, index_at_share};
use crate::kernels::{LANES, Lanes};
use crate::partition::Rows;

/// The most rows among which k-means++ chooses between two passes over the data. So few are all taken.
const MOST_IN_POOL: usize = 2048;
const LEAST_IN_POOL: usize = 512;

/// A pool stands for all rows only while it has this many for each center that it has given, and has
/// not lost 3/4 of its cost.
const ROWS_PER_CENTER: usize = 16;

/// How starting centers are drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seeding {
    /// Greedy k-means++.
    PlusPlus,
    /// Different rows, with chances in proportion to their weights.
    RandomRows,
}

impl Seeding {
    /// Draws k rows. If it is told to stop, it fills up with random ones.
    pub(crate) fn draw(
        self,
        rows: impl Rows,
        k: usize,
        random: &mut Random,
        control: &Control,
    ) -> Centers {
        let mut chosen = Vec::new();
        if self == Self::PlusPlus {
            plus_plus(rows, k, &mut chosen, random, control);
        }
        add_random_rows(rows, k, &mut chosen, random);
        rows.select(&chosen)
    }
}

fn add_random_rows(rows: impl Rows, k: usize, chosen: &mut Vec<u32>, random: &mut Random) {
    if chosen.is_empty() && rows.weights().is_none() {
        chosen.extend(index::sample(random, rows.len(), k).iter().map(|row| row as u32));
    } else if chosen.len() < k {
        add_by_cost(rows, k, &mut vec![1.0; rows.len()], chosen, random);
    }
}

/// Adds rows until there are k, with chances in proportion to their weighted costs.
fn add_by_cost(
    rows: impl Rows,
    k: usize,
    costs: &mut [f64],
    chosen: &mut Vec<u32>,
    random: &mut Random,
) {
    chosen.iter().for_each(|&row| costs[row as usize] = 0.0);
    // The first to finish an exponential race are a weighted draw without replacement.
    let time = |(cost, row): (&f64, u32)| {
        (-random.random_range(1e-300..1.0_f64).ln() / (cost * rows.weight(row)), row)
    };
    let (mut race, count): (Vec<_>, _) =
        (costs.iter().zip(0..).map(time).collect(), k - chosen.len());
    race.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
    chosen.extend(race[..count].iter().map(|&(_, row)| row));
}

/// Greedy k-means++ in about log k passes over the rows instead of k.
///
/// Each pass updates the rows' costs and draws a pool of rows in proportion to them. Centers are
/// then chosen within the pool, for as long as it remains a fair sample.
fn plus_plus(
    rows: impl Rows,
    k: usize,
    chosen: &mut Vec<u32>,
    random: &mut Random,
    control: &Control,
) {
    let (batch, tries) = (rows.seeds_at_once(k), 2 + (k as f64).ln() as usize);
    let size = (ROWS_PER_CENTER * k).clamp(LEAST_IN_POOL, MOST_IN_POOL);
    add_random_rows(rows, batch.min(k), chosen, random);
    let (mut costs, mut counted) = (vec![f64::INFINITY; rows.len()], 0);
    while chosen.len() < k && rows.lower_costs(&chosen[counted..], &mut costs, control).is_ok() {
        counted = chosen.len();
        let (picks, shares) = sample_by_mass(rows, &costs, size, random);
        if batch > 1 || picks.is_empty() {
            add_by_cost(rows, k.min(counted + batch), &mut costs, chosen, random);
            continue;
        }
        let own: Vec<f64> = picks.iter().map(|&row| costs[row as usize]).collect();
        let (own, measure) = rows.pool(&picks, &own);
        let mut pool = Pool::new(&own, &shares, measure);
        let (most, floor) = if rows.len() <= MOST_IN_POOL {
            (k, 1e-4)
        } else {
            (k.min(counted + size / ROWS_PER_CENTER), 0.25)
        };
        loop {
            chosen.push(picks[dispatch!(Level::new(), simd => pool.choose(simd, tries, random))]);
            if chosen.len() == most || pool.total <= floor || control.should_stop() {
                break;
            }
        }
    }
}

/// About `size` rows, and the share of all weighted costs that each stands for.
fn sample_by_mass(
    rows: impl Rows,
    costs: &[f64],
    size: usize,
    random: &mut Random,
) -> (Vec<u32>, Vec<f64>) {
    let masses = || costs.iter().zip(0..).map(|(cost, row)| (row, cost * rows.weight(row)));
    let total: f64 = masses().map(|at| at.1).sum();
    let spacing = if rows.len() <= MOST_IN_POOL { 0.0 } else { total / size as f64 };
    let mut until_next = spacing * random.random::<f64>();
    let is_drawn = |&(_, mass): &(u32, f64)| {
        if mass >= spacing {
            return mass > 0.0;
        }
        until_next -= mass;
        let is_due = until_next < 0.0;
        until_next += if is_due { spacing } else { 0.0 };
        is_due
    };
    masses().filter(is_drawn).map(|(row, mass)| (row, mass.max(spacing) / total)).unzip()
}

/// A sample of rows in single precision. A row's mass is its importance times its cost.
struct Pool<M> {
    /// Writes the costs of all at one of them.
    measure: M,
    importance: Vec<Lanes>,
    costs: Vec<Lanes>,
    /// The mass of each tile, and of all.
    masses: Vec<f64>,
    total: f64,
}

impl<M: Fn(usize, &mut Vec<Lanes>)> Pool<M> {
    fn new(costs: &[f32], shares: &[f64], measure: M) -> Self {
        let zeros = vec![[0.0; LANES]; costs.len().div_ceil(LANES)];
        let masses = shares.chunks(LANES).map(|tile| tile.iter().sum()).collect();
        let mut pool =
            Self { measure, importance: zeros.clone(), costs: zeros, masses, total: 1.0 };
        for (index, (cost, &share)) in costs.iter().zip(shares).enumerate() {
            let cost = cost.max(f32::MIN_POSITIVE);
            pool.costs.as_flattened_mut()[index] = cost;
            pool.importance.as_flattened_mut()[index] = share as f32 / cost;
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
            (self.measure)(candidate, &mut tried);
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
        best.1
    }

    fn draw_by_mass(&self, random: &mut Random) -> usize {
        let tile = index_at_share(self.masses.iter().copied(), self.total, random.random());
        let lanes = self.costs[tile].iter().zip(&self.importance[tile]);
        let masses = lanes.map(|(cost, importance)| f64::from(cost * importance));
        tile * LANES + index_at_share(masses, self.masses[tile], random.random())
    }
}
