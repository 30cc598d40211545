//! Centers that are prepared once, and the passes over the user's own rows that use them.

use std::sync::OnceLock;

use fearless_simd::Level;

use super::assignment::Costs;
use super::distances::Distances;
use super::{Assignment, Labeler, Pulls};
use crate::base::{Centers, Control, Matrix, Real, Result, Value, memory, parallel};
use crate::data::Space;

/// A piece of work has this many rows for each sum that it keeps, which makes merging them cheap.
const ROWS_PER_SUM: usize = 16;

/// A piece of a table of distances has about this many cells, but at least this many rows.
const CELLS_PER_BLOCK: usize = 1 << 14;
const LEAST_ROWS_PER_BLOCK: usize = 48;

pub struct Predictor {
    space: Space,
    /// In the user's coordinates, if a matrix maps them to others.
    originals: Option<Centers>,
    labeler: Labeler<'static>,
    distances: OnceLock<Distances>,
}

/// The labels that some rows had, and the centers that have moved since.
#[derive(Clone, Copy)]
struct Earlier<'e> {
    labels: &'e [i64],
    /// In ascending order.
    moved: &'e [usize],
    labeler: &'e Labeler<'e>,
}

impl Predictor {
    /// Checks the centers, and prepares them as far as it pays for this many rows.
    pub fn new(space: Space, centers: &Matrix<f64>, rows: usize) -> Result<Self> {
        memory::ensure(4 * size_of_val(centers.values()))?;
        let images = space.prepare_centers("centers", centers)?;
        let is_linear = matches!(space, Space::Linear(_));
        Ok(Self {
            originals: is_linear.then(|| centers.select(0..centers.len())),
            labeler: Labeler::owning(images, space.metric()).for_rows(rows),
            distances: OnceLock::new(),
            space,
        })
    }

    pub fn k(&self) -> usize {
        self.labeler.centers().len()
    }

    /// Checks the rows and gives each its nearest center, as double precision finds it.
    pub fn assign<T: Value>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Assignment> {
        Ok(self.pass(rows, weights, false, None, control)?.0)
    }

    /// [`Self::assign`] for rows that had these `labels` before a few centers `moved`. The others
    /// meet only the rows that have lost their own. Panics unless some have moved, in ascending order.
    pub fn reassign<T: Value>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        (labels, moved): (&[i64], &[usize]),
        control: &Control,
    ) -> Result<Assignment> {
        assert!(moved.is_sorted() && labels.len() == rows.len());
        let centers = self.labeler.centers().select(moved.iter().copied());
        let labeler = &Labeler::new(&centers, self.space.metric()).for_rows(rows.len());
        Ok(self.pass(rows, weights, false, Some(Earlier { labels, moved, labeler }), control)?.0)
    }

    /// [`Self::assign`], with what a Lloyd step needs from the same pass over the rows.
    pub fn tally<T: Value>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<(Assignment, Pulls)> {
        self.pass(rows, weights, true, None, control)
    }

    /// Checks the rows, and fills `table` with a line of distances to the centers for each.
    pub fn transform<T: Value, O: Real>(
        &self,
        rows: &Matrix<T>,
        table: &mut [O],
        control: &Control,
    ) -> Result<()> {
        let (k, centers, limit) =
            (self.k(), self.labeler.centers(), Space::largest_value(rows, None)?);
        assert_eq!(table.len(), rows.len() * k);
        let distances = self.distances.get_or_init(|| Distances::new(centers));
        let size =
            (CELLS_PER_BLOCK / k.max(rows.columns())).max(1).next_multiple_of(LEAST_ROWS_PER_BLOCK);
        let outcomes = parallel::map_blocks(table, size * k, |cells, table| {
            control.check()?;
            let (start, end) = (cells.start / k, cells.end / k);
            let block = rows.slice(start..end).into_real();
            self.space.check_values("X", &block, limit).map_err(|error| error.below(start))?;
            let images = self.space.embed(&block);
            distances.write(Level::new(), self.space.metric(), &images, centers, table);
            Ok(())
        });
        outcomes.into_iter().collect()
    }

    fn pass<T: Value>(
        &self,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        wants_pulls: bool,
        earlier: Option<Earlier>,
        control: &Control,
    ) -> Result<(Assignment, Pulls)> {
        let limit = Space::largest_value(rows, weights)?;
        let sums = if wants_pulls { self.k() } else { 0 };
        let block_size = self.labeler.block_size();
        let piece_size = (ROWS_PER_SUM * sums).max(1).next_multiple_of(block_size);
        let pieces = rows.len().div_ceil(piece_size);
        memory::ensure(8 * (rows.len() + pieces * sums * rows.columns()))?;
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);

        let mut labels = vec![0; rows.len()];
        let pieces = parallel::map_blocks(&mut labels, piece_size, |range, labels| {
            let (mut costs, mut pulls) = (Costs::default(), Pulls::new(sums, rows.columns()));
            for (start, labels) in range.step_by(block_size).zip(labels.chunks_mut(block_size)) {
                control.check()?;
                // Each block comes from memory once, and stays in the cache for all that follows.
                let block = rows.slice(start..start + labels.len()).into_real();
                self.space.check_values("X", &block, limit).map_err(|error| error.below(start))?;
                let pulls = wants_pulls.then_some(&mut pulls);
                let earlier = earlier.map(|all| Earlier { labels: &all.labels[start..], ..all });
                let (nearest, block_costs) =
                    self.label(&block, earlier, pulls, &|at| weight(start + at));
                labels.iter_mut().zip(&nearest).for_each(|(to, &from)| *to = from.into());
                for (row, cost) in (start..).zip(block_costs) {
                    costs.add_row(row, weight(row), cost, true);
                }
            }
            Ok((costs, pulls))
        });

        let (mut costs, mut pulls) = (Costs::default(), Pulls::new(sums, rows.columns()));
        for piece in pieces {
            let (piece_costs, piece_pulls) = piece?;
            costs = costs.join(piece_costs);
            pulls.add(&piece_pulls);
        }
        Ok((Assignment::new(labels, costs, weights, self.k(), self.space.metric()), pulls))
    }

    /// The labels and costs of a block of checked rows.
    fn label<T: Real>(
        &self,
        block: &Matrix<T>,
        earlier: Option<Earlier>,
        pulls: Option<&mut Pulls>,
        weight: &dyn Fn(usize) -> f64,
    ) -> (Vec<u32>, Vec<f64>) {
        let images = (!self.space.is_identity()).then(|| self.space.embed(block));
        let (labels, costs) = match &images {
            Some(images) => self.nearest(images, earlier),
            None => self.nearest(block, earlier),
        };
        let centers = self.originals.as_ref().unwrap_or(self.labeler.centers());
        match (pulls, &self.space, &images) {
            (None, ..) => {}
            (Some(pulls), Space::Cosine, Some(units)) => {
                pulls.add_rows(units, &labels, centers, weight)
            }
            (Some(pulls), ..) => pulls.add_rows(block, &labels, centers, weight),
        }
        (labels, costs)
    }

    fn nearest<T: Real>(&self, rows: &Matrix<T>, earlier: Option<Earlier>) -> (Vec<u32>, Vec<f64>) {
        let (mut labels, centers) = (vec![0; rows.len()], self.labeler.centers());
        let mut costs =
            earlier.map_or(&self.labeler, |at| at.labeler).label_with_costs(rows, &mut labels);
        let Some(Earlier { labels: old, moved, .. }) = earlier else { return (labels, costs) };
        let mut old: Vec<u32> = old[..rows.len()].iter().map(|&label| label as u32).collect();
        let has_moved = |&row: &u32| moved.binary_search(&(old[row as usize] as usize)).is_ok();
        let orphans: Vec<u32> = (0..rows.len() as u32).filter(has_moved).collect();
        let mut homes = orphans.clone();
        self.labeler.replace_with_labels(rows, &mut homes);
        orphans.into_iter().zip(homes).for_each(|(row, home)| old[row as usize] = home);
        for (((label, cost), row), old) in
            labels.iter_mut().zip(&mut costs).zip(rows.iter()).zip(old)
        {
            let own = (self.space.metric().cost(row, centers.row(old as usize)), old);
            let rival = (*cost, moved[*label as usize] as u32);
            (*cost, *label) = if rival < own { rival } else { own };
        }
        (labels, costs)
    }
}
