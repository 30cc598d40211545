use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::base::{Matrix, Random};
use crate::data::{Metric, normalize};
use crate::kernels::is_accelerated;
use crate::operators::descent::converge;
use crate::operators::seeding::Seeding;
use crate::partition::Rows;
use crate::testing::{Case, cases, levels, plain_labels, plain_median, rounding, seeded};

const LOOSE: Style = Style { hartigan: true, caution: 0.3, neighbors: 4 };

fn start<'d, T: Real>(case: &Case, data: &'d Data<'d, T>, level: Level) -> Partition<'d, T> {
    let control = Control::unlimited();
    let centers = Seeding::RandomRows.draw(data, case.k, &mut case.random(), &control);
    Partition::at_level(data, &centers, &control, level).unwrap()
}

/// Each row's cluster, numbered as in the solution.
fn labels<T: Real>(partition: &Partition<T>) -> Vec<u32> {
    let mut labels = vec![u32::MAX; partition.data.len()];
    for (label, slot) in partition.occupied().enumerate() {
        for &row in &*partition.members(slot) {
            assert_eq!(std::mem::replace(&mut labels[row as usize], label as u32), u32::MAX);
        }
    }
    assert!(!labels.contains(&u32::MAX));
    labels
}

/// Compares everything that is cached with a recomputation from the members.
fn assert_consistent<T: Real>(partition: &Partition<T>) {
    let data = partition.data;
    labels(partition);
    assert_eq!(partition.len(), partition.occupied().count());
    for slot in partition.occupied().filter(|&slot| !partition.members(slot).is_empty()) {
        let (members, center) = (partition.members(slot), partition.center(slot));
        let error_at = |center: &[f64]| -> f64 {
            members.iter().map(|&row| data.weight(row) * data.cost(row, center)).sum()
        };
        let error = error_at(&center);
        let slack = 1e-9 * error + rounding(data, members.iter().copied());
        assert!((partition.errors()[slot] - error).abs() <= slack, "slot {slot}");
        assert_eq!(
            partition.weight(slot),
            members.iter().map(|&row| data.weight(row)).sum::<f64>()
        );

        let weighted = |column: usize| {
            members.iter().map(move |&row| (data.row(row)[column].into(), data.weight(row)))
        };
        let mut best: Vec<f64> = (0..data.columns())
            .map(|column| match data.metric {
                Metric::Manhattan => plain_median(weighted(column)),
                _ => {
                    weighted(column).map(|(value, weight)| value * weight).sum::<f64>()
                        / partition.weight(slot)
                }
            })
            .collect();
        match data.metric {
            Metric::Manhattan => assert_eq!(center, best),
            Metric::Spherical => _ = normalize(&mut best),
            Metric::Euclidean | Metric::Geometric | Metric::Arc => {}
        }
        assert!(error <= error_at(&best) + slack);
    }
}

fn assert_step_is_lloyd<T: Real>(partition: &mut Partition<T>) {
    let expected = plain_labels(partition.data, &partition.solution().centers);
    partition.step();
    assert_eq!(labels(partition), expected);
}

/// Inserts or removes a few centers.
fn reshape<T: Real>(partition: &mut Partition<T>, random: &mut Random) {
    let data = partition.data;
    if partition.len() < 4 || random.random() {
        for _ in 0..random.random_range(1..3) {
            partition.insert_row(random.random_range(0..data.len() as u32));
        }
    } else {
        let slots: Vec<usize> = partition.occupied().collect();
        let picks = rand::seq::index::sample(random, slots.len(), 2);
        partition.remove(&[slots[picks.index(0)], slots[picks.index(1)]]);
    }
}

fn check_exact_walk<T: Real>(case: &Case, level: Level) {
    let (data, random) = (case.data::<T>(), &mut case.random());
    let mut partition = start(case, &data, level);
    for _ in 0..6 {
        let before = (partition.solution(), labels(&partition));
        let is_kept = partition.trial(|partition| {
            reshape(partition, random);
            for _ in 0..random.random_range(0..12) {
                assert_step_is_lloyd(partition);
            }
            assert_consistent(partition);
            random.random()
        });
        if !is_kept {
            assert_eq!((partition.solution(), labels(&partition)), before);
        }
        assert_step_is_lloyd(&mut partition);
        assert_consistent(&partition);
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn exact_steps_are_plain_lloyd_through_changes_and_undos(case in cases(), level in prop::sample::select(levels())) {
        check_exact_walk::<f64>(&case, level);
        check_exact_walk::<f32>(&case, level);
    }

    #[test]
    fn yinyang_steps_are_plain_lloyd(case in cases(), level in prop::sample::select(levels())) {
        prop_assume!(case.metric != Metric::Manhattan);
        // Mostly several groups, and now and then the larger ones that many centers need.
        let k = if case.seed % 32 == 0 { 1100 } else { 5 * case.k };
        let case = Case { rows: case.rows + k, k, ..case };
        let data = case.data::<f64>();
        let mut partition = start(&case, &data, level);
        partition.yinyang = Yinyang::new(&partition);
        (0..12).for_each(|_| assert_step_is_lloyd(&mut partition));
        assert_consistent(&partition);
    }

    #[test]
    fn loose_steps_keep_the_books_and_never_lose(case in cases(), level in prop::sample::select(levels())) {
        let (data, random) = (case.data::<f64>(), &mut case.random());
        let mut partition = start(&case, &data, level);
        partition.set_style(LOOSE);
        for _ in 0..4 {
            reshape(&mut partition, random);
            for _ in 0..6 {
                let before = partition.objective();
                partition.step();
                assert_consistent(&partition);
                let slack = 1e-9 * before + rounding(&data, 0..data.len() as u32);
                prop_assert!(partition.objective() <= before + slack);
            }
        }
        partition.set_style(Style::EXACT);
        assert_step_is_lloyd(&mut partition);
    }

    #[test]
    fn removal_costs_are_those_of_reassigning(case in cases(), level in prop::sample::select(levels())) {
        let data = case.data::<f64>();
        let mut partition = start(&case, &data, level);
        partition.step();
        partition.price_removals();
        for slot in partition.occupied() {
            let others = || partition.occupied().filter(|&other| other != slot).map(|other| other as u32);
            let cost = |&row: &u32| data.weight(row) * partition.arrays.cheapest(&data, row, others()).1;
            let expected: f64 = partition.members(slot).iter().map(cost).sum();
            let priced = partition.removal_cost(slot) + partition.errors()[slot];
            prop_assert!((priced - expected).abs() <= 2e-3 * expected + 1e-9 * partition.errors()[slot]);
        }
    }

    #[test]
    fn the_cheapest_removal_in_a_trial_is_that_of_pricing_all(case in cases(), level in prop::sample::select(levels())) {
        let case = Case { k: case.k.max(case.rows / 6), ..case };
        let (data, random) = (case.data::<f64>(), &mut case.random());
        let mut partition = start(&case, &data, level);
        converge(&mut partition);
        let ranking = partition.rank_removals();
        for _ in 0..8 {
            partition.trial(|partition| {
                reshape(partition, random);
                (0..random.random_range(1..6)).for_each(|_| partition.step());
                let found = partition.cheapest_removal(&ranking);
                partition.price_removals();
                for slot in partition.occupied() {
                    let [cost, other] = [found, slot].map(|slot| partition.removal_cost(slot));
                    let scale = other + partition.errors()[slot] + partition.errors()[found];
                    assert!(cost <= other + 4e-3 * scale);
                }
                false
            });
        }
    }

    #[test]
    fn starved_centers_go_to_the_costliest_rows(case in cases(), level in prop::sample::select(levels())) {
        let data = case.data::<f64>();
        let mut partition = start(&case, &data, level);
        match case.seed % 3 {
            0 => partition.set_style(LOOSE),
            1 => partition.step_to(&plain_labels(&data, &partition.solution().centers)),
            _ => {}
        }
        if case.seed % 3 != 1 {
            (0..3).for_each(|_| partition.step());
        }
        let labels = labels(&partition);
        let cost = |row: u32| data.cost(row, &partition.center(labels[row as usize] as usize));
        let mut costs: Vec<f64> = (0..data.len() as u32).map(cost).collect();
        let starved = [0; 5].map(|_| partition.insert(data.row(0)));
        partition.refill(&starved);
        for slot in starved {
            let most = costs.iter().copied().fold(0.0, f64::max);
            let row = costs.iter().position(|&cost| cost == most).unwrap();
            prop_assert_eq!(partition.center(slot), data.row(row as u32));
            for (row, cost) in (0..).zip(&mut costs) {
                *cost = cost.min(data.cost(row, &partition.center(slot)));
            }
        }
    }
}

#[test]
fn large_clusters_on_several_threads_are_plain_lloyd() {
    let case = Case::blobs(80_000, 3, 3);
    let work = || {
        let data = case.data::<f32>();
        let mut partition = start(&case, &data, Level::new());
        for _ in 0..12 {
            assert_step_is_lloyd(&mut partition);
        }
        assert_consistent(&partition);
    };
    parallel::with_pool(3, work, || ()).unwrap();
}

#[test]
fn lloyd_leaves_hamerlys_bounds_only_where_that_pays_and_stays_exact() {
    let leaves = |metric, columns, k, group_distance: f64| {
        let random = &mut Random::seed_from_u64(0);
        let value = |at: usize| {
            let is_shifted = at % columns == at / columns % k;
            random.random::<f64>() + if is_shifted { group_distance } else { 0.0 }
        };
        let values: Vec<f64> = (0..2000 * columns).map(value).collect();
        let data = Data::new(Matrix::new(values, columns), None, metric);
        let centers = data.rows.select(0..k);
        let mut partition = data.open(&centers, &Control::unlimited()).unwrap();
        partition.only_step();
        (0..40).for_each(|_| assert_step_is_lloyd(&mut partition));
        partition.yinyang.is_some()
    };
    assert_eq!(leaves(Metric::Euclidean, 64, 48, 0.0), is_accelerated(Level::new()));
    assert!(!leaves(Metric::Euclidean, 64, 48, 100.0), "the bounds prune");
    assert!(!leaves(Metric::Euclidean, 16, 48, 0.0), "few columns");
    assert!(!leaves(Metric::Euclidean, 64, 16, 0.0), "few centers");
    assert!(!leaves(Metric::Manhattan, 64, 48, 0.0), "no products");
}

#[test]
fn hartigan_moves_a_row_that_lloyd_leaves() {
    // 2 is nearer to the mean of {0, 2} than to 3.2, but {0}, {2, 3.2} costs 0.72 instead of 2.
    let data = Data::new(Matrix::new(vec![0.0, 2.0, 3.2], 1), None, Metric::Euclidean);
    let mut partition = data.open(&Centers::new(vec![1.0, 3.2], 1), &Control::unlimited()).unwrap();
    converge(&mut partition);
    assert_eq!(partition.objective(), 2.0);
    partition.set_style(Style { hartigan: true, ..Style::EXACT });
    converge(&mut partition);
    assert!((partition.objective() - 0.72).abs() < 1e-12);
}

#[test]
fn a_change_costs_work_only_in_its_neighborhood() {
    let values: Vec<f64> = (0..20_000).map(f64::from).collect();
    let data = Data::new(Matrix::new(values, 1), None, Metric::Euclidean);
    let centers = data.rows.select((10..20_000).step_by(20));
    let mut partition = data.open(&centers, &Control::unlimited()).unwrap();
    let built = partition.work();
    converge(&mut partition);
    let whole_step = partition.work() - built;
    partition.insert(data.row(7));
    partition.step();
    assert!(partition.work() - built - whole_step < whole_step / 50);
}
