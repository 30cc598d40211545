//! The search of one cluster for the rows that would be better off in another.

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::Style;
use super::arrays::ClusterArrays;
use super::cluster::Cluster;
use super::hamerly::{CANDIDATE_FACTOR, EXPIRED, HamerlyBounds};
use crate::base::work::ClusterVisit;
use crate::base::{Control, Real, parallel};
use crate::data::Data;
use crate::kernels::{LANES, Neighbors, Norm, Ranking, Tile, padded, set_bits};

/// Members are scanned in blocks of this many, between which a scan can stop or change threads.
const BLOCK: usize = 4096;

/// A row that should change clusters.
#[derive(Debug, Clone, Copy)]
pub struct Move {
    pub row: u32,
    /// Where the row stands among the members of its present cluster.
    pub position: u32,
    pub target: u32,
    /// The row's distance and slack in the target.
    pub distance: f32,
    pub slack: f32,
}

#[derive(Debug, Clone, Default)]
pub struct Scratch {
    pub neighbors: Neighbors,
    pub block: BlockScratch,
    powers: Vec<f32>,
}

#[derive(Debug, Clone, Default)]
pub struct BlockScratch {
    pub tile: Tile,
    /// Where the expired members stand in the block, and which rows they are.
    positions: Vec<u32>,
    due: Vec<u32>,
}

/// What all scans of one step share.
pub struct Scanner<'s, T: Real> {
    pub data: &'s Data<'s, T>,
    pub arrays: &'s ClusterArrays,
    pub control: &'s Control,
    pub style: Style,
    /// Whether moves are proposals that Hartigan's rule will judge, or Lloyd's final word.
    pub proposes: bool,
}

/// What all blocks of one cluster share.
struct Visit<'v> {
    slot: usize,
    bounds: HamerlyBounds,
    rivals: &'v [u32],
    scans_all: bool,
}

/// What a scan learned besides its moves.
#[derive(Default)]
struct Tally {
    tiles: usize,
    /// The largest distance of a scanned row that may stay.
    radius: f32,
}

impl<T: Real> Scanner<'_, T> {
    /// Appends the cluster's moves, in ascending order of position, and returns the work done.
    #[inline(always)]
    pub fn scan<S: Simd>(
        &self,
        simd: S,
        slot: usize,
        cluster: &mut Cluster,
        moves: &mut Vec<Move>,
        scratch: &mut Scratch,
    ) -> u64 {
        let Cluster { members, expiry, bounds, .. } = cluster;
        if members.is_empty() {
            return 0;
        }
        let Scratch { neighbors, block: memory, powers } = scratch;
        neighbors.measure(simd, &self.arrays.packed, slot);
        neighbors.select(simd, self.arrays.packed.power_limit(slot, bounds.watched_radius()));
        self.adjust_horizon(neighbors, bounds, powers);
        let scans_all = self.advance_clock(slot, &neighbors.indices, bounds, members.len());

        let visit = Visit { slot, bounds: *bounds, rivals: &neighbors.indices, scans_all };
        let mut tally = Tally::default();
        if members.len() > 4 * BLOCK && parallel::threads() > 1 {
            let blocks = parallel::map_blocks(expiry, BLOCK, |range, expiry| {
                let (mut moves, mut tally) = (Vec::new(), Tally::default());
                let block = (range.start, &members[range], expiry);
                let memory = &mut BlockScratch::default();
                self.scan_block(simd, &visit, block, memory, &mut moves, &mut tally);
                (moves, tally)
            });
            for (block_moves, block) in blocks {
                moves.extend(block_moves);
                tally.tiles += block.tiles;
                tally.radius = tally.radius.max(block.radius);
            }
        } else {
            for (index, (members, expiry)) in
                members.chunks(BLOCK).zip(expiry.chunks_mut(BLOCK)).enumerate()
            {
                let block = (index * BLOCK, members, expiry);
                self.scan_block(simd, &visit, block, memory, moves, &mut tally);
            }
        }
        if scans_all {
            bounds.radius = tally.radius;
        }

        ClusterVisit {
            columns: self.data.columns(),
            center_tiles: self.arrays.packed.tiles(),
            rivals: visit.rivals.len(),
            row_tiles: tally.tiles,
        }
        .scanning(members.len())
    }

    /// Keeps the number of neighbors within a third of what the style asks for.
    #[inline(always)]
    fn adjust_horizon(
        &self,
        neighbors: &mut Neighbors,
        bounds: &mut HamerlyBounds,
        scratch: &mut Vec<f32>,
    ) {
        let (count, wanted) = (neighbors.indices.len(), self.style.neighbors);
        if count < wanted - wanted / 3 {
            bounds.horizon *= 1.25;
        } else if count.saturating_sub(wanted) > wanted / 3 {
            scratch.clear();
            let powers = neighbors.powers().as_flattened();
            scratch.extend(neighbors.indices.iter().map(|&index| powers[index as usize]));
            // Powers are never negative, so their bits sort as they do.
            let limit = *scratch.select_nth_unstable_by_key(wanted - 1, |power| power.to_bits()).1;
            neighbors.narrow(limit);
            bounds.horizon = if self.data.metric.norm() == Norm::L2 { limit.sqrt() } else { limit };
        }
    }

    /// Charges the drifts to the clock. Returns whether it is time to scan every member, which
    /// is the occasion to tighten the bounds.
    #[inline(always)]
    fn advance_clock(
        &self,
        slot: usize,
        rivals: &[u32],
        bounds: &mut HamerlyBounds,
        size: usize,
    ) -> bool {
        let drift = &self.arrays.drift;
        let largest =
            rivals.iter().fold(0, |largest, &rival| drift[rival as usize].to_bits().max(largest));
        let advance = drift[slot] + f32::from_bits(largest);
        bounds.drift_since_pricing += advance;
        bounds.clock = (bounds.clock + self.style.caution * advance).next_up();

        let tight_radius = CANDIDATE_FACTOR * bounds.radius;
        let scans_all = size <= LANES
            || bounds.clock > bounds.radius
            || bounds.candidate_radius > 1.5 * tight_radius;
        if scans_all {
            (bounds.clock, bounds.candidate_radius) =
                (0.0, bounds.candidate_radius.min(tight_radius));
        }
        scans_all
    }

    #[inline(always)]
    fn scan_block<S: Simd>(
        &self,
        simd: S,
        visit: &Visit,
        (offset, members, expiry): (usize, &[u32], &mut [f32]),
        BlockScratch { tile, positions, due }: &mut BlockScratch,
        moves: &mut Vec<Move>,
        tally: &mut Tally,
    ) {
        // Reading the clock costs as much as a small tile, so only long scans do.
        if members.len() * visit.rivals.len() * self.data.columns() > 1 << 16
            && self.control.should_stop()
        {
            tally.radius = tally.radius.max(visit.bounds.radius);
            return;
        }
        simd.vectorize(
            #[inline(always)]
            || {
                let limit = if visit.scans_all { f32::INFINITY } else { visit.bounds.clock };
                let positions = expired(simd, expiry, limit, positions);
                due.clear();
                due.extend(positions.iter().map(|&position| members[position as usize]));
                for (index, positions) in positions.chunks(LANES).enumerate() {
                    tally.tiles += 1;
                    let (lanes, rows) = (padded(positions), padded(&due[index * LANES..]));
                    for &row in due.iter().skip((index + 1) * LANES).take(LANES) {
                        self.data.rows.prefetch(row);
                    }
                    tile.load(simd, &self.data.scaling, &self.data.rows, &rows);
                    let tile_bounds = self.judge(simd, visit, tile, &rows);
                    for (position, value) in lanes.into_iter().zip(tile_bounds.expiry.to_array()) {
                        expiry[position as usize] = value;
                    }
                    tally.radius = tally.radius.max(tile_bounds.radius);
                    for lane in set_bits(tile_bounds.doubtful & ((1 << positions.len()) - 1)) {
                        let position = offset as u32 + lanes[lane];
                        let found = self.settle(visit, &tile_bounds, lane, rows[lane], position);
                        if found.is_none() || self.proposes {
                            tally.radius = tally.radius.max(tile_bounds.own[lane]);
                        }
                        moves.extend(found);
                    }
                }
            },
        );
    }

    /// All that single precision can tell about a tile of members.
    #[inline(always)]
    fn judge<S: Simd>(
        &self,
        simd: S,
        visit: &Visit,
        tile: &Tile,
        rows: &[u32; LANES],
    ) -> TileBounds<S> {
        let (packed, HamerlyBounds { clock, radius, candidate_radius, .. }) =
            (&self.arrays.packed, visit.bounds);
        let tolerance = packed.tolerance(simd, visit.slot, radius);
        let computed = tile.distances(simd, packed.norm(), packed.point(visit.slot));
        let ranking = tile.rank(simd, packed, visit.rivals);
        let (own, rival) = (tolerance.upper(computed), tolerance.lower(ranking.first));
        let gap = if self.style.hartigan {
            let (leaving, joining) = self.hartigan_factors(simd, visit.slot, &ranking, rows);
            rival * joining - own * leaving
        } else {
            rival - own
        };
        // A center that is no candidate is at least this much farther than the row's own.
        let beyond = own * -2.0 + candidate_radius;
        let stays = gap.simd_gt(0.0);
        let distance = tolerance.upper(ranking.first);
        let runner_up = tolerance.lower(ranking.second.min(computed));
        TileBounds {
            expiry: gap.min(beyond) + clock,
            radius: stays.select(own, f32x16::splat(simd, 0.0)).reduce_max(),
            doubtful: !stays.to_bitmask(),
            nearest: ranking.nearest,
            own,
            distance,
            slack: (runner_up - distance).min(beyond),
            is_sure: distance.simd_lt(runner_up).to_bitmask(),
            is_rival_sure: tolerance.surely_less(ranking.first, ranking.second),
        }
    }

    /// What distances are multiplied by when the means' shifts are counted in. The factor of
    /// leaving is sqrt(W / (W - w)) and that of joining sqrt(W / (W + w)).
    #[inline(always)]
    fn hartigan_factors<S: Simd>(
        &self,
        simd: S,
        slot: usize,
        ranking: &Ranking<S>,
        rows: &[u32; LANES],
    ) -> (f32x16<S>, f32x16<S>) {
        let inverse_weights = &self.arrays.inverse_weights;
        let (mut here, mut there) = ([0.0; LANES], [0.0; LANES]);
        for (lane, rival) in ranking.nearest.to_array().into_iter().enumerate() {
            let weight = self.data.weight(rows[lane]);
            here[lane] = (weight * inverse_weights[slot]) as f32;
            there[lane] = (weight * inverse_weights[rival as usize]) as f32;
        }
        let one = f32x16::splat(simd, 1.0);
        let remaining = (one - f32x16::load_array(simd, here)).max(1e-3);
        ((one / remaining).sqrt(), (one / (one + f32x16::load_array(simd, there))).sqrt())
    }

    /// Decides about a row that is not sure to stay.
    #[inline(always)]
    fn settle<S: Simd>(
        &self,
        visit: &Visit,
        tile_bounds: &TileBounds<S>,
        lane: usize,
        row: u32,
        position: u32,
    ) -> Option<Move> {
        let (target, distance) = (tile_bounds.nearest[lane], tile_bounds.distance[lane]);
        let clear = Move { row, position, target, distance, slack: tile_bounds.slack[lane] };
        if visit.rivals.is_empty() {
            return None;
        }
        if tile_bounds.is_sure >> lane & 1 == 1 {
            return Some(clear);
        }
        let unclear = Move { slack: EXPIRED, ..clear };
        let is_rival_sure = tile_bounds.is_rival_sure >> lane & 1 == 1;
        if self.proposes && is_rival_sure {
            return Some(unclear);
        }
        let rivals = if is_rival_sure { &[target] } else { visit.rivals };
        let own = (!self.proposes).then_some(visit.slot as u32);
        let (target, _) = self.arrays.cheapest(self.data, row, rivals.iter().copied().chain(own));
        (Some(target) != own).then_some(Move { target, ..unclear })
    }
}

/// Lane by lane: bounds for the rows that stay, and for the others if they go to `nearest`.
struct TileBounds<S: Simd> {
    expiry: f32x16<S>,
    own: f32x16<S>,
    radius: f32,
    /// The lanes that are not sure to stay.
    doubtful: u64,
    nearest: u32x16<S>,
    distance: f32x16<S>,
    slack: f32x16<S>,
    /// The lanes for which `nearest` surely is the nearest of all centers.
    is_sure: u64,
    /// The lanes for which `nearest` surely is the nearest of the other clusters' centers.
    is_rival_sure: u64,
}

/// The positions of the entries of `expiry` that are at most `limit`.
#[inline(always)]
fn expired<'b, S: Simd>(
    simd: S,
    expiry: &[f32],
    limit: f32,
    buffer: &'b mut Vec<u32>,
) -> &'b [u32] {
    if buffer.len() < expiry.len() {
        buffer.resize(expiry.len(), 0);
    }
    let (blocks, rest) = expiry.as_chunks::<LANES>();
    let mut positions = u32x16::from_fn(simd, |lane| lane as u32);
    let mut count = 0;
    for block in blocks {
        let is_due = f32x16::load_array_ref(simd, block).simd_le(limit);
        positions.compress(is_due).store_slice(&mut buffer[count..count + LANES]);
        count += is_due.to_bitmask().count_ones() as usize;
        positions += LANES as u32;
    }
    for (position, &value) in (LANES * blocks.len()..).zip(rest) {
        buffer[count] = position as u32;
        count += usize::from(value <= limit);
    }
    &buffer[..count]
}
