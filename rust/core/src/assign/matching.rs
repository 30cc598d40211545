//! Which of some earlier centers each new one descends from.

use super::Labeler;
use crate::base::{Centers, Control, Result};
use crate::data::Metric;
use crate::kernels::exact::sum_of;

/// The exact matching takes cubic time, so it is kept to this many centers.
const MOST_EXACT: usize = 400;

/// Rounds of claims end when one settles less than one in this many of the open centers.
const LEAST_YIELD: usize = 16;

/// A different one of the `ancestors` for each center, with a low sum of squared distances.
///
/// That sum is the least if the ancestors are few. Panics if they are fewer than the centers.
pub fn match_centers(
    centers: &Centers,
    ancestors: &Centers,
    control: &Control,
) -> Result<Vec<usize>> {
    assert!(centers.len() <= ancestors.len());
    let mut matches = vec![usize::MAX; centers.len()];
    let mut open: Vec<usize> = (0..centers.len()).collect();
    let mut free: Vec<usize> = (0..ancestors.len()).collect();
    let cost = |center: usize, ancestor: usize| {
        sum_of(centers.row(center), ancestors.row(ancestor), |a, b| (a - b) * (a - b))
    };

    // Each open center claims the nearest free ancestor, and the nearest claimant gets it.
    while free.len() > MOST_EXACT && !open.is_empty() {
        let candidates = ancestors.select(free.iter().copied());
        let labeler = Labeler::new(&candidates, Metric::Euclidean).for_rows(open.len());
        let claims = labeler.labels(&centers.select(open.iter().copied()), control)?;
        let mut winners: Vec<Option<usize>> = vec![None; free.len()];
        for (&center, claim) in open.iter().zip(claims) {
            let (winner, ancestor) = (&mut winners[claim as usize], free[claim as usize]);
            if winner.is_none_or(|rival| cost(center, ancestor) < cost(rival, ancestor)) {
                *winner = Some(center);
            }
        }
        let (before, mut winners) = (open.len(), winners.into_iter());
        free.retain(|&ancestor| {
            winners.next().flatten().map(|center| matches[center] = ancestor).is_none()
        });
        open.retain(|&center| matches[center] == usize::MAX);
        if (before - open.len()) * LEAST_YIELD < before {
            break;
        }
    }

    // There are several blocks only if the ancestors have little to do with the centers.
    for (open, free) in open.chunks(MOST_EXACT).zip(free.chunks(MOST_EXACT)) {
        control.check()?;
        let costs = |&center| free.iter().map(|&ancestor| cost(center, ancestor)).collect();
        let costs: Vec<Vec<f64>> = open.iter().map(costs).collect();
        for (&center, column) in open.iter().zip(hungarian(&costs, free.len())) {
            matches[center] = free[column];
        }
    }
    Ok(matches)
}

/// A different column for each row of `costs`, with the least sum: the Hungarian method.
fn hungarian(costs: &[Vec<f64>], columns: usize) -> Vec<usize> {
    let mut prices = vec![0.0; columns];
    let mut owners: Vec<Option<usize>> = vec![None; columns];
    let mut chosen = vec![0; costs.len()];
    for newcomer in 0..costs.len() {
        // Dijkstra's search for the cheapest chain of displacements that ends at a free column.
        let mut distances: Vec<f64> =
            (0..columns).map(|at| costs[newcomer][at] + prices[at]).collect();
        let mut takers = vec![newcomer; columns];
        let mut unvisited: Vec<usize> = (0..columns).collect();
        let mut column = loop {
            let distance = |&at: &usize| distances[unvisited[at]];
            let nearest = (0..unvisited.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let column = unvisited.swap_remove(nearest.expect("a column is free"));
            let Some(owner) = owners[column] else { break column };
            let base = distances[column] - costs[owner][column] - prices[column];
            for &other in &unvisited {
                let through = base + costs[owner][other] + prices[other];
                if through < distances[other] {
                    (distances[other], takers[other]) = (through, owner);
                }
            }
        };
        for (price, distance) in prices.iter_mut().zip(&distances) {
            *price += (distances[column] - distance).max(0.0);
        }
        loop {
            let taker = takers[column];
            owners[column] = Some(taker);
            column = std::mem::replace(&mut chosen[taker], column);
            if taker == newcomer {
                break;
            }
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::base::Random;

    fn least_sum(costs: &[Vec<f64>], taken: u32) -> f64 {
        let Some((row, rest)) = costs.split_first() else { return 0.0 };
        (0..row.len())
            .filter(|column| taken & 1 << column == 0)
            .map(|column| row[column] + least_sum(rest, taken | 1 << column))
            .fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn the_hungarian_method_equals_trying_everything() {
        let random = &mut Random::seed_from_u64(0);
        for _ in 0..300 {
            let columns = random.random_range(1..=6);
            let costs: Vec<Vec<f64>> = (0..random.random_range(1..=columns))
                .map(|_| (0..columns).map(|_| f64::from(random.random_range(0..9))).collect())
                .collect();
            let chosen = hungarian(&costs, columns);
            let sum: f64 = costs.iter().zip(&chosen).map(|(row, &column)| row[column]).sum();
            assert_eq!(sum, least_sum(&costs, 0));
            assert!((1..chosen.len()).all(|at| !chosen[..at].contains(&chosen[at])));
        }
    }

    #[test]
    fn many_centers_find_their_ancestors_or_at_least_different_ones() {
        let (random, control) = (&mut Random::seed_from_u64(0), &Control::unlimited());
        let ancestors = Centers::new((0..3000).map(|_| random.random()).collect::<Vec<f64>>(), 3);
        let mut order: Vec<usize> = (0..1000).collect();
        order.shuffle(random);
        let centers = ancestors.select(order.iter().copied());
        assert_eq!(match_centers(&centers, &ancestors, control).unwrap(), order);

        let mut matches = match_centers(&centers, &ancestors.select([0; 1000]), control).unwrap();
        matches.sort_unstable();
        assert!(matches.into_iter().eq(0..1000));
    }
}
