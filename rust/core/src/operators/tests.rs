use proptest::prelude::*;
use rand::SeedableRng;

use super::breathing::breathe;
use super::crossover::{Crossover, several};
use super::descent::{converge, polish, relax};
use super::greedy::{Removal, agglomerate};
use super::move_pairing::{MovePairing, Patch};
use super::regional_crossover::regional_crossover;
use super::seeding::Seeding;
use super::simple::{cross_at_one_point, mutate_uniformly};
use super::swap::swap_while_it_pays;
use crate::base::{Centers, Control, Matrix, Meter, Random};
use crate::data::{Data, LinearMap, Metric, Space};
use crate::partition::dense::Partition;
use crate::partition::{Clustering, Rows};
use crate::testing::{Case, cases, plain_objective, rounding, seeded};

fn optimum<'d>(data: &'d Data<'d, f64>, start: &Centers) -> Partition<'d, f64> {
    let mut partition = data.open(start, &Control::unlimited()).unwrap();
    converge(&mut partition);
    partition
}

fn random_optimum<'d>(
    data: &'d Data<'d, f64>,
    k: usize,
    random: &mut Random,
) -> Partition<'d, f64> {
    optimum(data, &Seeding::RandomRows.draw(data, k, random, &Control::unlimited()))
}

/// Algorithm 4 on the union, from nothing but the centers.
fn plain_join<'c>(
    data: &Data<f64>,
    first: &'c Centers,
    added: impl Iterator<Item = &'c [f64]>,
) -> f64 {
    let mut partition =
        optimum(data, &Centers::from_rows(first.iter().chain(added), data.columns()));
    agglomerate(&mut partition, first.len(), Removal::Reassign);
    plain_objective(data, &partition.solution().centers)
}

#[test]
fn crossovers_by_undo_equal_crossovers_from_scratch() {
    for seed in 0..10 {
        let case = Case { is_weighted: true, seed, ..Case::blobs(500, 3, 12) };
        let (data, random) = (case.data(), &mut case.random());
        let mut parent = random_optimum(&data, case.k, random);
        let (first, second) =
            (parent.solution().centers, random_optimum(&data, case.k, random).solution().centers);
        let singles =
            second.iter().map(|center| plain_join(&data, &first, std::iter::once(center)));
        let one = singles.fold(f64::INFINITY, f64::min);
        let full = plain_join(&data, &first, second.iter());
        for (crossover, expected) in [(Crossover::One, one), (Crossover::Full, full)] {
            let child = crossover.cross(&mut parent, &second, random).unwrap();
            assert!((child.objective / expected - 1.0).abs() < 1e-9, "{crossover:?}, seed {seed}");
        }
    }
}

#[test]
fn single_joins_equal_those_from_scratch_as_the_parents_grow_alike() {
    for (seed, metric) in (0..6).zip([Metric::Euclidean, Metric::Manhattan].into_iter().cycle()) {
        let case = Case { metric, seed, ..Case::blobs(400, 2, 60) };
        let (data, random) = (case.data(), &mut case.random());
        let mut parent = random_optimum(&data, case.k, random);
        let first = parent.solution().centers;
        let other = random_optimum(&data, case.k, random).solution().centers;
        for twins in [0, case.k - 2, case.k] {
            let centers = first.iter().take(twins).chain(other.iter().skip(twins));
            let second = Centers::from_rows(centers, case.columns);
            let singles =
                second.iter().map(|center| plain_join(&data, &first, std::iter::once(center)));
            let expected = singles.fold(f64::INFINITY, f64::min);
            let child = Crossover::One.cross(&mut parent, &second, random).unwrap();
            assert!((child.objective / expected - 1.0).abs() < 1e-9, "{twins} twins, seed {seed}");
        }
    }
}

#[test]
fn pairing_moves_a_center_to_where_it_gains_more_than_it_is_missed() {
    let data = Data::new(Matrix::new(vec![0.0, 1.0, 100.0, 110.0], 1), None, Metric::Euclidean);
    let mut partition = optimum(&data, &Centers::new(vec![0.0, 1.0, 105.0], 1));
    let mut pairing = MovePairing::default();
    let removal = Patch { incoming: data.rows.select([]), outgoing: vec![0] };
    assert!(!pairing.submit(&mut partition, removal));
    assert_eq!(partition.objective(), 50.0);
    let addition = Patch { incoming: data.rows.select([2]), outgoing: Vec::new() };
    assert!(pairing.submit(&mut partition, addition));
    assert_eq!((partition.len(), partition.objective()), (3, 0.5));
}

#[test]
fn regional_crossover_takes_the_better_half_of_each_parent() {
    // Two far-apart copies of a rectangle, which each parent splits well once and badly once.
    let corners = |shift: f64| [shift, 0.0, shift, 1.0, shift + 3.0, 0.0, shift + 3.0, 1.0];
    let data =
        Data::new(Matrix::new([corners(0.0), corners(100.0)].concat(), 2), None, Metric::Euclidean);
    let good = |shift: f64| [shift, 0.5, shift + 3.0, 0.5];
    let bad = |shift: f64| [shift + 1.5, 0.0, shift + 1.5, 1.0];
    let mut partition = optimum(&data, &Centers::new([good(0.0), bad(100.0)].concat(), 2));
    assert_eq!(partition.objective(), 10.0);
    let donor = Centers::new([bad(0.0), good(100.0)].concat(), 2);
    let random = &mut Random::seed_from_u64(0);
    for _ in 0..10 {
        regional_crossover(&mut partition, &donor, &mut MovePairing::default(), random);
    }
    assert_eq!(partition.objective(), 2.0);
}

#[test]
fn a_mixed_crossover_is_either_of_the_two_about_equally_often() {
    let case = Case { seed: 1, ..Case::blobs(300, 2, 15) };
    let (data, random) = (case.data(), &mut case.random());
    let mut parent = random_optimum(&data, case.k, random);
    let donor = random_optimum(&data, case.k, random).solution().centers;
    let mut child = |crossover: Crossover| crossover.cross(&mut parent, &donor, random).unwrap();
    let (one, full) = (child(Crossover::One), child(Crossover::Full));
    let children: Vec<_> = (0..100).map(|_| child(Crossover::Mix)).collect();
    let count = |kind| children.iter().filter(|child| child.is_copy_of(kind)).count();
    assert_eq!(count(&one) + count(&full), 100);
    assert!((35..=65).contains(&count(&one)));
}

#[test]
fn the_third_neighborhood_joins_two_to_half_of_the_centers_and_mostly_few() {
    let (random, mut counts) = (&mut Random::seed_from_u64(0), [0; 21]);
    (0..5000).for_each(|_| counts[several(20, random)] += 1);
    assert!((0..=20).all(|size| (counts[size] > 0) == (2..=10).contains(&size)));
    assert!(counts[2] > counts[3] && counts[3] > counts[10]);
    assert_eq!(several(2, random), 2);
}

#[test]
fn a_one_point_crossover_joins_a_head_and_a_tail() {
    let [first, second] =
        [[1.0, 2.0, 3.0], [7.0, 8.0, 9.0]].map(|list| Centers::new(list.to_vec(), 1));
    let random = &mut Random::seed_from_u64(0);
    let mut children: Vec<_> =
        (0..30).map(|_| cross_at_one_point(&first, &second, random).values().to_vec()).collect();
    children.sort_by(|a, b| a[1].total_cmp(&b[1]));
    children.dedup();
    assert_eq!(children, [[1.0, 2.0, 9.0], [1.0, 8.0, 9.0]]);
}

#[test]
fn a_uniform_mutation_is_rare_and_scales_the_users_coordinates() {
    let diagonal = |a: f64, b: f64| Matrix::new(vec![a, 0.0, 0.0, b], 2);
    let space =
        Space::Linear(LinearMap::new(&[3.0, 5.0], &diagonal(2.0, 4.0), &diagonal(0.5, 0.25)));
    let images = space.embed(&Centers::new(vec![10.0, 0.0], 2));
    let random = &mut Random::seed_from_u64(0);
    let mutants: Vec<_> = (0..20_000)
        .filter_map(|_| mutate_uniformly(&images, &space, random))
        .map(|mutant| space.lift(&mutant))
        .map(|points| (points.values()[0] / 10.0 - 1.0, points.values()[1]))
        .collect();
    assert!((160..240).contains(&mutants.len()));
    assert!(mutants.iter().all(|(a, b)| (a.abs() - b.abs()).abs() < 1e-12 && b.abs() <= 2.0));
    assert!(mutants.iter().any(|&(a, b)| a > 1.5 && b < 0.0));
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_best_jump_is_the_best_of_all(case in cases()) {
        let case = Case { rows: 50, k: 2 + case.k % 5, ..case };
        let (data, random) = (case.data(), &mut case.random());
        prop_assume!(data.distinct_rows(case.k).is_none());
        let centers = random_optimum(&data, case.k, random).solution().centers;
        let mut least = f64::INFINITY;
        for row in data.rows.iter().filter(|row| centers.iter().all(|center| center != *row)) {
            for leaver in 0..case.k {
                let others = (0..case.k).filter(|&at| at != leaver).map(|at| centers.row(at));
                least = least.min(plain_objective(&data, &Centers::from_rows(others.chain([row]), case.columns)));
            }
        }
        let (leaver, row) = data.best_jump(&centers, &mut Meter::new(&Control::unlimited())).unwrap().unwrap();
        let others = (0..case.k).filter(|&at| at != leaver).map(|at| centers.row(at));
        let found = plain_objective(&data, &Centers::from_rows(others.chain([data.row(row)]), case.columns));
        // Prices are differences, and carry the rounding of the cost without any one center.
        let scale = plain_objective(&data, &centers.select([0]));
        prop_assert!((found - least).abs() <= 1e-9 * least + 1e-12 * scale);
    }

    #[test]
    fn local_search_keeps_k_never_loses_and_ends_at_a_true_objective(case in cases()) {
        let (data, random) = (case.data(), &mut case.random());
        prop_assume!(data.distinct_rows(case.k).is_none());
        let donor = random_optimum(&data, case.k, random).solution().centers;
        let mut partition = random_optimum(&data, case.k, random);
        let before = partition.objective();
        partition.loosen(true);
        breathe(&mut partition, random);
        relax(&mut partition, 0.0);
        let mut pairing = MovePairing::default();
        pairing.submit_single_moves(&mut partition, random);
        regional_crossover(&mut partition, &donor, &mut pairing, random);
        swap_while_it_pays(&mut partition, 1_000_000, random);
        polish(&mut partition, true);

        let solution = partition.solution();
        let slack = 1e-9 * solution.objective + rounding(&data, 0..data.len() as u32);
        prop_assert_eq!(solution.centers.len(), case.k);
        prop_assert!(solution.objective <= before + slack);
        prop_assert!((plain_objective(&data, &solution.centers) - solution.objective).abs() <= slack);
    }
}
