//! Undo: a cluster is copied aside the first time that a trial touches it.

use super::cluster::Cluster;
use super::{Partition, SlotSet};
use crate::base::{Real, work};

#[derive(Debug, Clone, Default)]
pub struct Journal {
    is_open: bool,
    touched: SlotSet,
    /// By slot. Only the touched entries are meaningful; the others are memory to reuse.
    saved: Vec<Cluster>,
    /// The slots that had moved when the trial began, and how far.
    pending: Vec<(usize, f32)>,
    len: usize,
}

impl<T: Real> Partition<'_, T> {
    pub(super) fn open_journal(&mut self) {
        let journal = &mut self.journal;
        assert!(!journal.is_open);
        (journal.is_open, journal.len) = (true, self.len);
        journal.pending.clear();
        journal
            .pending
            .extend(self.moved.as_slice().iter().map(|&slot| (slot, self.arrays.drift[slot])));
    }

    pub(super) fn close_journal(&mut self, is_kept: bool) {
        if !is_kept {
            self.undo();
        }
        self.journal.touched.clear();
        self.journal.is_open = false;
    }

    /// Must come before any change to the cluster in `slot`.
    #[inline(always)]
    pub(super) fn touch(&mut self, slot: usize) {
        let journal = &mut self.journal;
        if journal.is_open && journal.touched.insert(slot) {
            if slot >= journal.saved.len() {
                journal.saved.resize_with(slot + 1, Cluster::default);
            }
            let cluster = &self.slots[slot].cluster;
            journal.saved[slot].copy_from(cluster);
            self.meter.charge(work::saving(cluster.members.len(), cluster.center.len()));
        }
    }

    /// The slots whose center or members are not what they were when the trial began.
    pub(super) fn changed(&self) -> impl Iterator<Item = usize> {
        self.journal.touched.as_slice().iter().copied().filter(|&slot| {
            let (then, now) = (&self.journal.saved[slot], &self.slots[slot].cluster);
            then.center != now.center || then.members != now.members
        })
    }

    fn undo(&mut self) {
        self.clear_drift();
        let journal = &mut self.journal;
        for &slot in journal.touched.as_slice() {
            let cluster = &mut self.slots[slot].cluster;
            std::mem::swap(cluster, &mut journal.saved[slot]);
            self.arrays.publish(self.data, slot, cluster);
        }
        for &(slot, drift) in &journal.pending {
            self.moved.insert(slot);
            self.arrays.drift[slot] = drift;
        }
        self.len = journal.len;
    }
}
