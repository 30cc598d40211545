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
use crate::base::{Centers, Control, Error, Matrix, Real, Result, Value, parallel, work};
use crate::data::{Data, Space};

const SHORTLIST: usize = 5;

/// The first prices come from a sample of the rows, if that has so many for each cluster.
const LEAST_SAMPLE_PER_CENTER: usize = 16;

/// How often limits are drawn in, if giving split rows to one cluster has broken them.
const MOST_TIGHTENINGS: usize = 12;

impl Limits {
    /// Checks the user's rows, and returns their labels and objective.
    ///
    /// Those are optimal if there are no weights. Otherwise they are a rounding of the optimum.
    pub fn assign<T: Value>(
        self,
        space: &Space,
        rows: &Matrix<T>,
        weights: Option<&[f64]>,
        centers: &Matrix<f64>,
        control: &Control,
    ) -> Result<(Vec<u32>, f64)> {
        space.check("X", rows, weights)?;
        let centers = &space.prepare_centers("centers", centers)?;
        let (rows, weights) = (rows.slice(0..rows.len()).into_real(), weights.map(Into::into));
        if space.is_identity() {
            self.assign_exactly(&Data::new(rows, weights, space.metric()), centers, control)
        } else {
            self.assign_exactly(
                &Data::new(space.embed(&rows), weights, space.metric()),
                centers,
                control,
            )
        }
    }

    fn assign_exactly<T: Real>(
        self,
        data: &Data<T>,
        centers: &Centers,
        control: &Control,
    ) -> Result<(Vec<u32>, f64)> {
        let assignment = LimitedAssignment::best(data, centers, self, control)?;
        let objective = assignment.cost_of(&assignment.labels, centers);
        Ok((assignment.labels, objective * data.metric.objective_scale()))
    }
}

/// Labels that are always within the limits, and the prices that explain them.
#[derive(Clone)]
pub(crate) struct LimitedAssignment<'d, T: Real> {
    data: &'d Data<'d, T>,
    weights: Arc<[f64]>,
    limits: Limits,
    transport: Transport,
    labels: Vec<u32>,
}

impl<'d, T: Real> LimitedAssignment<'d, T> {
    /// A good assignment. Without weights, the limits must be whole numbers that can be met.
    pub fn new(
        data: &'d Data<'d, T>,
        centers: &Centers,
        limits: Limits,
        control: &Control,
    ) -> Result<Self> {
        let (k, len) = (centers.len(), data.len());
        let weights: Arc<[f64]> = (0..len as u32).map(|row| data.weight(row)).collect();
        // No cluster can have more than the others leave, and a finite limit keeps sums exact.
        let most = limits.most.min(weights.iter().sum::<f64>() - limits.least * (k - 1) as f64);
        let limits = Limits { most: most.max(limits.least), ..limits };
        let (prices, work) = first_prices(data, centers, limits, control)?;
        let transport = Transport { lists: vec![Vec::new(); len], prices, work };
        let mut assignment = Self { data, weights, limits, transport, labels: Vec::new() };
        assignment.relist(centers, control)?;
        assignment.labels = assignment.first_labels(centers)?;
        assignment.visit_lists(|row, label, list| list_label(data, centers, row, label, list));
        assignment.improve(centers, control)?;
        Ok(assignment)
    }

    /// Like [`Self::new`], but the shortlists grow until no row wants another cluster.
    fn best(
        data: &'d Data<'d, T>,
        centers: &Centers,
        limits: Limits,
        control: &Control,
    ) -> Result<Self> {
        let mut assignment = Self::new(data, centers, limits, control)?;
        while assignment.extend_lists(centers, control)? {
            assignment.improve(centers, control)?;
        }
        Ok(assignment)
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

    pub fn work(&self) -> u64 {
        self.transport.work
    }

    /// Makes new shortlists, of the clusters that are cheapest at the present prices.
    pub fn relist(&mut self, centers: &Centers, control: &Control) -> Result<()> {
        let (data, length) = (self.data, SHORTLIST.min(centers.len()));
        self.scan(centers, control, |row, label, priced, list| {
            list.clear();
            let mut bar = f64::INFINITY;
            for (&cost, cluster) in priced.iter().zip(0..) {
                if cost < bar {
                    list.truncate(length - 1);
                    let place = list.iter().take_while(|choice| choice.cost <= cost).count();
                    list.insert(place, Choice { cluster, cost, share: 0.0 });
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
        self.transport.work += work::exact_distances(data.len() * SHORTLIST, data.columns() + 8);
    }

    /// Finds the best labels on the shortlists. If it is stopped, the old ones stay.
    pub fn improve(&mut self, centers: &Centers, control: &Control) -> Result<()> {
        let mut bounds = vec![self.limits; centers.len()];
        let weights = Arc::clone(&self.weights);
        let mut labels = None;
        for _ in 0..MOST_TIGHTENINGS {
            if !self.transport.balance(|row| weights[row as usize], &bounds, control)? {
                break;
            }
            let largest = |list: &Vec<Choice>| {
                list.iter()
                    .fold(list[0], |best, &at| if at.share > best.share { at } else { best })
                    .cluster
            };
            let labels =
                labels.insert(self.transport.lists.iter().map(largest).collect::<Vec<_>>());
            if self.data.weights.is_none() {
                self.labels = std::mem::take(labels);
                return Ok(());
            }
            if !self.tighten(&mut bounds, labels) {
                break;
            }
        }
        let repaired =
            labels.and_then(|labels| self.pack(centers, |packing| packing.repair(labels)));
        if let Some(labels) = repaired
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
        let packing = Packing {
            weights: &self.weights,
            cost: &|_, _| 0.0,
            limits: self.limits,
            k: bounds.len(),
        };
        let (loads, mut is_broken) = (packing.loads(labels), false);
        for (bound, &load) in bounds.iter_mut().zip(&loads) {
            // Twice the violation, since the same row would often be split and rounded again.
            let step = 2.0 * self.limits.violation(load);
            is_broken |= step > 0.0;
            if load > self.limits.most {
                bound.most = (bound.most - step).max(bound.least);
            } else {
                bound.least = (bound.least + step).min(bound.most);
            }
        }
        let sum = |side: fn(&Limits) -> f64| bounds.iter().map(side).sum::<f64>();
        is_broken && (sum(|at| at.least)..=sum(|at| at.most)).contains(&loads.iter().sum())
    }

    /// Lists for each row the cluster that is cheapest of all. Says whether any was missing.
    fn extend_lists(&mut self, centers: &Centers, control: &Control) -> Result<bool> {
        let data = self.data;
        self.scan(centers, control, |row, _, priced, list| {
            let listed =
                list.iter().map(|at| priced[at.cluster as usize]).fold(f64::INFINITY, f64::min);
            let cheaper = priced.iter().zip(0..).filter(|&(&cost, _)| cost < listed);
            let Some((_, cluster)) = cheaper.min_by(|a, b| a.0.total_cmp(b.0)) else {
                return false;
            };
            list.push(Choice {
                cluster,
                cost: data.cost(row, centers.row(cluster as usize)),
                share: 0.0,
            });
            true
        })
    }

    /// Shows each row its label, its cost plus price in every cluster, and its list.
    /// Returns whether any visit returned `true`.
    fn scan(
        &mut self,
        centers: &Centers,
        control: &Control,
        visit: impl Fn(u32, Option<u32>, &[f64], &mut Vec<Choice>) -> bool + Sync,
    ) -> Result<bool> {
        let (data, k, distances) = (self.data, centers.len(), Distances::new(centers));
        let (Transport { lists, prices, work }, labels) = (&mut self.transport, &self.labels);
        *work += work::listing(data.len(), data.columns(), k);
        let outcomes = parallel::map_blocks(lists, (20_000 / k).max(48), |range, lists| {
            control.check()?;
            let (rows, mut found) = (data.rows.select(range.clone()), false);
            dispatch!(Level::new(), simd => {
                let mut table = distances.costs(simd, data.metric, &rows, centers);
                for ((line, list), row) in table.chunks_exact_mut(k).zip(lists).zip(range) {
                    line.iter_mut().zip(&*prices).for_each(|(cost, price)| *cost += price);
                    found |= visit(row as u32, labels.get(row).copied(), line, list);
                }
            });
            Ok(found)
        });
        outcomes.into_iter().try_fold(false, |any, found: Result<bool>| Ok(any | found?))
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
        let order = order.iter().map(|&(.., row)| row);
        let favorites = |row: usize| lists[row].iter().map(|choice| choice.cluster as usize);
        let Limits { least, most } = self.limits;
        self.pack(centers, |packing| {
            packing.repair(packing.greedy(order.clone(), favorites)).or_else(|| {
                // This way finds the same sizes for any centers.
                let blind = Packing { cost: &|_, _| 0.0, ..*packing };
                blind.repair(blind.even(order))
            })
        })
        .ok_or(Error::Unpackable { least, most })
    }

    fn pack<R>(&self, centers: &Centers, work: impl FnOnce(&Packing) -> R) -> R {
        let cost = &|row: usize, cluster: usize| {
            self.data.cost(row as u32, centers.row(cluster)) + self.transport.prices[cluster]
        };
        work(&Packing { weights: &self.weights, cost, limits: self.limits, k: centers.len() })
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

/// The prices of a sample, which leave much less to balance than none would, and their work.
fn first_prices<T: Real>(
    data: &Data<T>,
    centers: &Centers,
    limits: Limits,
    control: &Control,
) -> Result<(Vec<f64>, u64)> {
    let Some((sample, limits)) = limits.sample(data, centers.len(), LEAST_SAMPLE_PER_CENTER) else {
        return Ok((vec![0.0; centers.len()], 0));
    };
    // Prices that only fit the shortlists would mislead those of all rows.
    let assignment = LimitedAssignment::best(&sample, centers, limits, control)?;
    Ok((assignment.transport.prices, assignment.transport.work))
}
