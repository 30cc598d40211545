//! The nearest center of each row with gaps.

use fearless_simd::{Level, dispatch};

use super::Assignment;
use super::assignment::Costs;
use crate::base::{Centers, Control, Real, Result, parallel};
use crate::data::GappyData;

const ROWS_PER_BLOCK: usize = 256;

/// Centers in the engine's space, and the rows that they meet.
pub struct GappyPredictor<'p> {
    pub data: &'p GappyData<'p>,
    pub centers: &'p Centers,
}

impl GappyPredictor<'_> {
    pub fn assign(&self, control: &Control) -> Result<Assignment> {
        let (Self { data, centers }, mut labels) = (self, vec![0; self.data.rows.len()]);
        let blocks =
            parallel::map_blocks_in_time(&mut labels, ROWS_PER_BLOCK, control, |rows, labels| {
                let mut costs = Costs::default();
                dispatch!(Level::new(), _ => {
                    for (row, label) in rows.zip(labels) {
                        let (nearest, cost) = data.cheapest(row as u32, centers.iter().enumerate());
                        *label = nearest as i64;
                        costs.add_row(row, data.weight(row as u32), cost, true);
                    }
                });
                costs
            })?;
        let costs = blocks.into_iter().fold(Costs::default(), Costs::join);
        Ok(Assignment::new(labels, costs, data.weights, centers.len(), data.metric))
    }

    /// Fills `table` with a line of distances for each row.
    pub fn transform<O: Real>(&self, table: &mut [O], control: &Control) -> Result<()> {
        let (Self { data, centers }, k) = (self, self.centers.len());
        parallel::map_blocks_in_time(table, ROWS_PER_BLOCK * k, control, |cells, table| {
            for (cell, to) in cells.zip(table) {
                *to = O::narrow(
                    data.metric.distance(data.cost((cell / k) as u32, centers.row(cell % k))),
                );
            }
        })?;
        Ok(())
    }
}
