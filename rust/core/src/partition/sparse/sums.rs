//! The weighted sums of clusters of sparse rows, from which every cost follows.
//!
//! A row's costs need only its products with the sums, and a move changes only as many entries as
//! the row has.

use crate::data::{Metric, SparseData};

/// Each row's slot is kept elsewhere. A slot without rows holds its center in the place of a sum.
#[derive(Clone)]
pub(super) struct Sums<'d> {
    data: &'d SparseData<'d>,
    /// A line for each term, with an entry for each slot.
    table: Vec<f64>,
    pub counts: Vec<usize>,
    pub masses: Vec<f64>,
    /// The squared length of each sum, and the weighted squares of its rows.
    squares: Vec<f64>,
    row_squares: Vec<f64>,
    /// What turns a sum into its center, and that center's square, which is infinite if vacant.
    scales: Vec<f64>,
    center_squares: Vec<f64>,
    /// How far a center follows a unit of weight. It is zero without rows.
    mobilities: Vec<f64>,
}

impl<'d> Sums<'d> {
    pub fn vacant(data: &'d SparseData<'d>, slots: usize) -> Self {
        let zeros = vec![0.0; slots];
        Self {
            data,
            table: vec![0.0; data.width() * slots],
            counts: vec![0; slots],
            center_squares: vec![f64::INFINITY; slots],
            masses: zeros.clone(),
            squares: zeros.clone(),
            row_squares: zeros.clone(),
            scales: zeros.clone(),
            mobilities: zeros,
        }
    }

    pub fn slots(&self) -> usize {
        self.counts.len()
    }

    pub fn is_vacant(&self, slot: usize) -> bool {
        self.center_squares[slot].is_infinite()
    }

    pub fn vacate(&mut self, slot: usize) {
        self.center_squares[slot] = f64::INFINITY;
    }

    /// Puts centers without rows into the slots from `first` on.
    pub fn plant(&mut self, first: usize, centers: &[&[f64]]) {
        let slots = self.slots();
        for (term, line) in self.table.chunks_exact_mut(slots).enumerate() {
            line[first..].iter_mut().zip(centers).for_each(|(to, center)| *to = center[term]);
        }
        for (slot, center) in (first..).zip(centers) {
            (self.counts[slot], self.scales[slot], self.mobilities[slot]) = (0, 1.0, 0.0);
            self.center_squares[slot] = center.iter().map(|value| value * value).sum();
        }
    }

    pub fn center(&self, slot: usize) -> Vec<f64> {
        self.table[slot..].iter().step_by(self.slots()).map(|sum| sum * self.scales[slot]).collect()
    }

    /// Sums the rows afresh. A slot that gets none keeps its center.
    pub fn rebuild(&mut self, labels: &[u32]) {
        let (data, slots) = (self.data, self.slots());
        for each in [&mut self.masses, &mut self.squares, &mut self.row_squares] {
            each.fill(0.0);
        }
        self.counts.fill(0);
        labels.iter().for_each(|&label| self.counts[label as usize] += 1);
        let kept: Vec<f64> = self.counts.iter().map(|&count| f64::from(count == 0)).collect();
        for line in self.table.chunks_exact_mut(slots) {
            line.iter_mut().zip(&kept).for_each(|(sum, kept)| *sum *= kept);
        }
        for (row, &label) in labels.iter().enumerate() {
            self.add(row, label as usize, data.weight(row));
        }
        for line in self.table.chunks_exact(slots) {
            self.squares.iter_mut().zip(line).for_each(|(square, sum)| *square += sum * sum);
        }
        for (slot, kept) in kept.into_iter().enumerate() {
            if kept == 0.0 { self.publish(slot) } else { self.mobilities[slot] = 0.0 }
        }
    }

    pub fn transfer(&mut self, row: usize, source: usize, target: usize) {
        let (weight, square) = (self.data.weight(row), self.data.square(row));
        (self.counts[source], self.counts[target]) =
            (self.counts[source] - 1, self.counts[target] + 1);
        for (slot, weight) in [(source, -weight), (target, weight)] {
            self.squares[slot] += weight * (2.0 * self.product(row, slot) + weight * square);
            self.add(row, slot, weight);
            self.publish(slot);
        }
    }

    fn add(&mut self, row: usize, slot: usize, weight: f64) {
        let slots = self.slots();
        self.data
            .row(row)
            .for_each(|(term, value)| self.table[term * slots + slot] += weight * value);
        self.masses[slot] += weight;
        self.row_squares[slot] += weight * self.data.square(row);
    }

    fn publish(&mut self, slot: usize) {
        let (mass, square) = (self.masses[slot], self.squares[slot].max(0.0));
        let is_unit = self.data.metric == Metric::Spherical;
        let scale = if is_unit { square.sqrt().max(1e-9 * mass) } else { mass }.recip();
        (self.scales[slot], self.mobilities[slot]) = (scale, scale);
        self.center_squares[slot] = if is_unit { 1.0 } else { square * scale * scale };
    }

    /// The cost of a slot's rows, as far as the sums can tell.
    pub fn error(&self, slot: usize) -> f64 {
        let error = match self.data.metric {
            Metric::Spherical => 2.0 * (self.masses[slot] - self.squares[slot] * self.scales[slot]),
            _ => self.row_squares[slot] - self.squares[slot] * self.scales[slot],
        };
        if self.counts[slot] > 1 { error.max(0.0) } else { 0.0 }
    }

    fn product(&self, row: usize, slot: usize) -> f64 {
        self.data.row(row).map(|(term, value)| value * self.table[term * self.slots() + slot]).sum()
    }

    /// What a unit of a row adds to a slot's error, if the center follows this much `weight` of it.
    pub fn cost(&self, row: usize, slot: usize, weight: f64) -> f64 {
        let product = self.product(row, slot) * self.scales[slot];
        let pull = weight * self.mobilities[slot];
        cost(self.data.metric, self.data.square(row), product, self.center_squares[slot], pull)
    }

    /// [`Self::cost`] for all slots.
    #[inline(always)]
    pub fn costs(&self, row: usize, weight: f64, costs: &mut [f64]) {
        let (metric, square) = (self.data.metric, self.data.square(row));
        self.data.multiply(row, &self.table, costs);
        let slots = self.scales.iter().zip(&self.center_squares).zip(&self.mobilities);
        for (value, ((scale, &center_square), mobility)) in costs.iter_mut().zip(slots) {
            *value = cost(metric, square, *value * scale, center_square, weight * mobility);
        }
    }
}

/// Hartigan's cost, in a form that subtracts no two large numbers. Without `pull` it is Lloyd's.
#[inline(always)]
fn cost(metric: Metric, square: f64, product: f64, center_square: f64, pull: f64) -> f64 {
    if metric == Metric::Spherical {
        let reach = 2.0 * product + pull * square;
        1.0 + center_square - 2.0 * reach / (1.0 + (1.0 + pull * reach).max(0.0).sqrt())
    } else {
        ((square - product) + (center_square - product)) / (1.0 + pull).max(1e-12)
    }
}
