//! A partition of quantized wide rows, each of which knows its few nearest centers.
//!
//! Among wide rows no bound prunes, so finding a row's nearest center takes products with all of
//! them. One such pass, a [`refresh`](ShortlistPartition::refresh), therefore keeps a *shortlist*
//! for each row. Many [`sweeps`](ShortlistPartition::sweep) over the shortlists then cost as little.
//!
//! All work is cut into fixed pieces that are joined in order, so threads never change a result.

mod clusters;
mod sweep;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use self::clusters::Clusters;
pub(crate) use self::sweep::Noise;
use super::Solution;
use crate::base::{Centers, Control, Result, parallel, work};
use crate::data::CodedRows;
use crate::kernels::{FEW, ROWS_PER_BATCH, Scores};

/// What is known about a row. Costs are for each unit of its weight.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Entry {
    /// Its own center first.
    shortlist: [u32; FEW],
    /// Its squared distance from its center, when it was last swept.
    pub cost: f32,
    /// Where it would go if its cluster were removed, and what it would add there.
    pub runner_up: u32,
    pub runner_up_cost: f32,
}

impl Entry {
    #[inline(always)]
    pub fn label(&self) -> u32 {
        self.shortlist[0]
    }

    /// Puts a center first. If it is new, it takes the place of the last.
    #[inline(always)]
    fn prefer(&mut self, center: u32) {
        let place = self.shortlist.iter().position(|&at| at == center).unwrap_or(FEW - 1);
        self.shortlist[place] = self.shortlist[0];
        self.shortlist[0] = center;
    }
}

/// A row's change of cluster.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Move {
    pub row: u32,
    pub target: u32,
}

/// It holds the first rows of a [`CodedRows`], and takes in more at each refresh.
pub(crate) struct ShortlistPartition<'r, 'i> {
    rows: &'r mut CodedRows<'i>,
    control: &'r Control,
    level: Level,
    clusters: Clusters,
    entries: Vec<Entry>,
    work: u64,
}

impl<'r, 'i> ShortlistPartition<'r, 'i> {
    /// A partition of no rows yet.
    pub fn new(rows: &'r mut CodedRows<'i>, centers: &Centers, control: &'r Control) -> Self {
        let level = Level::new();
        let (clusters, entries) =
            (Clusters::new(rows, centers, level), Vec::with_capacity(rows.len()));
        Self { rows, control, level, clusters, entries, work: 0 }
    }

    pub fn rows(&self) -> &CodedRows<'i> {
        self.rows
    }

    pub fn control(&self) -> &'r Control {
        self.control
    }

    /// One for each row that has been taken in.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn is_complete(&self) -> bool {
        self.entries.len() == self.rows.len()
    }

    /// The number of clusters, with those that have been closed.
    pub fn k(&self) -> usize {
        self.clusters.len()
    }

    pub fn is_open(&self, cluster: usize) -> bool {
        self.clusters.is_open(cluster)
    }

    /// The [`work`] done so far.
    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn charge(&mut self, work: u64) {
        self.work += work;
    }

    /// Makes new shortlists for some rows, from which no later one may have been taken in. Rows
    /// that are new join their nearest centers.
    pub fn refresh(&mut self, Range { start: first, end: count }: Range<usize>) -> Result<()> {
        assert!((first..=count).contains(&self.entries.len()));
        self.work += self.rows.encode(count, self.control)?;
        let (rows, codebook, known) = (&*self.rows, self.clusters.codebook(), self.entries.len());
        let each = work::shortlisting(1, rows.width(), self.k());
        let size = (4 * work::WORTH_THREADS).div_ceil(each) as usize;
        self.entries.resize(count, Entry::default());
        let blocks = self.entries[first..].chunks_mut(size.next_multiple_of(ROWS_PER_BATCH));
        let starts = (first..).step_by(size.next_multiple_of(ROWS_PER_BATCH));
        let (level, control, scores) = (self.level, self.control, &mut Scores::default());
        parallel::for_each_with(starts.zip(blocks), true, scores, |scores, (start, entries)| {
            let starts = (start..).step_by(ROWS_PER_BATCH);
            for (start, entries) in starts.zip(entries.chunks_mut(ROWS_PER_BATCH)) {
                if control.should_stop() {
                    return;
                }
                let batch = rows.batch(start..start + entries.len());
                dispatch!(level, simd => {
                    codebook.score(simd, &batch, scores);
                    for (index, entry) in entries.iter_mut().enumerate() {
                        let label = entry.label();
                        entry.shortlist = scores.nearest_few(simd, index);
                        if start + index < known {
                            entry.prefer(label);
                        }
                    }
                });
            }
        });
        if let Err(error) = control.check() {
            self.entries.truncate(known);
            return Err(error);
        }
        self.work += work::shortlisting(count - first, rows.width(), self.k());
        let join = |row: usize| Move { row: row as u32, target: self.entries[row].label() };
        let moves: Vec<_> = (known..count).map(join).collect();
        self.work += self.clusters.admit(rows, &moves);
        Ok(())
    }

    /// Makes the moves, but none that would empty an open cluster. Returns how many it made.
    pub fn apply(&mut self, moves: &[Move]) -> usize {
        let (made, work) = self.clusters.transfer(self.rows, &mut self.entries, moves);
        self.work += work;
        made
    }

    /// Takes a cluster out of every row's choices, and lets it run empty.
    pub fn close(&mut self, cluster: usize) {
        self.clusters.set_open(cluster, false);
    }

    pub fn reopen(&mut self, cluster: usize) {
        self.clusters.set_open(cluster, true);
    }

    /// The rows of each cluster, in their order.
    pub fn members(&self) -> Vec<Vec<u32>> {
        let mut members: Vec<Vec<u32>> =
            (0..self.k()).map(|at| Vec::with_capacity(self.clusters.size(at))).collect();
        self.entries.iter().zip(0..).for_each(|(at, row)| members[at.label() as usize].push(row));
        members
    }

    /// The open clusters' centers, as the codes give them.
    pub fn centers(&self) -> Centers {
        self.clusters.centers(self.rows)
    }

    /// By what share of its cost a row usually prefers its center to the runner-up: the median of
    /// the first rows, as the last sweep saw them.
    pub fn usual_margin(&self) -> f64 {
        let margin =
            |entry: &Entry| (entry.runner_up_cost - entry.cost).abs() / entry.cost.max(1e-30);
        let mut margins: Vec<f32> = self.entries.iter().take(2000).map(margin).collect();
        let middle = margins.len() / 2;
        f64::from(*margins.select_nth_unstable_by(middle, f32::total_cmp).1)
    }

    /// The squared rounding errors of the rows' codes, as a share of the rows' costs.
    pub fn blur(&self) -> f64 {
        self.total(|row, _| self.rows.code(row).scale.error.powi(2))
            / self.total(|_, entry| entry.cost)
    }

    /// The weighted sum of some figure of each row.
    fn total(&self, figure: impl Fn(u32, &Entry) -> f32) -> f64 {
        let weighted =
            |(entry, row)| f64::from(self.rows.weight(row)) * f64::from(figure(row, entry));
        self.entries.iter().zip(0..).map(weighted).sum()
    }

    /// The exact centers and cost of a complete partition, from the user's own rows.
    pub fn solution(&self, control: &Control) -> Result<Solution> {
        let coded = self.centers();
        assert!(self.is_complete() && coded.len() == self.k());
        let tasks = self.members().into_iter().zip(coded.iter()).collect();
        let clusters = parallel::map(tasks, |(members, coded): (Vec<u32>, &[f64])| {
            let picks: Vec<u32> = members.iter().map(|&at| self.rows.original(at)).collect();
            self.rows.images.center_and_error(&picks, coded, control)
        });
        let clusters = clusters.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(Solution {
            centers: Centers::from_rows(clusters.iter().map(|at| &at.0[..]), coded.columns()),
            objective: clusters.iter().map(|at| at.1).sum(),
        })
    }
}
