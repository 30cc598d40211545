//! The sums of the clusters' codes, and the quantized centers that follow from them.

use fearless_simd::{Level, dispatch, prelude::*};

use super::{Entry, Move};
use crate::base::{parallel, work};
use crate::data::{CodedRows, Metric, bounded, normalize};
use crate::kernels::{Code, CodeMut, Codes, Codeword, exact};

#[derive(Debug, Clone, Default)]
struct Cluster {
    size: usize,
    weight: f64,
    /// The weighted sum of its rows. While it has none, its center.
    sum: Vec<f64>,
    /// The rows that have joined, with a positive weight, or left since the sum was made.
    pending: Vec<(u32, f32)>,
}

/// What a sweep needs to know of a center, besides its code.
#[derive(Debug, Clone, Copy)]
pub(super) struct Terms {
    /// The center's squared length, or infinity if the cluster is closed.
    pub square: f32,
    /// How hard the center is to move: its weight, or for a unit center the length of its sum.
    pub inertia: f32,
    /// What a row pays for its place, under limits on the sizes.
    pub price: f32,
}

#[derive(Clone)]
pub(super) struct Clusters {
    clusters: Vec<Cluster>,
    codes: Codes,
    terms: Vec<Terms>,
    level: Level,
}

impl Clusters {
    pub fn new(columns: usize, level: Level) -> Self {
        Self { clusters: Vec::new(), codes: Codes::new(columns, 0), terms: Vec::new(), level }
    }

    /// Adds clusters without rows, and returns the slot of the first.
    pub fn plant(&mut self, rows: &CodedRows, centers: &[&[f64]]) -> usize {
        let first = self.len();
        for center in centers {
            let mut sum: Vec<f64> = rows.coordinates(center).map(f64::from).collect();
            sum.resize(self.codes.width(), 0.0);
            self.clusters.push(Cluster { sum, ..Cluster::default() });
        }
        self.codes.resize(self.len());
        self.terms.resize(self.len(), Terms { square: 0.0, inertia: 0.0, price: 0.0 });
        self.update(rows, |cluster| cluster.size == 0);
        first
    }

    pub fn len(&self) -> usize {
        self.clusters.len()
    }

    pub fn size(&self, cluster: usize) -> usize {
        self.clusters[cluster].size
    }

    /// The weight of a cluster's rows.
    pub fn load(&self, cluster: usize) -> f64 {
        self.clusters[cluster].weight
    }

    #[inline(always)]
    pub fn center(&self, cluster: u32) -> (Code<'_>, Terms) {
        (self.codes.get(cluster as usize), self.terms[cluster as usize])
    }

    pub fn is_open(&self, cluster: usize) -> bool {
        self.terms[cluster].square.is_finite()
    }

    pub fn set_open(&mut self, cluster: usize, is_open: bool) {
        let square = self.codes.get(cluster).scale.square;
        self.terms[cluster].square = if is_open { square } else { f32::INFINITY };
    }

    pub fn codewords(&self) -> Vec<Codeword<'_>> {
        let codeword = |(at, terms): (usize, &Terms)| Codeword {
            code: self.codes.get(at),
            offset: terms.square + terms.price,
            reach: 0.0,
        };
        self.terms.iter().enumerate().map(codeword).collect()
    }

    pub fn set_price(&mut self, cluster: usize, price: f32) {
        self.terms[cluster].price = price;
    }

    /// A center as the codes give it, at this `share` of its distance from their origin.
    pub fn decode(&self, rows: &CodedRows, cluster: usize, share: f64) -> Vec<f64> {
        let mean = self.clusters[cluster].mean().map(|value| value * share);
        let mut center: Vec<f64> = rows.scaling.restore(mean).collect();
        if rows.images.metric == Metric::Spherical && !normalize(&mut center) {
            center[0] = 1.0; // Rows that cancel are served equally well by any direction.
        }
        center
    }

    /// Adds rows that have had no cluster, and returns the work that it took.
    pub fn admit(&mut self, rows: &CodedRows, moves: &[Move]) -> u64 {
        for &Move { row, target } in moves {
            self.clusters[target as usize].join(row, rows.weight(row));
        }
        self.update(rows, |cluster| !cluster.pending.is_empty())
    }

    /// Returns how many of the moves were made, and the work that it took.
    pub fn transfer(
        &mut self,
        rows: &CodedRows,
        entries: &mut [Entry],
        moves: &[Move],
    ) -> (usize, u64) {
        let mut made = 0;
        for &Move { row, target } in moves {
            let (entry, weight) = (&mut entries[row as usize], rows.weight(row));
            let source = entry.label() as usize;
            if self.clusters[source].size > 1 || !self.is_open(source) {
                self.clusters[source].leave(row, weight);
                self.clusters[target as usize].join(row, weight);
                entry.prefer(target);
                made += 1;
            }
        }
        (made, self.update(rows, |cluster| !cluster.pending.is_empty()))
    }

    /// Brings the sums and centers of some clusters up to date, and returns the work that it took.
    fn update(&mut self, rows: &CodedRows, is_due: impl Fn(&Cluster) -> bool) -> u64 {
        let all = self.clusters.iter_mut().zip(self.codes.places()).zip(&mut self.terms);
        let due: Vec<_> = all.filter(|((cluster, _), _)| is_due(cluster)).collect();
        let changes = due.iter().map(|((cluster, _), _)| cluster.pending.len()).sum();
        let (level, work) = (self.level, work::requantizing(due.len(), changes, rows.width()));
        let is_long = work > work::WORTH_THREADS;
        parallel::for_each_with(due.into_iter(), is_long, &mut Vec::new(), |point, due| {
            let ((cluster, mut code), terms) = due;
            dispatch!(level, simd => {
                cluster.settle(rows);
                cluster.publish(simd, rows, point, &mut code, terms);
            });
        });
        work
    }
}

impl Cluster {
    fn join(&mut self, row: u32, weight: f32) {
        self.size += 1;
        self.pending.push((row, weight));
    }

    fn leave(&mut self, row: u32, weight: f32) {
        self.size -= 1;
        self.pending.push((row, -weight));
    }

    #[inline(always)]
    fn mean(&self) -> impl Iterator<Item = f64> {
        let share = if self.weight > 0.0 { self.weight.recip() } else { 1.0 };
        self.sum.iter().map(move |sum| sum * share)
    }

    #[inline(always)]
    fn settle(&mut self, rows: &CodedRows) {
        let pending = std::mem::take(&mut self.pending);
        let weight = pending.iter().fold(self.weight, |sum, change| sum + f64::from(change.1));
        if self.size == 0 || weight <= 0.0 {
            (self.sum, self.weight) = (self.mean().collect(), 0.0);
            return;
        }
        if self.weight == 0.0 {
            self.sum.fill(0.0);
        }
        self.weight = weight;
        for (index, &(row, weight)) in pending.iter().enumerate() {
            pending.get(index + 2).inspect(|later| rows.prefetch(later.0));
            let code = rows.code(row);
            let factor = f64::from(weight) * f64::from(code.scale.step);
            for (sum, integer) in self.sum.iter_mut().zip(code.integers()) {
                *sum += factor * f64::from(integer);
            }
        }
    }

    #[inline(always)]
    fn publish<S: Simd>(
        &self,
        simd: S,
        rows: &CodedRows,
        point: &mut Vec<f32>,
        code: &mut CodeMut,
        terms: &mut Terms,
    ) {
        point.resize(self.sum.len(), 0.0);
        let mut inertia = self.weight;
        if rows.images.metric == Metric::Spherical {
            let mut center: Vec<f64> = rows.scaling.restore(self.mean()).collect();
            let length = exact::sum_of(&center, &center, |a, b| a * b).sqrt().max(1e-9);
            center.iter_mut().for_each(|value| *value *= length.recip());
            point.iter_mut().zip(rows.coordinates(&center)).for_each(|(to, from)| *to = from);
            inertia *= length;
        } else {
            point.iter_mut().zip(self.mean()).for_each(|(to, from)| *to = bounded(from as f32));
        }
        let scale = code.set(simd, point);
        if terms.square.is_finite() {
            terms.square = scale.square;
        }
        // An empty cluster would draw every row that sees it, at no cost.
        terms.inertia = if self.size == 0 { 1e30 } else { inertia as f32 };
    }
}
