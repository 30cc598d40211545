//! The cheapest assignment of rows to centers under limits on the clusters' sizes.
//!
//! Each row may go to a shortlist of clusters, which always holds the one that it has now. So the
//! [`transport`] on these lists has a solution, and that is no worse than the present labels.

mod limits;
mod packing;
mod transport;

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

pub use self::limits::Limits;
use self::packing::Packing;
use self::transport::{Choice, Transport};
use super::distances::Distances;
use super::guesser::Guesser;
use crate::base::{
    Centers, Control, Error, Matrix, Meter, Real, Result, Value, memory, parallel, work,
};
use crate::data::{Data, Space};

const SHORTLIST: usize = 5;

/// The first prices come from a sample of the rows, if that has this many for each cluster.
const LEAST_SAMPLE_PER_CENTER: usize = 16;

/// How often limits are drawn in, if giving split rows to one cluster has broken them.
const MOST_TIGHTENINGS: usize = 12;

/// The memory for each row's shortlist, its label and its place in the network.
pub(crate) const BYTES_PER_ROW: usize = 280;

impl Limits {
    /// Checks the user's rows, and returns their labels, the objective and the clusters' prices.
    ///
    /// Without weights the labels are optimal, and otherwise a rounding of the optimum. At the
    /// deadline they are only within the limits. A guess at the `prices` saves much of the time.
    pub fn assign<T: Value>(
        limits: &[Self],
        space: &Space,
        (rows, weights): (&Matrix<T>, Option<&[f64]>),
        (centers, prices): (&Matrix<f64>, &[f64]),
        control: &Control,
    ) -> Result<(Vec<u32>, f64, Vec<f64>)> {
        space.check("X", rows, weights)?;
        memory::ensure(BYTES_PER_ROW * rows.len() + 8 * rows.values().len())?;
        let centers = &space.prepare_centers("centers", centers)?;
        let (rows, weights) = (rows.slice(0..rows.len()).into_real(), weights.map(Into::into));
        if space.is_identity() {
            let data = Data::new(rows, weights, space.metric());
            assign_in_time(&data, centers, limits, prices, control)
        } else {
            let data = Data::new(space.embed(&rows), weights, space.metric());
            assign_in_time(&data, centers, limits, prices, control)
        }
    }
}

fn assign_in_time<T: Real>(
    data: &Data<T>,
    centers: &Centers,
    limits: &[Limits],
    prices: &[f64],
    control: &Control,
) -> Result<(Vec<u32>, f64, Vec<f64>)> {
    let prices = first_prices(data, centers, limits, prices, &mut Meter::new(&control.share(0.5)));
    let unhurried = Meter::new(&control.without_deadline());
    let mut assignment = LimitedAssignment::new(data, centers, limits, &prices, unhurried)?;
    assignment.meter_mut().control = control.clone();
    _ = assignment.perfect(centers);
    control.without_deadline().check()?;
    let objective = assignment.cost_of(&assignment.labels, centers) * data.metric.objective_scale();
    Ok((assignment.labels, objective, assignment.transport.prices))
}

/// Labels that are always within the limits, and the prices that explain them.
#[derive(Clone)]
pub(crate) struct LimitedAssignment<'d, T: Real> {
    data: &'d Data<'d, T>,
    /// Equal weights are all one here, so that their sums are exact and no row is split.
    weights: Arc<[f64]>,
    are_weights_equal: bool,
    limits: Vec<Limits>,
    transport: Transport,
    labels: Vec<u32>,
}

impl<'d, T: Real> LimitedAssignment<'d, T> {
    /// A quick assignment, from a guess at the `prices` or from none.
    pub fn new(
        data: &'d Data<'d, T>,
        centers: &Centers,
        limits: &[Limits],
        prices: &[f64],
        mut meter: Meter,
    ) -> Result<Self> {
        let prices = first_prices(data, centers, limits, prices, &mut meter);
        let each = || (0..data.len() as u32).map(|row| data.weight(row));
        let are_weights_equal = each().all(|weight| weight == data.weight(0));
        let unit = if are_weights_equal { data.weight(0) } else { 1.0 };
        let weights: Arc<[f64]> = each().map(|weight| weight / unit).collect();
        let in_units = |own: &Limits| if are_weights_equal { own.in_rows_of(unit) } else { *own };
        let mut limits: Vec<Limits> = limits.iter().map(in_units).collect();
        // No cluster can have more than the others leave, and a finite limit keeps sums exact.
        let spare = weights.iter().sum::<f64>() - limits.iter().map(|own| own.least).sum::<f64>();
        limits.iter_mut().for_each(|own| own.most = own.most.min(own.least + spare.max(0.0)));
        let transport = Transport { lists: vec![Vec::new(); data.len()], prices, meter };
        let mut assignment =
            Self { data, weights, are_weights_equal, limits, transport, labels: Vec::new() };
        assignment.relist(centers)?;
        assignment.labels = assignment.first_labels(centers)?;
        assignment.visit_lists(|row, label, list| list_label(data, centers, row, label, list));
        Ok(assignment)
    }

    /// Improves the labels, and lets the shortlists grow until no row wants another cluster.
    fn perfect(&mut self, centers: &Centers) -> Result<()> {
        self.improve(centers)?;
        while self.extend_lists(centers)? {
            self.improve(centers)?;
        }
        Ok(())
    }

    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    pub fn prices(&self) -> &[f64] {
        &self.transport.prices
    }

    pub fn set_price(&mut self, cluster: usize, price: f64) {
        self.transport.prices[cluster] = price;
    }

    pub fn meter(&self) -> &Meter {
        &self.transport.meter
    }

    pub fn meter_mut(&mut self) -> &mut Meter {
        &mut self.transport.meter
    }

    /// The cheapest other cluster on a row's shortlist, and its cost there.
    pub fn runner_up(&self, row: usize) -> Option<(u32, f64)> {
        let others = self.transport.lists[row].iter().filter(|at| at.cluster != self.labels[row]);
        others.map(|choice| (choice.cluster, choice.cost)).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Makes new shortlists, of the clusters that are cheapest at the present prices.
    pub fn relist(&mut self, centers: &Centers) -> Result<()> {
        let (data, length) = (self.data, SHORTLIST.min(centers.len()));
        if let Some(guesser) = Guesser::new(data, centers, self.prices()) {
            let (Transport { lists, meter, .. }, labels) = (&mut self.transport, &self.labels);
            parallel::map_blocks_in_time(lists, 192, &meter.control, |range, lists| {
                for ((row, list), few) in range.clone().zip(lists).zip(guesser.nearest_few(range)) {
                    list.clear();
                    list.extend(few[..length].iter().map(|&cluster| Choice::new(cluster, 0.0)));
                    dispatch!(Level::new(), _ => measure(data, centers, row as u32, list));
                    list_label(data, centers, row as u32, labels.get(row).copied(), list);
                }
            })?;
            meter.charge(work::labeling(data.len(), data.columns(), centers.len()) / 3);
            return Ok(());
        }
        self.scan(centers, |row, label, priced, list| {
            list.clear();
            let mut bar = f64::INFINITY;
            for (&cost, cluster) in priced.iter().zip(0..) {
                if cost < bar {
                    list.truncate(length - 1);
                    let place = list.iter().take_while(|choice| choice.cost <= cost).count();
                    list.insert(place, Choice::new(cluster, cost));
                    bar = list.get(length - 1).map_or(bar, |last| last.cost);
                }
            }
            measure(data, centers, row, list);
            list_label(data, centers, row, label, list);
            false
        })?;
        Ok(())
    }

    /// Brings the costs on the shortlists up to date.
    pub fn remeasure(&mut self, centers: &Centers) {
        let data = self.data;
        self.visit_lists(
            |row, _, list| dispatch!(Level::new(), _ => measure(data, centers, row, list)),
        );
        self.meter_mut().charge(work::exact_distances(data.len() * SHORTLIST, data.columns() + 8));
    }

    /// Finds the best labels on the shortlists. If it is stopped, the old ones stay.
    pub fn improve(&mut self, centers: &Centers) -> Result<()> {
        let mut bounds = self.limits.clone();
        let weights = Arc::clone(&self.weights);
        let mut labels = None;
        for _ in 0..MOST_TIGHTENINGS {
            if !self.transport.balance(|row| weights[row as usize], &bounds)? {
                break;
            }
            let largest = |list: &Vec<Choice>| {
                list.iter()
                    .fold(list[0], |best, &at| if at.share > best.share { at } else { best })
                    .cluster
            };
            let labels =
                labels.insert(self.transport.lists.iter().map(largest).collect::<Vec<_>>());
            if self.are_weights_equal {
                self.labels = std::mem::take(labels);
                return Ok(());
            }
            if !self.tighten(&mut bounds, labels) {
                break;
            }
        }
        if let Some(labels) = labels
            && let Some(labels) = self.pack(centers, |packing| packing.repair(labels))?
            && self.cost_of(&labels, centers) < self.cost_of(&self.labels, centers)
        {
            let data = self.data;
            self.labels = labels;
            self.visit_lists(|row, label, list| list_label(data, centers, row, label, list));
        }
        Ok(())
    }

    /// Draws in the bounds that the labels break. Says whether there are such, and room to do so.
    fn tighten(&self, bounds: &mut [Limits], labels: &[u32]) -> bool {
        let (mut loads, mut is_broken) = (vec![0.0; bounds.len()], false);
        labels.iter().zip(&*self.weights).for_each(|(&at, weight)| loads[at as usize] += weight);
        for ((bound, limits), &load) in bounds.iter_mut().zip(&self.limits).zip(&loads) {
            // Twice the violation, since the same row would often be split and rounded again.
            let step = 2.0 * limits.violation(load);
            is_broken |= step > 0.0;
            if load > limits.most {
                bound.most = (bound.most - step).max(bound.least);
            } else {
                bound.least = (bound.least + step).min(bound.most);
            }
        }
        let sum = |side: fn(&Limits) -> f64| bounds.iter().map(side).sum::<f64>();
        is_broken && (sum(|at| at.least)..=sum(|at| at.most)).contains(&loads.iter().sum())
    }

    /// Lists for each row the cluster that is cheapest of all. Says whether any was missing.
    fn extend_lists(&mut self, centers: &Centers) -> Result<bool> {
        let data = self.data;
        self.scan(centers, |row, _, priced, list| {
            let listed =
                list.iter().map(|at| priced[at.cluster as usize]).fold(f64::INFINITY, f64::min);
            let cheaper = priced.iter().zip(0..).filter(|&(&cost, _)| cost < listed);
            let Some((_, cluster)) = cheaper.min_by(|a, b| a.0.total_cmp(b.0)) else {
                return false;
            };
            list.push(Choice::new(cluster, data.cost(row, centers.row(cluster as usize))));
            true
        })
    }

    /// Shows each row its label, its cost plus price in every cluster, and its list.
    /// Returns whether any visit returned `true`.
    fn scan(
        &mut self,
        centers: &Centers,
        visit: impl Fn(u32, Option<u32>, &[f64], &mut Vec<Choice>) -> bool + Sync,
    ) -> Result<bool> {
        let (data, k, distances) = (self.data, centers.len(), Distances::new(centers));
        let (Transport { lists, prices, meter }, labels) = (&mut self.transport, &self.labels);
        let size = (20_000 / k).max(48);
        let blocks = parallel::map_blocks_in_time(lists, size, &meter.control, |range, lists| {
            let (rows, mut found) = (data.rows.select(range.clone()), false);
            dispatch!(Level::new(), simd => {
                let mut table = distances.costs(simd, data.metric, &rows, centers);
                for ((line, list), row) in table.chunks_exact_mut(k).zip(lists).zip(range) {
                    line.iter_mut().zip(&*prices).for_each(|(cost, price)| *cost += price);
                    found |= visit(row as u32, labels.get(row).copied(), line, list);
                }
            });
            found
        })?;
        meter.charge(work::listing(data.len(), data.columns(), k));
        Ok(blocks.contains(&true))
    }

    fn visit_lists(&mut self, visit: impl Fn(u32, Option<u32>, &mut Vec<Choice>) + Sync) {
        let (labels, size) = (&self.labels, 16_000_usize.div_ceil(self.data.columns() + 8));
        parallel::map_blocks(&mut self.transport.lists, size, |range, lists| {
            range.zip(lists).for_each(|(row, list)| visit(row as u32, Some(labels[row]), list));
        });
    }

    fn first_labels(&self, centers: &Centers) -> Result<Vec<u32>> {
        let Transport { lists, prices, .. } = &self.transport;
        // Heavy rows choose first, and then those that would lose most by their second choice.
        let priced = |choice: &Choice| choice.cost + prices[choice.cluster as usize];
        let regret =
            |list: &[Choice]| list.get(1).map_or(0.0, |next| priced(next) - priced(&list[0]));
        let mut order: Vec<_> =
            (0..lists.len()).map(|row| (self.weights[row], regret(&lists[row]), row)).collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.total_cmp(&a.1)));
        let order: Vec<usize> = order.iter().map(|&(.., row)| row).collect();
        let labels =
            self.pack(centers, |packing| match packing.repair(packing.greedy(&order, true)?)? {
                // This way finds the same sizes for any centers.
                None => {
                    Packing { cost: &|_, _| 0.0, ..*packing }.repair(packing.greedy(&order, false)?)
                }
                labels => Ok(labels),
            });
        labels?.ok_or(Error::Unpackable)
    }

    fn pack<R>(&self, centers: &Centers, work: impl FnOnce(&Packing) -> R) -> R {
        let cost = &|row: usize, cluster: usize| {
            self.data.cost(row as u32, centers.row(cluster)) + self.transport.prices[cluster]
        };
        let (Transport { lists, meter, .. }, weights) = (&self.transport, &self.weights);
        work(&Packing { weights, lists, cost, limits: &self.limits, control: &meter.control })
    }

    fn cost_of(&self, labels: &[u32], centers: &Centers) -> f64 {
        let cost = |(&label, row): (&u32, u32)| {
            self.data.weight(row) * self.data.cost(row, centers.row(label as usize))
        };
        labels.iter().zip(0..).map(cost).sum()
    }
}

#[inline(always)]
fn measure<T: Real>(data: &Data<T>, centers: &Centers, row: u32, list: &mut [Choice]) {
    for choice in list {
        choice.cost = data.cost(row, centers.row(choice.cluster as usize));
    }
}

/// Makes sure that a row's list has its label, and puts its weight there.
fn list_label<T: Real>(
    data: &Data<T>,
    centers: &Centers,
    row: u32,
    label: Option<u32>,
    list: &mut Vec<Choice>,
) {
    let Some(cluster) = label else { return };
    let share = data.weight(row);
    match list.iter_mut().find(|choice| choice.cluster == cluster) {
        Some(choice) => choice.share = share,
        None => list.push(Choice {
            cluster,
            cost: data.cost(row, centers.row(cluster as usize)),
            share,
        }),
    }
}

/// The `guess`, or else the prices of a sample, which leave much less to balance than none would.
fn first_prices<T: Real>(
    data: &Data<T>,
    centers: &Centers,
    limits: &[Limits],
    guess: &[f64],
    meter: &mut Meter,
) -> Vec<f64> {
    if guess.is_empty()
        && let Some((sample, limits)) = Limits::sample(limits, data, LEAST_SAMPLE_PER_CENTER)
        && let Ok(mut assignment) =
            LimitedAssignment::new(&sample, centers, &limits, &[], meter.clone())
    {
        // Prices that only fit the shortlists would mislead those of all rows.
        _ = assignment.perfect(centers);
        *meter = assignment.transport.meter;
        return assignment.transport.prices;
    }
    (0..centers.len()).map(|cluster| guess.get(cluster).copied().unwrap_or(0.0)).collect()
}
