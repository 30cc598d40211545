//! What every cluster may read about the others while it is being changed itself.

use super::cluster::Cluster;
use crate::base::Real;
use crate::data::Data;
use crate::kernels::{LANES, Lanes, PackedPoints};

/// Facts about all clusters, indexed by slot and laid out for the kernels.
#[derive(Debug, Clone)]
pub struct ClusterArrays {
    pub packed: PackedPoints,
    columns: usize,
    centers: Vec<f64>,
    pub errors: Vec<f64>,
    /// One over each cluster's weight, or zero if it is empty.
    pub inverse_weights: Vec<f64>,
    /// The power of the distance within which a moving center wakes each cluster.
    pub alert: Vec<Lanes>,
    /// How far each center has moved since the last scan. A new center has come from infinity.
    pub drift: Vec<f32>,
}

impl ClusterArrays {
    pub fn new<T: Real>(data: &Data<T>) -> Self {
        Self {
            packed: PackedPoints::new::<f64>(&data.scaling, data.metric.norm(), []),
            columns: data.columns(),
            centers: Vec::new(),
            errors: Vec::new(),
            inverse_weights: Vec::new(),
            alert: Vec::new(),
            drift: Vec::new(),
        }
    }

    pub fn add_slot(&mut self) {
        self.centers.resize(self.centers.len() + self.columns, 0.0);
        self.errors.push(0.0);
        self.inverse_weights.push(0.0);
        self.drift.push(0.0);
        self.alert.resize(self.drift.len().div_ceil(LANES), [-1.0; LANES]);
    }

    #[inline(always)]
    pub fn center(&self, slot: usize) -> &[f64] {
        &self.centers[slot * self.columns..][..self.columns]
    }

    /// The cheapest of `slots` for a row, and its cost, in double precision.
    pub fn cheapest<T: Real>(
        &self,
        data: &Data<T>,
        row: u32,
        slots: impl IntoIterator<Item = u32>,
    ) -> (u32, f64) {
        let centers = slots.into_iter().map(|slot| (slot as usize, self.center(slot as usize)));
        let (slot, cost) = data.metric.cheapest(data.row(row), centers);
        (slot as u32, cost)
    }

    /// Brings everything but the drift up to date with `cluster`.
    pub fn publish<T: Real>(&mut self, data: &Data<T>, slot: usize, cluster: &Cluster) {
        if cluster.is_vacant() {
            self.packed.vacate(slot);
        } else {
            self.packed.set(slot, &data.scaling, &cluster.center);
            self.centers[slot * self.columns..][..self.columns].copy_from_slice(&cluster.center);
        }
        self.errors[slot] = cluster.error;
        self.inverse_weights[slot] =
            if cluster.members.is_empty() { 0.0 } else { cluster.moments.weight().recip() };
        self.publish_alert(slot, cluster);
    }

    #[inline(always)]
    pub fn publish_alert(&mut self, slot: usize, cluster: &Cluster) {
        self.alert[slot / LANES][slot % LANES] = if cluster.members.is_empty() {
            -1.0
        } else {
            self.packed.power_limit(slot, cluster.bounds.watched_radius())
        };
    }
}
