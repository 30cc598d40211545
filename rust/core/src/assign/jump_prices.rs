//! What a jump of a center to a point would do to the objective, with all other centers held still.

use crate::assign::Labeler;
use crate::base::{Centers, Meter, Real, Result, work};
use crate::data::{Data, Metric};
use crate::kernels::Norm;
use crate::kernels::exact::sum_of;

pub(super) struct Prices<'p> {
    metric: Metric,
    centers: &'p Centers,
    regions: Vec<Region>,
    costs: Vec<f64>,
    pub meter: &'p mut Meter,
}

/// The rows of one cluster, ordered so that a jump from afar concerns only the first few.
#[derive(Default)]
struct Region {
    /// Descending. A new center farther than this from the old one cannot serve the row.
    cutoffs: Vec<f64>,
    columns: Vec<Vec<f64>>,
    weights: Vec<f64>,
    /// The rows' weighted costs at their nearest and their next-nearest center.
    firsts: Vec<f64>,
    seconds: Vec<f64>,
    removal_cost: f64,
}

impl<'p> Prices<'p> {
    pub fn new<T: Real>(
        data: &Data<T>,
        centers: &'p Centers,
        meter: &'p mut Meter,
    ) -> Result<Self> {
        let control = &meter.control;
        let mut members = vec![Vec::new(); centers.len()];
        let labels = Labeler::new(centers, data.metric).labels(&data.rows, control)?;
        (0..).zip(labels).for_each(|(row, label)| members[label as usize].push(row));
        let region = |(label, members): (usize, Vec<u32>)| {
            control.check().map(|()| Region::new(data, centers, label, &members))
        };
        let regions = members.into_iter().enumerate().map(region).collect::<Result<_>>()?;
        Ok(Self { metric: data.metric, centers, regions, costs: Vec::new(), meter })
    }

    /// A lower bound of the change by any jump to within `radius` of `point`, and the center that
    /// would make it. For a radius of zero it is exact, and `None` if a center is there already.
    pub fn least_change(&mut self, point: &[f64], radius: f64) -> Option<(f64, usize)> {
        let (metric, mut gain, mut cheapest) = (self.metric, 0.0, (f64::INFINITY, 0));
        for (index, (region, center)) in self.regions.iter().zip(self.centers.iter()).enumerate() {
            let distance = metric.distance(metric.cost(point, center));
            if distance + radius == 0.0 {
                return None;
            }
            // What the newcomer saves these rows while their center stays, and once it is gone.
            let (mut beside, mut instead) = (0.0, 0.0);
            if region.cutoffs.first().is_some_and(|&cutoff| cutoff > distance - radius) {
                let count = region.cutoffs.partition_point(|&cutoff| cutoff > distance - radius);
                let costs = region.costs(metric, point, radius, count, &mut self.costs);
                let saving =
                    |old: &[f64]| sum_of(costs, &old[..count], |new, old| (old - new).max(0.0));
                (beside, instead) = (saving(&region.firsts), saving(&region.seconds));
                self.meter.charge(work::exact_distances(count, point.len()));
            }
            gain += beside;
            let loss = region.removal_cost - instead + beside;
            if loss < cheapest.0 {
                cheapest = (loss, index);
            }
        }
        Some((cheapest.0 - gain, cheapest.1))
    }
}

impl Region {
    fn new<T: Real>(data: &Data<T>, centers: &Centers, label: usize, members: &[u32]) -> Self {
        let (metric, center) = (data.metric, centers.row(label));
        let rivals = centers.iter().enumerate().filter(|&(other, _)| other != label);
        let mut rivals: Vec<_> =
            rivals.map(|(_, rival)| (metric.distance(metric.cost(center, rival)), rival)).collect();
        rivals.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let entry = |&row: &u32| {
            let (first, mut second) = (data.cost(row, center), f64::INFINITY);
            let mut cutoff = f64::INFINITY;
            for &(gap, rival) in &rivals {
                if gap > cutoff {
                    break;
                }
                second = second.min(data.cost(row, rival));
                cutoff = metric.distance(first) + metric.distance(second);
            }
            (cutoff, row, first, second)
        };
        let mut entries: Vec<_> = members.iter().map(entry).collect();
        entries.sort_by(|a, b| b.0.total_cmp(&a.0));

        let mut region = Self { columns: vec![Vec::new(); data.columns()], ..Self::default() };
        for (cutoff, row, first, second) in entries {
            let weight = data.weight(row);
            region.cutoffs.push(cutoff);
            for (column, &value) in region.columns.iter_mut().zip(data.row(row)) {
                column.push(value.into());
            }
            region.weights.push(weight);
            region.firsts.push(weight * first);
            region.seconds.push(weight * second);
            region.removal_cost += weight * (second - first);
        }
        region
    }

    /// The least weighted costs of the first `count` rows at a center within `radius` of `point`.
    fn costs<'c>(
        &self,
        metric: Metric,
        point: &[f64],
        radius: f64,
        count: usize,
        costs: &'c mut Vec<f64>,
    ) -> &'c [f64] {
        costs.clear();
        costs.resize(count, 0.0);
        for (column, at) in self.columns.iter().zip(point) {
            let terms = costs.iter_mut().zip(column);
            match metric.norm() {
                Norm::L1 => terms.for_each(|(sum, value)| *sum += (value - at).abs()),
                Norm::L2 => terms.for_each(|(sum, value)| *sum += (value - at).powi(2)),
            }
        }
        if metric.norm() == Norm::L2 {
            costs.iter_mut().for_each(|sum| *sum = sum.sqrt());
        }
        for (distance, weight) in costs.iter_mut().zip(&self.weights) {
            *distance = weight * metric.cost_at((*distance - radius).max(0.0));
        }
        costs
    }
}
