//! A partition of sparse rows, kept as the weighted sum of each cluster.
//!
//! The objective is a constant less each cluster's *merit*, which follows from the length of its
//! sum. So Hartigan's rule needs only a row's products with the sums, and a move changes only as
//! many entries as the row has.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::Solution;
use crate::assign::SparsePredictor;
use crate::base::{Centers, Control, Random, Result, parallel, work};
use crate::data::{Metric, SparseData, normalize};

/// In a sweep, the rows choose in so many batches. Within one they choose side by side.
const BATCHES: usize = 24;
const ROWS_PER_PIECE: usize = 128;

/// Each row reads its noise from a random place in a table of about this length.
const NOISE: usize = 1 << 12;

pub(crate) struct SparsePartition<'d> {
    data: &'d SparseData<'d>,
    control: &'d Control,
    labels: Vec<u32>,
    /// A line for each term, with an entry for each cluster.
    sums: Vec<f64>,
    /// For each cluster: its rows, their weight, the squared length of its sum, and its merit.
    counts: Vec<usize>,
    masses: Vec<f64>,
    squares: Vec<f64>,
    merits: Vec<f64>,
    work: u64,
}

/// A row's best other cluster, and by how much it prefers its own, for each unit of its weight.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rival {
    pub cluster: u32,
    pub margin: f64,
}

#[inline(always)]
fn merit(metric: Metric, square: f64, mass: f64) -> f64 {
    if metric == Metric::Spherical { 2.0 * square.max(0.0).sqrt() } else { square / mass }
}

impl<'d> SparsePartition<'d> {
    /// One Lloyd iteration. A center without rows gets the costliest one that can be spared.
    pub fn from_centers(
        data: &'d SparseData<'d>,
        centers: &Centers,
        control: &'d Control,
    ) -> Result<Self> {
        let (k, predictor) = (centers.len(), SparsePredictor::new(data, centers));
        let (mut labels, costs): (Vec<u32>, Vec<f64>) =
            predictor.nearest(control)?.into_iter().unzip();
        let mut counts = vec![0; k];
        labels.iter().for_each(|&label| counts[label as usize] += 1);
        if counts.contains(&0) {
            let mut rows: Vec<usize> =
                (0..data.len()).filter(|&row| predictor.is_servable(row)).collect();
            rows.sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
            let mut rows = rows.into_iter();
            for empty in (0..k).filter(|&at| counts[at] == 0).collect::<Vec<_>>() {
                if let Some(row) = rows.find(|&row| counts[labels[row] as usize] > 1) {
                    counts[labels[row] as usize] -= 1;
                    labels[row] = empty as u32;
                }
            }
        }
        drop(predictor);
        let work = work::sparse_labeling(data.len(), data.entries(), k);
        Ok(Self { work, ..Self::from_labels(data, labels, k, control) })
    }

    pub fn from_labels(
        data: &'d SparseData<'d>,
        labels: Vec<u32>,
        k: usize,
        control: &'d Control,
    ) -> Self {
        let (mut sums, mut counts, mut masses) =
            (vec![0.0; data.used.len() * k], vec![0; k], vec![0.0; k]);
        for (row, &label) in labels.iter().enumerate() {
            let (label, weight) = (label as usize, data.weight(row));
            data.row(row).for_each(|(term, value)| sums[term * k + label] += weight * value);
            counts[label] += 1;
            masses[label] += weight;
        }
        let mut squares = vec![0.0; k];
        for line in sums.chunks_exact(k) {
            squares.iter_mut().zip(line).for_each(|(square, sum)| *square += sum * sum);
        }
        let of_cluster = |at: usize| {
            if counts[at] > 0 { merit(data.metric, squares[at], masses[at]) } else { 0.0 }
        };
        let merits = (0..k).map(of_cluster).collect();
        let work = (10 * data.entries() + 2 * sums.len()) as u64;
        Self { data, control, labels, sums, counts, masses, squares, merits, work }
    }

    pub fn k(&self) -> usize {
        self.counts.len()
    }

    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn objective(&self) -> f64 {
        let data = self.data;
        let own = |row| if data.metric == Metric::Spherical { 2.0 } else { data.square(row) };
        let constant: f64 = (0..data.len()).map(|row| data.weight(row) * own(row)).sum();
        (constant - self.merits.iter().sum::<f64>()).max(0.0)
    }

    pub fn solution(&self) -> Solution {
        let (data, k) = (self.data, self.k());
        let mut values = vec![0.0; k * data.columns];
        // From the rows, since running sums keep traces of those that have left.
        for (row, &label) in self.labels.iter().enumerate() {
            let center = &mut values[label as usize * data.columns..];
            let share = data.weight(row) / self.masses[label as usize];
            data.row(row).for_each(|(term, value)| center[data.used[term]] += share * value);
        }
        for center in values.chunks_exact_mut(data.columns) {
            if data.metric == Metric::Spherical && !normalize(center) {
                center[0] = 1.0; // Rows that cancel are served equally well by any direction.
            }
        }
        Solution { centers: Centers::new(values, data.columns), objective: self.objective() }
    }

    /// Lets each row move, at this temperature. Returns how many did.
    pub fn sweep(&mut self, temperature: f64, random: &mut Random) -> Result<usize> {
        let (len, k) = (self.data.len(), self.k());
        // Taking the best of values with Gumbel noise is a draw from Boltzmann's distribution.
        let gumbel = |_| -temperature * (-random.random_range(1e-12..1.0_f64).ln()).ln();
        let noise: Vec<f64> = match temperature > 0.0 {
            true => (0..NOISE.min(4 * len) + k).map(gumbel).collect(),
            false => vec![0.0; 1 + k],
        };
        let (size, mut moved) = (len.div_ceil(BATCHES).max(2 * ROWS_PER_PIECE), 0);
        for start in (0..len).step_by(size) {
            let rows = start..len.min(start + size);
            let places: Vec<usize> =
                rows.clone().map(|_| random.random_range(0..noise.len() - k)).collect();
            let noise_of = |row: usize| &noise[places[row - start]..][..k];
            for (row, rival) in rows.clone().zip(self.rivals(rows, noise_of)?) {
                // The moves before this one may have changed the balance.
                if rival.margin < 0.0 && self.try_move(row, rival.cluster as usize, noise_of(row)) {
                    moved += 1;
                }
            }
        }
        self.work += work::sparse_labeling(len, self.data.entries(), k);
        Ok(moved)
    }

    /// Each row's rival, without noise.
    pub fn all_rivals(&mut self) -> Result<Vec<Rival>> {
        let silence = vec![0.0; self.k()];
        self.work += work::sparse_labeling(self.data.len(), self.data.entries(), self.k());
        self.rivals(0..self.data.len(), |_| &silence)
    }

    /// The partition without some clusters, whose rows go to the best of the others.
    pub fn without(self, is_removed: &[bool]) -> Result<Self> {
        let ban: Vec<f64> =
            is_removed.iter().map(|&is| if is { f64::NEG_INFINITY } else { 0.0 }).collect();
        let numbers: Vec<u32> = is_removed
            .iter()
            .scan(0, |next, &is| {
                *next += u32::from(!is);
                Some(next.wrapping_sub(1))
            })
            .collect();
        let mut values = vec![0.0; self.k()];
        let relabel = |(row, &label): (usize, &u32)| match is_removed[label as usize] {
            true => numbers[self.rival(row, &ban, &mut values).cluster as usize],
            false => numbers[label as usize],
        };
        self.control.check()?;
        let labels = self.labels.iter().enumerate().map(relabel).collect();
        let Self { data, control, work, sums, .. } = self;
        drop(sums);
        let smaller =
            Self::from_labels(data, labels, is_removed.iter().filter(|&&is| !is).count(), control);
        Ok(Self { work: work + smaller.work, ..smaller })
    }

    fn rivals<'n>(
        &self,
        rows: std::ops::Range<usize>,
        noise_of: impl Fn(usize) -> &'n [f64] + Sync,
    ) -> Result<Vec<Rival>> {
        let mut rivals = vec![Rival::default(); rows.len()];
        let outcomes = parallel::map_blocks(&mut rivals, ROWS_PER_PIECE, |piece, rivals| {
            self.control.check()?;
            let mut values = vec![0.0; self.k()];
            dispatch!(Level::new(), _ => {
                for (row, rival) in (rows.start + piece.start..).zip(rivals) {
                    *rival = self.rival(row, noise_of(row), &mut values);
                }
            });
            Ok(())
        });
        outcomes.into_iter().collect::<Result<()>>().map(|()| rivals)
    }

    #[inline(always)]
    fn rival(&self, row: usize, noise: &[f64], values: &mut [f64]) -> Rival {
        let (data, own) = (self.data, self.labels[row] as usize);
        let (weight, square) = (data.weight(row), data.square(row));
        data.multiply(row, &self.sums, values);
        let staying = noise[own] - self.change(own, -weight, square, values[own]) / weight;
        let clusters = self.squares.iter().zip(&self.masses).zip(&self.merits).zip(noise);
        let (own_square, inverse) = (weight * weight * square, weight.recip());
        for (value, (((square, mass), before), noise)) in values.iter_mut().zip(clusters) {
            let after =
                merit(data.metric, square + 2.0 * weight * *value + own_square, mass + weight);
            *value = (after - before) * inverse + noise;
        }
        values[own] = f64::NEG_INFINITY;
        // Several running maxima vectorize, which one would not.
        let (tiles, rest) = values.as_chunks::<8>();
        let larger = |a: f64, b: f64| if b > a { b } else { a };
        let lanes = tiles.iter().fold([f64::NEG_INFINITY; 8], |most, tile| {
            std::array::from_fn(|at| larger(most[at], tile[at]))
        });
        let best = lanes.iter().chain(rest).copied().fold(f64::NEG_INFINITY, larger);
        let cluster = values.iter().position(|&value| value == best).unwrap_or(0);
        Rival { cluster: cluster as u32, margin: staying - best }
    }

    /// What a cluster's merit gains if it takes in so much weight of a row, which may be negative.
    #[inline(always)]
    fn change(&self, cluster: usize, weight: f64, square: f64, product: f64) -> f64 {
        let after = self.squares[cluster] + weight * (2.0 * product + weight * square);
        let is_emptied = weight < 0.0 && self.counts[cluster] == 1;
        let mass = self.masses[cluster] + weight;
        (if is_emptied { 0.0 } else { merit(self.data.metric, after, mass) }) - self.merits[cluster]
    }

    fn try_move(&mut self, row: usize, target: usize, noise: &[f64]) -> bool {
        let (data, k, source) = (self.data, self.k(), self.labels[row] as usize);
        let (weight, square) = (data.weight(row), data.square(row));
        let product = |at: usize| {
            data.row(row).map(|(term, value)| value * self.sums[term * k + at]).sum::<f64>()
        };
        let sides = [(source, -weight, product(source)), (target, weight, product(target))];
        let gain: f64 = sides
            .iter()
            .map(|&(at, weight, product)| self.change(at, weight, square, product))
            .sum();
        // The margins keep rounding from emptying a cluster, or from passing a row to and fro.
        let least = 1e-14 * (self.merits[source] + self.merits[target]);
        let is_needed = self.counts[source] == 1 || weight > self.masses[source] * (1.0 - 1e-6);
        if is_needed || gain + weight * (noise[target] - noise[source]) <= least {
            return false;
        }
        for (at, weight, product) in sides {
            data.row(row).for_each(|(term, value)| self.sums[term * k + at] += weight * value);
            self.squares[at] += weight * (2.0 * product + weight * square);
            self.masses[at] += weight;
            self.merits[at] = merit(data.metric, self.squares[at], self.masses[at]);
        }
        self.counts[source] -= 1;
        self.counts[target] += 1;
        self.labels[row] = target as u32;
        self.work += 100 + 30 * data.row(row).count() as u64;
        true
    }
}
