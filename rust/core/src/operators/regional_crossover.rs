//! Regional crossover: another solution's centers replace this one's, a region at a time.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::move_pairing::{MovePairing, Patch};
use crate::assign::Labeler;
use crate::base::{Centers, Random};
use crate::partition::{Clustering, Rows};

/// Two centers are twins if moving one onto the other adds at most this share to its error.
const TWIN_TOLERANCE: f64 = 0.01;

/// The range of the number of centers in a region, counting those of both solutions.
const LEAST_REGION: f64 = 3.0;
const MOST_REGION: f64 = 64.0;

/// Tries a region around each of the donor's centers that the clustering lacks, in random order.
pub(crate) fn regional_crossover<C: Clustering>(
    clustering: &mut C,
    donor: &Centers,
    pairing: &mut MovePairing,
    random: &mut Random,
) {
    let mut pivots: Vec<usize> = (0..donor.len()).collect();
    pivots.shuffle(random);
    let (mut differences, mut changes) = (Differences::between(clustering, donor), 0);
    for pivot in pivots {
        if clustering.control().should_stop() {
            break;
        }
        // Comparing all centers with all takes long if they are many, so it may lag a little.
        if changes > donor.len() / 500 {
            (differences, changes) = (Differences::between(clustering, donor), 0);
        }
        if let Some(patch) = differences.region(clustering, donor, pivot, random) {
            changes += usize::from(pairing.submit(clustering, patch));
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Center {
    /// A slot of the clustering.
    Ours(usize),
    /// A row of the donor.
    Theirs(usize),
}

/// The centers of either solution that have no twin in the other.
struct Differences(Vec<Center>);

impl Differences {
    fn between<C: Clustering>(clustering: &C, donor: &Centers) -> Self {
        let mut slots: Vec<Option<usize>> = clustering.occupied().map(Some).collect();
        let mut nearest = vec![0; donor.len()];
        let ours = clustering.solution().centers;
        let costs =
            Labeler::new(&ours, clustering.rows().metric()).label_with_costs(donor, &mut nearest);
        let mut centers = Vec::new();
        for (row, (label, cost)) in nearest.into_iter().zip(costs).enumerate() {
            let is_twin = |&mut slot: &mut usize| {
                cost * clustering.weight(slot) <= TWIN_TOLERANCE * clustering.errors()[slot]
            };
            if slots[label as usize].take_if(is_twin).is_none() {
                centers.push(Center::Theirs(row));
            }
        }
        centers.extend(slots.into_iter().flatten().map(Center::Ours));
        Self(centers)
    }

    /// A random region around the donor's `pivot`, in which the two solutions have the same
    /// number of centers, give or take one.
    fn region<C: Clustering>(
        &self,
        clustering: &C,
        donor: &Centers,
        pivot: usize,
        random: &mut Random,
    ) -> Option<Patch> {
        if !self.0.contains(&Center::Theirs(pivot)) {
            return None;
        }
        let metric = clustering.rows().metric();
        let place = |center: Center| match center {
            Center::Ours(slot) => clustering.center(slot),
            Center::Theirs(row) => donor.row(row).into(),
        };
        // Regions of all sizes are tried, and small ones more often because they are cheap.
        let (least, most) =
            (LEAST_REGION, (self.0.len() as f64 * 0.6).clamp(LEAST_REGION, MOST_REGION));
        let size = (least * (most / least).powf(random.random())) as usize;
        let imbalance = isize::from(random.random_bool(0.7));
        // A ball suits solutions that differ everywhere. Growing from neighbor to neighbor follows
        // the chains of shifted centers by which similar solutions differ.
        let follows_chains = random.random_bool(0.7);

        let is_present = |center: &Center| !matches!(center, &Center::Ours(slot) if clustering.members(slot).is_empty());
        let measure = |center| (metric.cost(&place(center), donor.row(pivot)), center);
        let mut frontier: Vec<_> = self.0.iter().copied().filter(is_present).map(measure).collect();
        if frontier.len() > 3 * size + 16 {
            frontier.select_nth_unstable_by_key(3 * size + 16, |entry| entry.0.to_bits());
            frontier.truncate(3 * size + 16);
        }
        let mut patch = Patch { incoming: donor.select([]), outgoing: Vec::new() };
        while let Some(nearest) =
            (0..frontier.len()).min_by_key(|&index| frontier[index].0.to_bits())
        {
            let (_, center) = frontier.swap_remove(nearest);
            match center {
                Center::Ours(slot) => patch.outgoing.push(slot),
                Center::Theirs(row) => patch.incoming.push(donor.row(row)),
            }
            if patch.incoming.len() + patch.outgoing.len() >= size
                && patch.surplus().abs() <= imbalance
            {
                return Some(patch);
            }
            if follows_chains {
                for (cost, other) in &mut frontier {
                    *cost = cost.min(metric.cost(&place(*other), &place(center)));
                }
            }
        }
        None
    }
}
