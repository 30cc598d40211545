//! The nearest few of thousands of centers, without meeting them all.
//!
//! The centers form about the root of k *groups*, and a row meets only the [`FEW`] whose means are
//! nearest. It keeps the best of those and of its old shortlist. The groups are drawn anew each time,
//! so a center that one refresh misses is likely to be found by the next.

use std::iter::once;

use fearless_simd::{Level, dispatch, f32x8, prelude::*, u32x8};
use rand::SeedableRng;
use rand::seq::index;

use crate::base::{Random, parallel, work};
use crate::kernels::{Code, Codebook, Codes, Codeword, FEW, ROWS_PER_BATCH, Scores, Sketch, dots};

/// The iterations of k-means that form the groups.
const ITERATIONS: usize = 2;

/// A block has enough rows to bring each group about this many batches.
const BATCHES_PER_GROUP: usize = 6;

/// Above any real score. The places of an empty list get different multiples of it.
const VACANT: f32 = f32::MAX / 16.0;

pub(super) type Shortlist = [u32; FEW];

pub(super) struct Groups<'c> {
    centers: &'c [Codeword<'c>],
    /// The means of the groups, or the centers themselves if they are too few for groups.
    guide: Codebook,
    /// The centers of each group, and their numbers.
    groups: Vec<(Codebook, Vec<u32>)>,
    level: Level,
}

impl<'c> Groups<'c> {
    pub fn new(columns: usize, centers: &'c [Codeword<'c>], seed: u64, level: Level) -> Self {
        let Some(count) = work::groups(columns, centers.len()) else {
            return Self {
                centers,
                guide: Codebook::new(columns, centers),
                groups: Vec::new(),
                level,
            };
        };
        let guide_to = |means: Vec<Code>| {
            Codebook::new(columns, &means.into_iter().map(Codeword::plain).collect::<Vec<_>>())
        };
        let seeds = index::sample(&mut Random::seed_from_u64(seed), centers.len(), count);
        let mut guide = guide_to(seeds.iter().map(|at| centers[at].code).collect());
        let mut members = Vec::new();
        for _ in 0..ITERATIONS {
            members = assign(centers, &guide, count, level);
            let means = parallel::map(members.iter().collect(), |own| mean(centers, own, level));
            guide = guide_to(means.iter().map(|mean| mean.get(0)).collect());
        }
        let groups = parallel::map(members, |members| {
            let words: Vec<_> = members.iter().map(|&at| centers[at as usize]).collect();
            (Codebook::new(columns, &words), members)
        });
        Self { centers, guide, groups, level }
    }

    /// The rows that are best renewed at once.
    pub fn block_size(&self) -> usize {
        let each = work::shortlisting(1, self.centers[0].code.integers().len(), self.centers.len());
        let filling = self.groups.len() * BATCHES_PER_GROUP * ROWS_PER_BATCH / FEW;
        filling
            .max((4 * work::WORTH_THREADS).div_ceil(each) as usize)
            .next_multiple_of(ROWS_PER_BATCH)
    }

    /// Each row's shortlist, best first, and the least score. The first rows have an `old` one.
    pub fn shortlists(&self, rows: &[Sketch], old: &[Shortlist]) -> Vec<(Shortlist, f32)> {
        dispatch!(self.level, simd => {
            let mut found = self.guide.shortlists(simd, rows);
            if !self.groups.is_empty() {
                self.visit_groups(simd, rows, old, &mut found);
            }
            found
        })
    }

    /// Replaces the nearest groups that have been `found` with the nearest centers in them.
    #[inline(always)]
    fn visit_groups<S: Simd>(
        &self,
        simd: S,
        rows: &[Sketch],
        old: &[Shortlist],
        found: &mut [(Shortlist, f32)],
    ) {
        let mut visitors = vec![Vec::new(); self.groups.len()];
        let mut lists = Vec::with_capacity(rows.len());
        for (row, ((nearest, _), Sketch { code, .. })) in found.iter().zip(rows).enumerate() {
            nearest.iter().for_each(|&group| visitors[group as usize].push(row));
            lists.push(self.first_list(simd, *code, old.get(row)));
        }
        let (mut batch, scores) = (Vec::new(), &mut Scores::default());
        for ((codebook, numbers), visitors) in self.groups.iter().zip(&visitors) {
            for visitors in visitors.chunks(ROWS_PER_BATCH) {
                batch.clear();
                batch.extend(visitors.iter().map(|&row| rows[row]));
                codebook.score(simd, &batch, scores);
                for (index, &row) in visitors.iter().enumerate() {
                    let (mut values, mut centers) = lists[row];
                    let mut worst = values.reduce_max();
                    let limit =
                        if worst < VACANT { worst } else { scores.limit_of_few(simd, index) };
                    for &(score, member) in &*scores.within(simd, index, limit) {
                        let center = u32x8::splat(simd, numbers[member as usize]);
                        let is_new = centers.simd_eq(center).all_false() & (score < worst);
                        let place = values.simd_eq(if is_new { worst } else { f32::NAN });
                        values = place.select(f32x8::splat(simd, score), values);
                        centers = place.select(center, centers);
                        worst = values.reduce_max();
                    }
                    lists[row] = (values, centers);
                }
            }
        }
        for (found, (values, centers)) in found.iter_mut().zip(lists) {
            // Only the first and the last place have a meaning.
            let place =
                |value: f32| values.simd_eq(value).to_bitmask().trailing_zeros() as usize % FEW;
            let (least, best, worst) =
                (values.reduce_min(), place(values.reduce_min()), place(values.reduce_max()));
            let fallback = u32x8::splat(simd, centers[best].min(self.centers.len() as u32 - 1));
            let mut list = values.simd_lt(VACANT).select(centers, fallback).to_array();
            list.swap(0, best);
            list.swap(FEW - 1, if worst == 0 { best } else { worst });
            *found = (list, least);
        }
    }

    #[inline(always)]
    fn first_list<S: Simd>(
        &self,
        simd: S,
        row: Code,
        old: Option<&Shortlist>,
    ) -> (f32x8<S>, u32x8<S>) {
        let vacant = f32x8::from_fn(simd, |lane| VACANT * (1 + lane) as f32);
        let Some(old) = old else { return (vacant, u32x8::splat(simd, u32::MAX)) };
        let words: [&Codeword; FEW] = std::array::from_fn(|lane| &self.centers[old[lane] as usize]);
        let products = dots(simd, row.blocks, std::array::from_fn(|lane| words[lane].code.blocks));
        let score = |lane: usize| {
            words[lane].offset
                - 2.0 * row.scale.step * words[lane].code.scale.step * products[lane] as f32
        };
        (f32x8::from_fn(simd, score).min(vacant), u32x8::load_array_ref(simd, old))
    }
}

/// The members of each group that has any.
fn assign(centers: &[Codeword], guide: &Codebook, count: usize, level: Level) -> Vec<Vec<u32>> {
    let labels = parallel::map_ranges(centers.len(), 16 * ROWS_PER_BATCH, |range| {
        let (mut labels, scores) = (Vec::new(), &mut Scores::default());
        for batch in centers[range].chunks(ROWS_PER_BATCH) {
            let batch: Vec<_> = batch.iter().map(|word| Sketch::plain(word.code)).collect();
            dispatch!(level, simd => {
                guide.score(simd, &batch, scores);
                labels.extend((0..batch.len()).map(|index| scores.best(simd, index).unwrap_or(0)));
            });
        }
        labels
    });
    let mut members = vec![Vec::new(); count];
    labels.concat().into_iter().zip(0..).for_each(|(label, center)| members[label].push(center));
    members.retain(|members| !members.is_empty());
    members
}

fn mean(centers: &[Codeword], members: &[u32], level: Level) -> Codes {
    let mut point = vec![0.0; centers[0].code.integers().len()];
    dispatch!(level, simd => {
        for code in members.iter().map(|&at| centers[at as usize].code) {
            code.add_to(&mut point, (members.len() as f32).recip());
        }
        Codes::from_points(simd, point.len(), once(point.into_iter()))
    })
}
