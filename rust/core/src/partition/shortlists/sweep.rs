//! Hartigan's moves over the shortlists, with noise.

use std::ops::Range;
use std::sync::LazyLock;

use fearless_simd::{dispatch, f32x8, i32x8, prelude::*, u32x8};
use rand::{RngExt, SeedableRng};

use super::clusters::Clusters;
use super::{Entry, Move, ShortlistPartition};
use crate::base::{Random, Result, parallel, work};
use crate::data::{CodedRows, Metric};
use crate::kernels::{FEW, dots};

/// The centers follow their rows this many times in a sweep. In between, rows are independent.
const BATCHES: usize = 4;

const ROWS_PER_TASK: usize = 256;

const ROWS_AT_ONCE: usize = 16;

const DRAWS: usize = 4096;

/// The cost of a center that is out of the question.
const FAR: f32 = f32::MAX / 1e7;

/// Draws from Gumbel's law. The choice whose cost is least after `temperature` times a draw has
/// been taken off is a draw from Boltzmann's law at that temperature.
static NOISE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let mut random = Random::seed_from_u64(0);
    (0..DRAWS + FEW).map(|_| -(-random.random_range(1e-6..1.0 - 1e-6_f32).ln()).ln()).collect()
});

impl ShortlistPartition<'_> {
    /// Offers each row the centers on its shortlist, and returns how many rows moved.
    ///
    /// At a `temperature` of zero, a row moves if that lowers the objective once both centers have
    /// followed it. Above zero, it may also take a center that costs about that share more.
    pub(super) fn offer_shortlists(&mut self, temperature: f32, salt: u32) -> Result<usize> {
        let (count, noise) = (self.entries.len(), &NOISE[..]);
        // A unit center cannot follow a row in the radial direction, which lessens the row's pull.
        let curvature = match self.rows.images.metric {
            Metric::Spherical => (self.rows.scaling.distance_from(1.0).powi(2) / 4.0) as f32,
            _ => 0.0,
        };
        let mut moved = 0;
        let batch_size = count.div_ceil(BATCHES).max(1);
        for start in (0..count).step_by(batch_size) {
            let Self { rows, clusters, meter, level, .. } = self;
            let chooser = Chooser { rows, clusters, noise, temperature, salt, curvature };
            let batch = &mut self.entries[start..count.min(start + batch_size)];
            meter.charge(work::sweeping(batch.len(), rows.width()));
            let choose = |range: Range<usize>, entries: &mut [Entry]| {
                let (mut moves, firsts) = (Vec::new(), (start + range.start) as u32..);
                let batches = firsts.step_by(ROWS_AT_ONCE).zip(entries.chunks_mut(ROWS_AT_ONCE));
                dispatch!(*level, simd => for (first, entries) in batches {
                    chooser.choose(simd, first, entries, &mut moves);
                });
                moves
            };
            let moves = parallel::map_blocks_in_time(batch, ROWS_PER_TASK, &meter.control, choose)?;
            moved += self.apply(&moves.concat());
        }
        self.moved = Some(moved);
        Ok(moved)
    }
}

struct Chooser<'c> {
    rows: &'c CodedRows<'c>,
    clusters: &'c Clusters,
    noise: &'c [f32],
    temperature: f32,
    salt: u32,
    curvature: f32,
}

impl Chooser<'_> {
    /// One row's choice is a long chain of steps. In short loops, those of several rows overlap.
    #[inline(always)]
    fn choose<S: Simd>(&self, simd: S, first: u32, entries: &mut [Entry], moves: &mut Vec<Move>) {
        let mut costs = [[f32x8::splat(simd, 0.0); 2]; ROWS_AT_ONCE];
        for ((costs, entry), row) in costs.iter_mut().zip(&*entries).zip(first..) {
            *costs = self.measure(simd, row, entry);
        }
        let mut choices = [0; ROWS_AT_ONCE];
        for (((choice, costs), entry), row) in
            choices.iter_mut().zip(costs).zip(&*entries).zip(first..)
        {
            *choice = self.draw(simd, row, entry, costs);
        }
        let (mut wishes, mut count) = ([Move { row: 0, target: 0 }; ROWS_AT_ONCE], 0);
        for (((choice, [distances, costs]), entry), row) in
            choices.into_iter().zip(costs).zip(entries).zip(first..)
        {
            let (target, shortlist) =
                (entry.shortlist[choice], u32x8::load_array(simd, entry.shortlist));
            let (second, runner_up) =
                least(shortlist.simd_eq(target).select(f32x8::splat(simd, FAR), costs));
            entry.cost = distances[choice];
            (entry.runner_up, entry.runner_up_cost) = (entry.shortlist[runner_up], second);
            wishes[count % ROWS_AT_ONCE] = Move { row, target };
            count += usize::from(target != entry.label());
        }
        moves.extend(&wishes[..count]);
    }

    /// A row's squared distances from the centers on its shortlist, and its costs there.
    #[inline(always)]
    fn measure<S: Simd>(&self, simd: S, row: u32, entry: &Entry) -> [f32x8<S>; 2] {
        let (code, weight) = (self.rows.code(row), self.rows.weight(row));
        let mut blocks = [code.blocks; FEW];
        let [mut steps, mut squares, mut inertias, mut prices] = [[0.0; FEW]; 4];
        for (lane, &center) in entry.shortlist.iter().enumerate() {
            let (center, terms) = self.clusters.center(center);
            (blocks[lane], steps[lane]) = (center.blocks, center.scale.step);
            (squares[lane], inertias[lane], prices[lane]) =
                (terms.square, terms.inertia, terms.price);
        }
        let [steps, squares, inertias] = [
            f32x8::load_array(simd, steps),
            f32x8::load_array(simd, squares),
            f32x8::load_array(simd, inertias),
        ];
        let products: f32x8<S> =
            i32x8::load_array(simd, dots(simd, code.blocks, blocks)).to_float();
        let distances = (products * steps)
            .mul_add(-2.0 * code.scale.step, squares + code.scale.square)
            .max(0.0)
            .min(FAR);

        // What the row adds to each cluster, counting its own as it would be without the row.
        let is_first = u32x8::from_fn(simd, |lane| lane as u32).simd_eq(0);
        let pull = distances.mul_add(-self.curvature, 1.0).max(0.0) * weight;
        let after = (inertias + is_first.select(-pull, pull)).max(inertias * 1e-6).max(1e-30);
        [distances, distances.mul_add(inertias / after, f32x8::load_array(simd, prices))]
    }

    /// The place on its shortlist that a row wants.
    #[inline(always)]
    fn draw<S: Simd>(
        &self,
        simd: S,
        row: u32,
        entry: &Entry,
        [distances, costs]: [f32x8<S>; 2],
    ) -> usize {
        let is_first = u32x8::from_fn(simd, |lane| lane as u32).simd_eq(0);
        let shortlist = u32x8::load_array(simd, entry.shortlist);
        let is_own = shortlist.simd_eq(entry.label());
        let offers = (is_own & !is_first).select(f32x8::splat(simd, FAR), costs);
        let hash = (row ^ self.salt).wrapping_mul(0x9E37_79B9);
        let place = ((hash ^ hash >> 15).wrapping_mul(0x85EB_CA6B) >> 16) as usize % DRAWS;
        let draws = f32x8::from_slice(simd, &self.noise[place..][..FEW]);
        let (lowest, choice) =
            least(draws.mul_add(-self.temperature * distances.reduce_min(), offers));
        if lowest < 0.1 * FAR { choice } else { 0 }
    }
}

/// The least value, and the first lane that has it.
#[inline(always)]
fn least<S: Simd>(values: f32x8<S>) -> (f32, usize) {
    let lowest = values.reduce_min();
    (lowest, values.simd_eq(lowest).to_bitmask().trailing_zeros() as usize % FEW)
}
