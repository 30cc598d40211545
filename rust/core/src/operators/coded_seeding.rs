//! Starting centers among quantized rows.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::seeding::Seeding;
use crate::base::{Centers, Control, Random, Result, parallel};
use crate::data::CodedRows;
use crate::kernels::{Codebook, Codeword, ROWS_PER_BATCH, Scores};

/// k-means++ draws its centers in so many rounds, so that each is one blocked product.
const ROUNDS: usize = 6;

impl Seeding {
    /// Draws among the first `count` rows, which must have codes. If it is told to stop, it draws
    /// the remaining centers at once.
    pub(crate) fn draw_coded(
        self,
        rows: &CodedRows,
        count: usize,
        k: usize,
        random: &mut Random,
        control: &Control,
    ) -> Centers {
        let (mut chosen, mut costs) = (Vec::new(), vec![f32::MAX; count]);
        let mut each = if self == Self::PlusPlus { k.div_ceil(ROUNDS) } else { k };
        while chosen.len() < k {
            // The first to finish an exponential race are a weighted draw without replacement.
            let time = |(&cost, row): (&f32, u32)| {
                let mass = f64::from(cost) * f64::from(rows.weight(row));
                (-random.random_range(1e-300..1.0_f64).ln() / mass, row)
            };
            let mut race: Vec<(f64, u32)> = costs.iter().zip(0..).map(time).collect();
            let drawn = each.min(k - chosen.len());
            race.select_nth_unstable_by(drawn - 1, |a, b| a.0.total_cmp(&b.0));
            let new: Vec<u32> = race[..drawn].iter().map(|&(_, row)| row).collect();
            new.iter().for_each(|&row| costs[row as usize] = 0.0);
            chosen.extend(new.iter().map(|&row| rows.original(row)));
            if chosen.len() < k && lower_costs(rows, &new, &mut costs, control).is_err() {
                each = k;
            }
        }
        rows.images.gather(&chosen)
    }
}

fn lower_costs(
    rows: &CodedRows,
    centers: &[u32],
    costs: &mut [f32],
    control: &Control,
) -> Result<()> {
    let codeword = |&center: &u32| {
        let code = rows.code(center);
        Codeword { code, offset: code.scale.square, reach: 0.0 }
    };
    let codebook =
        Codebook::new(rows.images.columns, &centers.iter().map(codeword).collect::<Vec<_>>());
    let outcomes = parallel::map_blocks(costs, 8 * ROWS_PER_BATCH, |range, costs| {
        let (mut scores, starts) = (Scores::default(), range.step_by(ROWS_PER_BATCH));
        for (start, costs) in starts.zip(costs.chunks_mut(ROWS_PER_BATCH)) {
            control.check()?;
            let batch = rows.batch(start..start + costs.len());
            dispatch!(Level::new(), simd => {
                codebook.score(simd, &batch, &mut scores);
                for (index, (cost, (code, _))) in costs.iter_mut().zip(&batch).enumerate() {
                    *cost = cost.min((scores.least(simd, index) + code.scale.square).max(0.0));
                }
            });
        }
        Ok(())
    });
    outcomes.into_iter().collect()
}
