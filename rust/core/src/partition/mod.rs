//! A solution as a partition of the rows that changes piece by piece, and can be changed back.
//!
//! Every change is built from [`Partition::insert`], [`Partition::remove`] and
//! [`Partition::step`]. Each of them visits only the clusters near a center that moved, and in
//! those only the rows whose slack has run out (see [`bounds::hamerly`]).

mod arrays;
mod bounds;
mod cluster;
mod journal;
mod limited;
mod lloyd;
mod refill;
mod removal;
mod repricing;
mod scan;
pub(crate) mod shortlists;
mod slots;
mod sparse;
mod step;
#[cfg(test)]
mod tests;

use fearless_simd::{Level, dispatch};

use self::arrays::ClusterArrays;
use self::cluster::Cluster;
use self::journal::Journal;
pub(crate) use self::limited::LimitedPartition;
pub(crate) use self::lloyd::Lloyd;
use self::scan::Move;
use self::slots::SlotSet;
pub(crate) use self::sparse::SparsePartition;
use crate::assign::Labeler;
use crate::base::{Centers, Control, Real, Result, parallel, work};
use crate::data::Data;

/// Centers, and the cost of a partition around them: at least their true objective.
#[derive(Debug, Clone, PartialEq)]
pub struct Solution {
    pub centers: Centers,
    pub objective: f64,
}

impl Solution {
    /// Centers whose objective there was no time to learn.
    pub(crate) fn unscored(centers: Centers) -> Self {
        Self { centers, objective: f64::INFINITY }
    }

    /// The better solution comes first.
    pub(crate) fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.objective.total_cmp(&other.objective)
    }

    /// Objectives that agree up to rounding stand for the same partition.
    pub(crate) fn is_copy_of(&self, other: &Self) -> bool {
        (self.objective - other.objective).abs() <= 1e-9 * self.objective
    }
}

/// How a step looks for rows to move.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Style {
    /// Moves a row whenever that lowers the objective once both means have followed (Hartigan's
    /// rule), rather than when another center is nearer (Lloyd's).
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
pub struct Partition<'d, T: Real> {
    data: &'d Data<'d, T>,
    control: Control,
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
    work: u64,
    /// The work of the last step, as a forecast for the next.
    step_work: u64,
}

impl<'d, T: Real> Partition<'d, T> {
    /// One Lloyd iteration from `centers`: every row joins the nearest, and the centers follow.
    pub fn new(data: &'d Data<'d, T>, centers: &Centers, control: &Control) -> Result<Self> {
        Self::at_level(data, centers, control, Level::new())
    }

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
            control: control.clone(),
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
            work,
            step_work: work,
        };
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

    pub fn data(&self) -> &'d Data<'d, T> {
        self.data
    }

    pub fn control(&self) -> &Control {
        &self.control
    }

    pub fn set_control(&mut self, control: &Control) {
        self.control = control.clone();
    }

    /// The number of centers.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The cost of this partition around its centers.
    pub fn objective(&self) -> f64 {
        // A slot always adds to the same sum, so that a vacant one does not change the rounding.
        let (blocks, rest) = self.arrays.errors.as_chunks::<4>();
        let mut sums = [0.0; 4];
        for block in blocks.iter().map(|block| &block[..]).chain([rest]) {
            sums.iter_mut().zip(block).for_each(|(sum, error)| *sum += error);
        }
        sums.iter().sum()
    }

    /// The [`work`] done so far.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Counts work that was done for this partition elsewhere.
    pub fn charge(&mut self, work: u64) {
        self.work += work;
    }

    /// The slots that hold a cluster. A cluster keeps its slot for as long as it exists.
    pub fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).filter(|&slot| !self.slots[slot].cluster.is_vacant())
    }

    pub fn center(&self, slot: usize) -> &[f64] {
        self.arrays.center(slot)
    }

    pub fn members(&self, slot: usize) -> &[u32] {
        &self.slots[slot].cluster.members
    }

    /// Each row's slot.
    fn labels(&self) -> Vec<u32> {
        let mut labels = vec![0; self.data.len()];
        for slot in self.occupied() {
            self.members(slot).iter().for_each(|&row| labels[row as usize] = slot as u32);
        }
        labels
    }

    pub fn weight(&self, slot: usize) -> f64 {
        self.slots[slot].cluster.moments.weight()
    }

    /// The cost of each slot's members.
    pub fn errors(&self) -> &[f64] {
        &self.arrays.errors
    }

    pub fn solution(&self) -> Solution {
        let centers = self.occupied().map(|slot| self.center(slot));
        Solution {
            centers: Centers::from_rows(centers, self.data.columns()),
            objective: self.objective(),
        }
    }

    /// Forgets all bounds, so that the next step scans every row in the given style.
    pub fn set_style(&mut self, style: Style) {
        // Hartigan's rule needs the new error from running sums, which medians do not have.
        let hartigan = style.hartigan && self.data.metric.is_squared();
        self.style = Style { hartigan, ..style };
        for slot in 0..self.slots.len() {
            self.touch(slot);
            self.moved.insert(slot);
        }
        let (data, level) = (self.data, self.level);
        let work = work::exact_distances(data.len(), data.columns());
        parallel::for_each_with(
            self.slots.iter_mut(),
            work > work::WORTH_THREADS,
            &mut (),
            |(), slot| {
                dispatch!(level, _ => slot.cluster.expire(data));
            },
        );
        self.work += work;
        for (slot, Slot { cluster, .. }) in self.slots.iter().enumerate() {
            self.arrays.publish_alert(slot, cluster);
        }
    }

    /// Adds a center, which takes its rows at the next step, and returns its slot.
    ///
    /// The center must be a row or a center of the same data, so that its scaling fits.
    pub fn insert<C: Real>(&mut self, center: &[C]) -> usize {
        let vacant = self.slots.iter().position(|slot| slot.cluster.is_vacant());
        let slot = vacant.unwrap_or_else(|| self.add_slot());
        self.len += 1;
        self.plant(slot, center);
        slot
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
