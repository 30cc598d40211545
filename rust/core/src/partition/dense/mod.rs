//! A partition of dense rows, in which a change costs work only where it happens.
//!
//! An insertion, a removal or a step visits only the clusters near a center that moved, and in those
//! only the rows whose slack has run out (see [`hamerly`]).

mod arrays;
pub(super) mod cluster;
mod hamerly;
mod journal;
mod refill;
mod removal;
mod repricing;
mod rows;
mod scan;
mod slots;
mod step;
#[cfg(test)]
mod tests;
mod yinyang;

use std::borrow::Cow;

use fearless_simd::{Level, dispatch};

use self::arrays::ClusterArrays;
use self::cluster::Cluster;
use self::journal::Journal;
use self::scan::Move;
use self::slots::SlotSet;
use self::yinyang::Yinyang;
use super::Clustering;
use crate::assign::Labeler;
use crate::base::{Centers, Control, Meter, Real, Result, parallel, work};
use crate::data::Data;

/// The neighbors that a loose cluster watches. Rows that would go to a farther one are rare.
const NEIGHBORS: usize = 18;

/// How a step looks for rows to move.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Style {
    pub hartigan: bool,
    /// The share of the worst-case drift by which slack is used up.
    pub caution: f32,
    /// The most neighbors that a cluster watches.
    pub neighbors: usize,
}

impl Style {
    /// Lloyd's algorithm, to the letter. Any other style is *loose*: it may overlook a move, but
    /// the objective that it reports is still that of its partition.
    pub const EXACT: Self = Self { hartigan: false, caution: 1.0, neighbors: usize::MAX };
}

/// A cluster, and what it found when it was last visited.
#[derive(Debug, Clone, Default)]
struct Slot {
    cluster: Cluster,
    moves: Vec<Move>,
    drift: f32,
    work: u64,
}

#[derive(Clone)]
pub(crate) struct Partition<'d, T: Real> {
    data: &'d Data<'d, T>,
    meter: Meter,
    level: Level,
    style: Style,
    slots: Vec<Slot>,
    arrays: ClusterArrays,
    /// The number of slots that are not vacant.
    len: usize,
    /// The slots whose center or members changed since the last scan.
    moved: SlotSet,
    /// The slots that the current operation visits.
    awake: SlotSet,
    journal: Journal,
    scan_scratch: scan::Scratch,
    center_scratch: cluster::Scratch,
    /// The bounds that may replace Hamerly's once nothing but steps will follow.
    yinyang: Option<Yinyang>,
    /// The work of the last step, as a forecast for the next.
    step_work: u64,
}

impl<'d, T: Real> Partition<'d, T> {
    fn at_level(
        data: &'d Data<'d, T>,
        centers: &Centers,
        control: &Control,
        level: Level,
    ) -> Result<Self> {
        let labeler = Labeler::new(centers, data.metric).at_level(level).for_rows(data.len());
        let labels = labeler.labels(&data.rows, control)?;
        let work = work::labeling(data.len(), data.columns(), centers.len());
        let mut partition = Self {
            data,
            meter: Meter::new(control),
            level,
            style: Style::EXACT,
            slots: Vec::new(),
            arrays: ClusterArrays::new(data),
            len: centers.len(),
            moved: SlotSet::default(),
            awake: SlotSet::default(),
            journal: Journal::default(),
            scan_scratch: scan::Scratch::default(),
            center_scratch: cluster::Scratch::default(),
            yinyang: None,
            step_work: work,
        };
        partition.meter.charge(work);
        let mut sizes = vec![0; centers.len()];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        for (center, size) in centers.iter().zip(sizes) {
            let slot = partition.add_slot();
            partition.moved.insert(slot);
            let cluster = &mut partition.slots[slot].cluster;
            cluster.reset(center);
            cluster.members.reserve_exact(size);
            cluster.uncounted = size;
        }
        for (row, label) in labels.into_iter().enumerate() {
            partition.slots[label as usize].cluster.members.push(row as u32);
        }
        for Slot { cluster, .. } in &mut partition.slots {
            // The given center may be too far from its rows to anchor their sums.
            if let Some(&first) = cluster.members.first() {
                cluster.moments.reset(data.row(first));
                cluster.bounds.radius = f32::INFINITY;
            }
        }
        control.check()?;
        partition.recenter();
        partition.set_style(Style::EXACT);
        Ok(partition)
    }

    /// Forgets all bounds, so that the next step scans every row in the given style.
    fn set_style(&mut self, style: Style) {
        // Hartigan's rule needs the new error from running sums, which medians do not have.
        let hartigan = style.hartigan && self.data.metric.is_squared();
        self.style = Style { hartigan, ..style };
        for slot in 0..self.slots.len() {
            self.touch(slot);
            self.moved.insert(slot);
        }
        let (data, level) = (self.data, self.level);
        let work = work::exact_distances(data.len(), data.columns());
        let is_long = work > work::WORTH_THREADS;
        parallel::for_each_with(self.slots.iter_mut(), is_long, &mut (), |(), slot| {
            dispatch!(level, _ => slot.cluster.expire(data));
        });
        self.meter.charge(work);
        for (slot, Slot { cluster, .. }) in self.slots.iter().enumerate() {
            self.arrays.publish_alert(slot, cluster);
        }
    }

    fn plant<C: Real>(&mut self, slot: usize, center: &[C]) {
        self.touch(slot);
        let cluster = &mut self.slots[slot].cluster;
        cluster.reset(center);
        self.arrays.publish(self.data, slot, cluster);
        self.arrays.drift[slot] = f32::INFINITY;
        self.moved.insert(slot);
    }

    fn add_slot(&mut self) -> usize {
        let slot = self.slots.len();
        self.slots.push(Slot::default());
        self.arrays.add_slot();
        self.arrays.packed.vacate(slot);
        slot
    }
}

impl<'d, T: Real> Clustering for Partition<'d, T> {
    type Rows = &'d Data<'d, T>;

    fn rows(&self) -> Self::Rows {
        self.data
    }

    fn meter(&self) -> &Meter {
        &self.meter
    }

    fn meter_mut(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn len(&self) -> usize {
        self.len
    }

    fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).filter(|&slot| !self.slots[slot].cluster.is_vacant())
    }

    fn center(&self, slot: usize) -> Cow<'_, [f64]> {
        self.arrays.center(slot).into()
    }

    fn members(&self, slot: usize) -> Cow<'_, [u32]> {
        Cow::Borrowed(&self.slots[slot].cluster.members)
    }

    fn weight(&self, slot: usize) -> f64 {
        self.slots[slot].cluster.moments.weight()
    }

    fn errors(&self) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.arrays.errors)
    }

    fn objective(&self) -> f64 {
        // A slot always adds to the same sum, so that a vacant one does not change the rounding.
        let (blocks, rest) = self.arrays.errors.as_chunks::<4>();
        let mut sums = [0.0; 4];
        for block in blocks.iter().map(|block| &block[..]).chain([rest]) {
            sums.iter_mut().zip(block).for_each(|(sum, error)| *sum += error);
        }
        sums.iter().sum()
    }

    /// The center must be a row or a center of the same data, so that its scaling fits.
    fn insert(&mut self, center: &[f64]) -> usize {
        let vacant = self.slots.iter().position(|slot| slot.cluster.is_vacant());
        let slot = vacant.unwrap_or_else(|| self.add_slot());
        self.len += 1;
        self.plant(slot, center);
        slot
    }

    fn remove(&mut self, slots: &[usize]) {
        self.vacate(slots);
    }

    fn step(&mut self) {
        if let Some(mut yinyang) = self.yinyang.take() {
            yinyang.step(self);
            self.yinyang = Some(yinyang);
        } else {
            self.step_by_bounds();
        }
    }

    fn is_settled(&self) -> bool {
        self.moved.as_slice().is_empty()
    }

    fn price_removals(&mut self) {
        self.price_outdated_removals();
    }

    fn removal_cost(&self, slot: usize) -> f64 {
        self.slots[slot].cluster.removal_cost
    }

    /// The nearest other center, as far as single precision tells.
    fn successor(&mut self, slot: usize) -> usize {
        let neighbors = &mut self.scan_scratch.neighbors;
        dispatch!(self.level, simd => neighbors.measure(simd, &self.arrays.packed, slot));
        let powers = neighbors.powers().as_flattened().iter().enumerate();
        powers.min_by_key(|(_, power)| power.to_bits()).map_or(slot, |(other, _)| other)
    }

    fn trial(&mut self, change: impl FnOnce(&mut Self) -> bool) -> bool {
        self.open_journal();
        let is_kept = change(self);
        self.close_journal(is_kept);
        is_kept
    }

    fn removal_finder(&mut self) -> impl Fn(&mut Self) -> usize + use<'d, T> {
        let ranking = self.rank_removals();
        move |trial: &mut Self| trial.cheapest_removal(&ranking)
    }

    fn loosen(&mut self, hartigan: bool) {
        // A drift in a random direction changes a distance by 1 / sqrt(columns) of its length.
        // Going far below the worst case ends descents early, which costs more than it saves.
        let caution = (1.5 / (self.data.columns() as f32).sqrt()).clamp(0.6, 1.0);
        self.set_style(Style { hartigan, caution, neighbors: NEIGHBORS });
    }

    fn tighten(&mut self, hartigan: bool) {
        self.set_style(Style { hartigan, ..Style::EXACT });
    }

    fn only_step(&mut self) {
        assert!(self.style == Style::EXACT && self.len == self.slots.len());
        self.yinyang = Yinyang::choose(self);
    }
}
