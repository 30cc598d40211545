//! The shortlist partition against plain sums over the user's rows.

use std::collections::HashSet;

use proptest::prelude::*;

use super::*;
use crate::base::{Control, Matrix};
use crate::data::{Images, Metric, Space, normalize};
use crate::operators::greedy::remove_cheapest;
use crate::partition::Rows;
use crate::testing::{Case, Shape, cases, plain_labels, seeded};

/// Cases that codes can resolve.
fn coded_cases() -> impl Strategy<Value = Case> {
    (cases(), 20..70_usize).prop_map(|(case, columns)| Case {
        shape: if case.seed.is_multiple_of(2) { Shape::Blobs } else { Shape::Lattice },
        metric: if case.metric.is_squared() { case.metric } else { Metric::Euclidean },
        columns,
        ..case
    })
}

fn with_partition(case: Case, check: impl Fn(&mut ShortlistPartition)) {
    let (data, control) = (case.data::<f32>(), Control::unlimited());
    let space = if case.metric == Metric::Spherical { Space::Cosine } else { Space::Euclidean };
    let images = Images::new(&space, &data.rows, data.weights.as_deref());
    let rows = CodedRows::new(images, 1, &mut case.random());
    let mut partition = Coded::all(&rows, None)
        .first(case.rows / 2)
        .open(&data.rows.select(0..case.k), &control)
        .unwrap();
    partition.refresh(case.rows / 2..case.rows).unwrap();
    check(&mut partition);
}

/// The center of the rows at some places, and their cost around it.
fn plain_cluster(rows: &CodedRows, places: &[u32]) -> (Vec<f64>, f64) {
    let picks: Vec<u32> = places.iter().map(|&place| rows.original(place)).collect();
    let (points, weight): (Matrix<f64>, _) =
        (rows.images.gather(&picks), |row: &u32| rows.images.weight(*row));
    let total: f64 = picks.iter().map(weight).sum();
    let mean =
        |column| points.iter().zip(&picks).map(|(at, row)| at[column] * weight(row) / total).sum();
    let mut center: Vec<f64> = (0..points.columns()).map(mean).collect();
    if rows.images.metric == Metric::Spherical {
        normalize(&mut center);
    }
    let costs = points
        .iter()
        .zip(&picks)
        .map(|(at, row)| Metric::Euclidean.cost(at, &center) * weight(row));
    let error = costs.sum();
    (center, error)
}

proptest! {
    #![proptest_config(seeded(25))]

    #[test]
    fn centers_follow_their_rows_through_noise_and_relocation(case in coded_cases()) {
        with_partition(case, |partition| {
            let random = &mut case.random();
            partition.sweep(0.0, random).unwrap();
            assert!(partition.sweep(2.0, random).unwrap() > 0);
            partition.relocate(2.0, random).unwrap();
            let (solution, coded) = (partition.solution(), partition.draft().centers);
            let mut objective = 0.0;
            for (cluster, members) in partition.all_members().iter().enumerate().filter(|at| !at.1.is_empty()) {
                let (center, error) = plain_cluster(partition.rows, members);
                let miss = |found: &Centers| Metric::Euclidean.cost(found.row(cluster), &center);
                assert!(miss(&solution.centers) < 1e-20);
                assert!(miss(&coded) < 1e-3 * case.columns as f64);
                objective += error;
            }
            assert!((solution.objective - objective).abs() <= 1e-9 * objective);
        });
    }

    #[test]
    fn a_cold_sweep_prices_each_row_as_hartigans_rule_does(case in coded_cases()) {
        with_partition(case, |partition| {
            let (random, members) = (&mut case.random(), partition.all_members());
            let labels: Vec<u32> = partition.entries.iter().map(Entry::label).collect();
            partition.sweep(0.0, random).unwrap();
            let rows = partition.rows;
            let unit = rows.scaling.distance_from(1.0).powi(2) * rows.images.weight(rows.original(0)) / f64::from(rows.weight(0));
            // The first rows have met the centers as they were before the sweep.
            for (entry, row) in partition.entries.iter().zip(0..case.rows as u32 / 8) {
                let label = labels[row as usize];
                let rival = if entry.label() == label { entry.runner_up } else { entry.label() };
                let (own, other) = (&members[label as usize], &members[rival as usize]);
                let error = |places: &[u32]| plain_cluster(rows, places).1;
                let without: Vec<u32> = own.iter().copied().filter(|&at| at != row).collect();
                if without.len() < 3 || other.len() < 3 {
                    continue;
                }
                let (leaving, joining) = (error(own) - error(&without), error(&[&other[..], &[row]].concat()) - error(other));
                if entry.label() == label {
                    let priced = unit * f64::from(entry.runner_up_cost * rows.weight(row));
                    assert!((priced / joining - 1.0).abs() < 0.05, "{priced} {joining}");
                }
                if (joining / leaving - 1.0).abs() > 0.05 {
                    assert_eq!(entry.label() != label, joining < leaving);
                }
            }
        });
    }

    #[test]
    fn removed_clusters_lose_all_their_rows(case in coded_cases()) {
        with_partition(case, |partition| {
            let random = &mut case.random();
            partition.sweep(0.0, random).unwrap();
            remove_cheapest(partition, case.k / 2);
            assert!((1..=case.k / 2).contains(&(case.k - partition.draft().centers.len())));
            partition.refresh(0..case.rows).unwrap();
            partition.sweep(0.0, random).unwrap();
            let used: HashSet<u32> = partition.entries.iter().map(Entry::label).collect();
            assert!(used.into_iter().all(|cluster| partition.clusters.is_open(cluster as usize)));
        });
    }
}

#[test]
fn refreshes_through_groups_find_the_nearest_center_of_nearly_every_row() {
    let (case, control) = (Case::blobs(9000, 64, 4000), Control::unlimited());
    let data = case.data::<f32>();
    assert!(work::groups(case.columns, case.k).is_some());
    let rows =
        CodedRows::new(Images::new(&Space::Euclidean, &data.rows, None), 1, &mut case.random());
    let mut partition =
        Coded::all(&rows, None).open(&data.rows.select(0..case.k), &control).unwrap();
    (0..3).for_each(|_| partition.refresh(0..case.rows).unwrap());
    let nearest = plain_labels(&data, &partition.draft().centers);
    let has_nearest = |&(entry, row): &(&Entry, u32)| {
        entry.shortlist.contains(&nearest[rows.original(row) as usize])
    };
    assert!(partition.entries.iter().zip(0..).filter(has_nearest).count() > case.rows * 99 / 100);
}
