//! Among wide rows: removing the centers that are least missed, and using them to split clusters.

use fearless_simd::{Level, dispatch, prelude::*};
use rand::{RngExt, SeedableRng};

use crate::base::{Random, Result, index_at_share, parallel, work};
use crate::data::CodedRows;
use crate::kernels::{Code, Codes, FEW, dots};
use crate::partition::shortlists::{Move, ShortlistPartition};

/// The chance that a cluster with the usual error is tried for a split.
const TRIED_SHARE: f64 = 0.4;

/// A split is sought among so many members, in so many steps of 2-means.
const MOST_MEMBERS: usize = 96;
const STEPS: usize = 3;

/// What it would cost to remove a cluster, as the last sweep saw it.
struct Removal {
    cluster: usize,
    loss: f64,
    /// The cluster that would take most of its rows, if one takes more than half.
    heir: usize,
}

/// A cluster's rows on one side of a cut.
struct Split {
    cluster: usize,
    gain: f64,
    side: Vec<u32>,
}

/// The open clusters, cheapest first.
fn removals(partition: &ShortlistPartition) -> Vec<Removal> {
    let removal = |cluster| Removal { cluster, loss: 0.0, heir: cluster };
    let mut removals: Vec<_> = (0..partition.k()).map(removal).collect();
    let mut leads = vec![0_usize; partition.k()];
    for (entry, row) in partition.entries().iter().zip(0..) {
        let (label, runner_up) = (entry.label() as usize, entry.runner_up as usize);
        let (removal, lead) = (&mut removals[label], &mut leads[label]);
        let extra = entry.runner_up_cost - entry.cost;
        removal.loss += f64::from(partition.rows().weight(row)) * f64::from(extra);
        // Boyer and Moore's majority vote.
        if *lead == 0 {
            removal.heir = runner_up;
        }
        *lead = if removal.heir == runner_up { *lead + 1 } else { *lead - 1 };
    }
    removals.retain(|removal| partition.is_open(removal.cluster));
    removals.sort_by(|a, b| a.loss.total_cmp(&b.loss));
    removals
}

/// Closes clusters, and sends their rows to their runners-up where those are still open.
fn evict(partition: &mut ShortlistPartition, victims: &[usize]) {
    victims.iter().for_each(|&victim| partition.close(victim));
    let is_open = |cluster: u32| partition.is_open(cluster as usize);
    let leaving = partition.entries().iter().zip(0..).filter(|(entry, _)| !is_open(entry.label()));
    let moves = leaving.map(|(entry, row)| Move { row, target: entry.runner_up });
    let moves: Vec<_> = moves.filter(|leaving| is_open(leaving.target)).collect();
    partition.apply(&moves);
}

/// Removes up to `count` of the cheapest clusters, and returns how many. A sweep must come before.
pub(crate) fn remove_cheapest(partition: &mut ShortlistPartition, count: usize) -> usize {
    // Two neighbors are each cheap because of the other, so only one of them may go.
    let (mut victims, mut is_taken) = (Vec::new(), vec![false; partition.k()]);
    for Removal { cluster, heir, .. } in removals(partition) {
        if victims.len() < count && !is_taken[cluster] {
            (is_taken[cluster], is_taken[heir]) = (true, true);
            victims.push(cluster);
        }
    }
    evict(partition, &victims);
    victims.len()
}

/// Moves centers to clusters whose split gains more than `1 / boldness` of what they are missed.
///
/// A sweep must come before, and a refresh should follow. Returns how many centers moved.
pub(crate) fn relocate(
    partition: &mut ShortlistPartition,
    boldness: f64,
    random: &mut Random,
) -> Result<usize> {
    let mut splits = splits(partition, random)?.into_iter().peekable();
    let (mut victims, mut moves) = (Vec::new(), Vec::new());
    let mut is_taken = vec![false; partition.k()];
    for Removal { cluster, loss, heir } in removals(partition) {
        while splits.next_if(|split| is_taken[split.cluster]).is_some() {}
        let Some(split) = splits.peek().filter(|split| boldness * split.gain > loss) else { break };
        if is_taken[cluster] || split.cluster == cluster {
            continue;
        }
        (is_taken[cluster], is_taken[heir], is_taken[split.cluster]) = (true, true, true);
        victims.push(cluster);
        moves.extend(split.side.iter().map(|&row| Move { row, target: cluster as u32 }));
    }
    evict(partition, &victims);
    victims.iter().for_each(|&victim| partition.reopen(victim));
    partition.apply(&moves);
    Ok(victims.len())
}

/// Good splits of some clusters, which are drawn by their errors. The best comes first.
fn splits(partition: &mut ShortlistPartition, random: &mut Random) -> Result<Vec<Split>> {
    let (rows, entries, control) = (partition.rows(), partition.entries(), partition.control());
    let mass = |&row: &u32| f64::from(rows.weight(row)) * f64::from(entries[row as usize].cost);
    let members = partition.members();
    let errors: Vec<f64> = members.iter().map(|members| members.iter().map(mass).sum()).collect();
    let usual = errors.iter().sum::<f64>() / errors.len() as f64;
    let mut tasks = Vec::new();
    for (cluster, (members, error)) in members.iter().zip(&errors).enumerate() {
        let chance = (error / usual).powi(2) * TRIED_SHARE.max(16.0 / errors.len() as f64);
        if members.len() > 1 && random.random::<f64>() < chance {
            tasks.push((cluster, members, random.random::<u64>()));
        }
    }
    let visits = tasks.iter().map(|task| task.1.len() + STEPS * task.1.len().min(MOST_MEMBERS));
    let work = work::sweeping(visits.sum(), rows.width());
    let splits = parallel::map(tasks, |(cluster, members, seed)| {
        control.check()?;
        let share = Random::seed_from_u64(seed).random();
        let far = members[index_at_share(members.iter().map(mass), errors[cluster], share)];
        let (gain, side) = dispatch!(Level::new(), simd => bisect(simd, rows, members, far));
        Ok(Split { cluster, gain, side })
    });
    let mut splits = splits.into_iter().collect::<Result<Vec<_>>>()?;
    splits.retain(|split| split.gain > 0.0);
    splits.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    partition.charge(work);
    Ok(splits)
}

/// The weight and the weighted sum of some codes.
#[derive(Clone)]
struct Group {
    weight: f32,
    sum: Vec<f32>,
}

impl Group {
    #[inline(always)]
    fn add(&mut self, code: Code, weight: f32) {
        self.weight += weight;
        for (sum, &integer) in self.sum.iter_mut().zip(code.integers()) {
            *sum += weight * code.scale.step * f32::from(integer);
        }
    }

    #[inline(always)]
    fn mean(&self) -> impl Iterator<Item = f32> {
        let share = self.weight.recip();
        self.sum.iter().map(move |sum| sum * share)
    }
}

/// Cuts a cluster by 2-means, starting across the line from its mean to the row `far`.
///
/// Returns the gain and the rows on one side.
#[inline(always)]
fn bisect<S: Simd>(simd: S, rows: &CodedRows, members: &[u32], far: u32) -> (f64, Vec<u32>) {
    let empty = Group { weight: 0.0, sum: vec![0.0; rows.width()] };
    // The rows are in random order, so the first are a fair sample.
    let sample = &members[..members.len().min(MOST_MEMBERS)];
    let mut groups = [empty.clone(), empty.clone()];
    sample.iter().for_each(|&row| groups[0].add(rows.code(row), rows.weight(row)));
    groups[1].add(rows.code(far), 1.0);
    let (mut normal, mut side) = (Codes::new(rows.width(), 1), Vec::new());
    normal.resize(1);
    for step in 0..STEPS {
        let point: Vec<f32> = groups[1].mean().zip(groups[0].mean()).map(|(a, b)| a - b).collect();
        normal.places().for_each(|mut place| _ = place.set(simd, &point));
        let (normal, integers) = (normal.get(0), normal.get(0).integers());
        let height =
            |group: &Group| group.mean().zip(integers).map(|(a, &b)| a * f32::from(b)).sum();
        let heights: [f32; 2] = [height(&groups[0]), height(&groups[1])];
        // Among wide rows, halfway to one of them is beyond all others.
        let middle = heights[0] + (heights[1] - heights[0]) * if step == 0 { 0.0 } else { 0.5 };
        groups = [empty.clone(), empty.clone()];
        side.clear();
        for few in if step + 1 < STEPS { sample } else { members }.chunks(FEW) {
            let blocks = std::array::from_fn(|at| rows.code(few[at % few.len()]).blocks);
            for (&row, product) in few.iter().zip(dots(simd, normal.blocks, blocks)) {
                let is_beyond = product as f32 * rows.code(row).scale.step > middle;
                groups[usize::from(is_beyond)].add(rows.code(row), rows.weight(row));
                side.extend(is_beyond.then_some(row));
            }
        }
        if groups.iter().any(|group| group.weight == 0.0) {
            return (0.0, side);
        }
    }
    let [near, far] = groups.each_ref().map(|group| f64::from(group.weight));
    let square: f32 = groups[0].mean().zip(groups[1].mean()).map(|(a, b)| (a - b).powi(2)).sum();
    (near * far / (near + far) * f64::from(square), side)
}
