//! Counted work: what each operation takes, in rough processor cycles.
//!
//! Searches steer by these counts and not by the clock, so that a seed repeats. A change to any
//! figure here therefore changes seeded results.

/// Work below this is done sooner than it is shared out among threads.
pub const WORTH_THREADS: u64 = 150_000;

/// What the default search may spend without a budget: a few hundred Lloyd iterations, and enough
/// to be thorough on tiny data. On large data, where the wait is felt, the last gains are not worth it.
pub fn allowance(rows: usize, columns: usize, k: usize) -> u64 {
    let size = rows as u64 * (k as u64 + 48) * (columns as u64 + 28);
    (4 * size).min(size + 1_000_000_000) + 12_000_000
}

/// Measuring every row against `k` centers.
pub fn labeling(rows: usize, columns: usize, k: usize) -> u64 {
    (rows * (columns + 3) * (k + 48) / 16) as u64
}

/// [`labeling`] where products of bytes rule out nearly all centers.
pub fn filtered_labeling(rows: usize, columns: usize, k: usize) -> u64 {
    (rows * (300 + (k + 8) * (columns + 32) / 80)) as u64 + exact_distances(rows, columns)
}

/// Reading one of the user's rows, and multiplying it by a matrix with `mapped_columns`.
pub fn reading(columns: usize, mapped_columns: usize) -> u64 {
    (200 + 4 * columns + columns * mapped_columns / 5) as u64
}

/// Finding the nearest few of `k` centers for quantized rows.
pub fn shortlisting(rows: usize, columns: usize, k: usize) -> u64 {
    // Through groups, a row meets their means and a dozen of the usual size, and each visit has a cost.
    let met =
        groups(columns, k).map_or(k, |count| count + 12 * k / count + 80_000 / (columns + 32));
    (rows * (300 + (met + 8) * (columns + 32) / 80)) as u64
}

/// The number of groups into which this many centers are put, if that makes shortlisting much quicker.
pub fn groups(columns: usize, k: usize) -> Option<usize> {
    (k >= 1024 && k * (columns + 32) >= 300_000).then(|| k.isqrt() * 4 / 3)
}

/// Measuring quantized rows against their shortlists.
pub fn sweeping(rows: usize, columns: usize) -> u64 {
    (rows * (100 + columns / 2)) as u64
}

/// A refresh of all shortlists, and two sweeps.
pub fn annealing_round(rows: usize, columns: usize, k: usize) -> u64 {
    shortlisting(rows, columns, k) + 2 * sweeping(rows, columns)
}

/// Quantizing the centers of some clusters, after this many rows have joined or left them.
pub fn requantizing(clusters: usize, changes: usize, columns: usize) -> u64 {
    (clusters * (200 + 2 * columns) + changes * (60 + columns / 2)) as u64
}

/// This many distances in double precision.
#[inline(always)]
pub fn exact_distances(count: usize, columns: usize) -> u64 {
    (count * (columns + 4)) as u64
}

/// Finding the clusters near `moved` centers.
#[inline(always)]
pub fn waking(moved: usize, center_tiles: usize, columns: usize) -> u64 {
    (moved * center_tiles * (2 * columns + 4)) as u64
}

/// A visit of one cluster, in which some tiles of its rows meet the rivals among all centers.
pub struct ClusterVisit {
    pub columns: usize,
    pub center_tiles: usize,
    pub rivals: usize,
    pub row_tiles: usize,
}

impl ClusterVisit {
    /// Looking for rows to move, among this many members.
    #[inline(always)]
    pub fn scanning(self, members: usize) -> u64 {
        let Self { columns, center_tiles, rivals, row_tiles } = self;
        let finding_rivals = 150 + center_tiles * (2 * columns + 6) + 8 * rivals;
        let each_tile = 120 + 14 * columns + rivals * (columns + 4);
        (finding_rivals + members / 4 + row_tiles * each_tile) as u64
    }

    /// Finding the next-nearest center of each member.
    #[inline(always)]
    pub fn falling_back(self) -> u64 {
        let Self { columns, center_tiles, rivals, row_tiles } = self;
        let each_tile = 150 + 14 * columns + rivals * (columns + 4);
        (150 + center_tiles * (2 * columns + 8) + row_tiles * each_tile) as u64
    }
}

/// A forecast of [`ClusterVisit::falling_back`] for clusters with this many rows in all.
pub fn pricing_removals(rows: usize, columns: usize) -> u64 {
    (rows * (columns + 16)) as u64
}

/// Moving rows from one cluster to another.
#[inline(always)]
pub fn transferring(rows: usize, columns: usize) -> u64 {
    (rows * (80 + 4 * columns)) as u64
}

/// Placing the centers of some clusters, which reads a row this many times.
#[inline(always)]
pub fn recentering(clusters: usize, reads: usize, columns: usize) -> u64 {
    ((clusters * 12 + reads) * (columns + 8)) as u64
}

/// Copying a cluster aside, so that a trial can be undone.
#[inline(always)]
pub fn saving(members: usize, columns: usize) -> u64 {
    (150 + members / 2 + 6 * columns) as u64
}

/// Measuring sparse rows with this many entries in all against `k` clusters.
pub fn sparse_labeling(rows: usize, entries: usize, k: usize) -> u64 {
    (entries * (8 + k / 2) + rows * (60 + 2 * k)) as u64
}

/// Measuring rows against `k` centers in double precision, and listing the nearest.
pub fn listing(rows: usize, columns: usize, k: usize) -> u64 {
    (rows * (300 + k * (columns + 32) / 5)) as u64
}

/// Handling this many arcs of a flow network.
pub fn routing(arcs: usize) -> u64 {
    12 * arcs as u64
}

/// Ranking all rows by their cost.
pub fn refilling(rows: usize, columns: usize) -> u64 {
    (rows * (columns + 20)) as u64
}
