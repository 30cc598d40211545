//! The nearest of a fixed set of centers, for any rows.

use std::borrow::Cow;

use fearless_simd::{Level, dispatch, prelude::*};

use super::filter::{ByteFilter, ROWS_PER_PASS};
use super::pivots::{Orbit, Pivots};
use crate::base::{Centers, Control, Matrix, Real, Result, parallel};
use crate::data::Metric;
use crate::kernels::{LANES, PackedPoints, Scaling, Tile, Tolerance, padded};

/// Gives each row the center of least [`Metric::cost`], and the lowest index among equals.
pub struct Labeler<'c> {
    centers: Cow<'c, Centers>,
    metric: Metric,
    level: Level,
    scaling: Cow<'c, Scaling>,
    packed: PackedPoints,
    everyone: Vec<u32>,
    shortcut: Option<Shortcut>,
}

/// A way to rule out most centers without measuring them.
enum Shortcut {
    Pivots(Pivots),
    Bytes(ByteFilter),
}

impl<'c> Labeler<'c> {
    pub fn new(centers: &'c Centers, metric: Metric) -> Self {
        Self::with_scaling(Cow::Borrowed(centers), metric, Cow::Owned(Scaling::around(centers)))
    }

    pub(crate) fn owning(centers: Centers, metric: Metric) -> Self {
        let scaling = Scaling::around(&centers);
        Self::with_scaling(Cow::Owned(centers), metric, Cow::Owned(scaling))
    }

    /// For centers within the range of a known scaling. Finding one costs more than labeling a few rows.
    pub(crate) fn with_scaling(
        centers: Cow<'c, Centers>,
        metric: Metric,
        scaling: Cow<'c, Scaling>,
    ) -> Self {
        let packed = PackedPoints::new(&scaling, metric.norm(), centers.iter());
        let everyone = (0..centers.len() as u32).collect();
        Self { centers, metric, level: Level::new(), scaling, packed, everyone, shortcut: None }
    }

    /// Prepares for this many rows, if that will save time.
    pub fn for_rows(self, count: usize) -> Self {
        let Self { ref centers, metric, ref scaling, level, .. } = self;
        let shortcut = match ByteFilter::choose(centers, metric, scaling, level, count) {
            Some(filter) => Some(Shortcut::Bytes(filter)),
            None => Pivots::choose(centers, metric, scaling, count).map(Shortcut::Pivots),
        };
        Self { shortcut, ..self }
    }

    pub(crate) fn centers(&self) -> &Centers {
        &self.centers
    }

    /// Uses the given instruction set instead of the best one.
    pub fn at_level(self, level: Level) -> Self {
        Self { level, ..self }
    }

    /// The rows in a piece of work that takes well under a millisecond, if k allows.
    pub(crate) fn block_size(&self) -> usize {
        let work_per_row = (self.centers.columns() + 4) * (self.centers.len() + 16);
        let rows =
            |work: usize, unit| (work / work_per_row).clamp(1, 1 << 13).next_multiple_of(unit);
        match &self.shortcut {
            None => rows(1 << 22, LANES),
            Some(Shortcut::Bytes(_)) => rows(1 << 24, ROWS_PER_PASS),
            // Enough to fill several tiles for each.
            Some(Shortcut::Pivots(pivots)) => 8 * LANES * pivots.centers.len(),
        }
    }

    /// The label of every row.
    pub fn labels<T: Real>(&self, rows: &Matrix<T>, control: &Control) -> Result<Vec<u32>> {
        let mut labels = vec![0; rows.len()];
        parallel::map_blocks_in_time(&mut labels, self.block_size(), control, |range, labels| {
            self.label_in_place(&rows.slice(range), labels);
        })?;
        Ok(labels)
    }

    /// Writes the labels of all rows on the present thread, and returns their costs.
    pub(crate) fn label_with_costs<T: Real>(
        &self,
        rows: &Matrix<T>,
        labels: &mut [u32],
    ) -> Vec<f64> {
        self.label_in_place(rows, labels);
        let mut costs = vec![0.0; labels.len()];
        dispatch!(self.level, _ => {
            for ((cost, row), &label) in costs.iter_mut().zip(rows.iter()).zip(&*labels) {
                *cost = self.metric.cost(row, self.centers.row(label as usize));
            }
        });
        costs
    }

    fn label_in_place<T: Real>(&self, rows: &Matrix<T>, labels: &mut [u32]) {
        labels.iter_mut().zip(0..).for_each(|(label, row)| *label = row);
        self.replace_with_labels(rows, labels);
    }

    /// Replaces each row index in `entries` with that row's label.
    pub(crate) fn replace_with_labels<T: Real>(&self, rows: &Matrix<T>, entries: &mut [u32]) {
        let label = |entries: &mut [u32], orbit| {
            dispatch!(self.level, simd => self.label_tiles(simd, rows, entries, orbit));
        };
        let label_some = |entries: &mut [u32], places: &[usize], orbit| {
            let mut members: Vec<u32> = places.iter().map(|&place| entries[place]).collect();
            label(&mut members, orbit);
            places.iter().zip(members).for_each(|(&place, label)| entries[place] = label);
        };
        match &self.shortcut {
            None => label(entries, None),
            Some(Shortcut::Bytes(filter)) => {
                let (centers, scaling) = (&*self.centers, &*self.scaling);
                let undecided = dispatch!(self.level, simd => {
                    filter.replace_with_labels(simd, centers, self.metric, scaling, rows, entries)
                });
                label_some(entries, &undecided, None);
            }
            Some(Shortcut::Pivots(pivots)) => {
                let groups = dispatch!(self.level, simd => self.group(simd, rows, entries, pivots));
                for (places, orbit) in groups.iter().zip(&pivots.orbits) {
                    label_some(entries, places, Some(orbit));
                }
            }
        }
    }

    /// For each pivot, the places in `entries` of the rows that are about nearest to it.
    #[inline(always)]
    fn group<S: Simd, T: Real>(
        &self,
        simd: S,
        rows: &Matrix<T>,
        entries: &[u32],
        pivots: &Pivots,
    ) -> Vec<Vec<usize>> {
        let (mut groups, mut tile) = (vec![Vec::new(); pivots.orbits.len()], Tile::default());
        for (start, entries) in (0..).step_by(LANES).zip(entries.chunks(LANES)) {
            tile.load(simd, &self.scaling, rows, &padded(entries));
            let nearest = tile.rank(simd, &self.packed, &pivots.centers).nearest.to_array();
            for (place, pivot) in (start..start + entries.len()).zip(nearest) {
                groups[pivots.place(pivot)].push(place);
            }
        }
        groups
    }

    #[inline(always)]
    fn label_tiles<S: Simd, T: Real>(
        &self,
        simd: S,
        rows: &Matrix<T>,
        entries: &mut [u32],
        orbit: Option<&Orbit>,
    ) {
        let origin = vec![0.0; rows.columns()];
        let is_wide = size_of::<T>() * rows.columns() >= 64;
        let mut tile = Tile::default();
        let mut tiles = entries.chunks_mut(LANES).peekable();
        while let Some(entries) = tiles.next() {
            tile.load(simd, &self.scaling, rows, &padded(entries));
            if let Some(upcoming) = tiles.peek().filter(|_| is_wide) {
                upcoming.iter().for_each(|&row| rows.prefetch_whole(row));
            }
            let magnitude = tile.distances(simd, self.metric.norm(), &origin);
            let tolerance = Tolerance::new(magnitude, rows.columns());
            let ranking = match orbit {
                Some(orbit) => orbit.rank(simd, &tile, &self.packed, tolerance),
                None => tile.rank(simd, &self.packed, &self.everyone),
            };
            let sure = tolerance.surely_less(ranking.first, ranking.second);
            for (lane, (entry, label)) in
                entries.iter_mut().zip(ranking.nearest.to_array()).enumerate()
            {
                *entry = if sure >> lane & 1 == 1 {
                    label
                } else {
                    let row = rows.row(*entry as usize);
                    self.metric.cheapest(row, self.centers.iter().enumerate()).0 as u32
                };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::base::Random;
    use crate::data::Data;
    use crate::kernels::{Norm, is_accelerated};
    use crate::testing::{Case, cases, levels, plain_labels, seeded};

    fn with_pivots(labeler: Labeler) -> Labeler {
        let pivots = Pivots::new(&labeler.centers, labeler.metric, &labeler.scaling);
        Labeler { shortcut: Some(Shortcut::Pivots(pivots)), ..labeler }
    }

    fn with_bytes(labeler: Labeler) -> Labeler {
        let filter = ByteFilter::new(&labeler.centers, &labeler.scaling, 1024);
        Labeler { shortcut: Some(Shortcut::Bytes(filter)), ..labeler }
    }

    fn check<T: Real>(case: &Case) {
        let data = case.data::<T>();
        let centers = data.rows.select(1..=case.k);
        let expected = plain_labels(&data, &centers);
        for level in levels() {
            let labeler = Labeler::new(&centers, data.metric).at_level(level);
            assert_eq!(labeler.labels(&data.rows, &Control::unlimited()).unwrap(), expected);
            let labeler = with_pivots(labeler);
            assert_eq!(labeler.labels(&data.rows, &Control::unlimited()).unwrap(), expected);
            if data.metric.norm() == Norm::L2 {
                let labeler = with_bytes(labeler);
                assert_eq!(labeler.labels(&data.rows, &Control::unlimited()).unwrap(), expected);
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn every_level_gives_the_plain_labels(case in cases()) {
            check::<f32>(&case);
            check::<f64>(&case);
        }
    }

    #[test]
    fn centers_in_several_chunks_give_the_plain_labels() {
        let data = Case::blobs(2600, 33, 0).data::<f32>();
        let centers = data.rows.select((0..2200).map(|center| center % 1500));
        let labels = with_bytes(Labeler::new(&centers, data.metric))
            .labels(&data.rows, &Control::unlimited());
        assert_eq!(labels.unwrap(), plain_labels(&data, &centers));
    }

    #[test]
    fn rows_that_overflow_single_precision_are_labeled_exactly() {
        let centers = Centers::new(vec![0.0, 1.0, 2.0], 1);
        let rows = Matrix::new(vec![1e15, -1e15, 1.2], 1);
        let plain = || Labeler::new(&centers, Metric::Euclidean);
        for labeler in [plain(), with_pivots(plain()), with_bytes(plain())] {
            assert_eq!(labeler.labels(&rows, &Control::unlimited()).unwrap(), [2, 0, 1]);
        }
    }

    #[test]
    fn pivots_are_used_where_they_prune_and_keep_every_tie() {
        let random = &mut Random::seed_from_u64(0);
        for (columns, levels, do_prune) in [(2, 60, true), (40, 3, false)] {
            let values = (0..8000 * columns).map(|_| f64::from(random.random_range(0..levels)));
            let data = Data::new(
                Matrix::new(values.collect::<Vec<_>>(), columns),
                None,
                Metric::Euclidean,
            );
            let centers = data.rows.select(0..300);
            let labeler = Labeler::new(&centers, data.metric).for_rows(data.len());
            assert_eq!(matches!(labeler.shortcut, Some(Shortcut::Pivots(_))), do_prune);
            assert_eq!(
                matches!(labeler.shortcut, Some(Shortcut::Bytes(_))),
                !do_prune && is_accelerated(Level::new())
            );
            let labels = labeler.labels(&data.rows, &Control::unlimited()).unwrap();
            assert_eq!(labels, plain_labels(&data, &centers));
        }
    }
}
