//! The cheapest way to send the rows' weights to clusters of limited size: a min-cost flow.
//!
//! Each cluster has a price, and each row goes where cost plus price is least. A price is positive
//! only if the cluster is full, and negative only if it is as small as it may be. Prices that are
//! kept from a like problem leave few clusters out of balance, and each of those is mended along a
//! shortest path of moves. The network has a node for each cluster and one hub, but none for rows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Limits;
use crate::base::{Meter, Result, work};

/// A cluster that a row may go to.
#[derive(Debug, Clone, Copy)]
pub(super) struct Choice {
    pub cluster: u32,
    pub cost: f64,
    /// How much of the row's weight is there.
    pub share: f64,
}

impl Choice {
    pub fn new(cluster: u32, cost: f64) -> Self {
        Self { cluster, cost, share: 0.0 }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Transport {
    /// For each row, the clusters that it may go to.
    pub lists: Vec<Vec<Choice>>,
    pub prices: Vec<f64>,
    pub meter: Meter,
}

impl Transport {
    /// Finds the best shares and their prices. Returns `false` if the lists allow none.
    ///
    /// If weights and limits are whole numbers and all weights are equal, no row is split.
    pub fn balance(&mut self, weight: impl Fn(u32) -> f64, limits: &[Limits]) -> Result<bool> {
        let Self { lists, prices, meter } = self;
        let mut network = Network::new(lists, prices, weight, limits);
        let mut outcome = Ok(true);
        for source in 0..=limits.len() {
            while network.nodes[source].excess > network.tolerance && outcome == Ok(true) {
                meter.charge(work::routing(std::mem::take(&mut network.arcs)));
                outcome = meter.control.check().map(|()| network.relieve(source));
            }
        }
        let Network { nodes, arcs, .. } = network;
        for (price, node) in prices.iter_mut().zip(&nodes) {
            *price = node.price - nodes[limits.len()].price;
        }
        meter.charge(work::routing(arcs));
        outcome
    }
}

/// A float as an integer of the same order, and back.
fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// The rows that could move from one cluster to the `target`, by what that adds to their cost.
struct Exit {
    target: usize,
    rows: BinaryHeap<Reverse<(i64, u32)>>,
}

/// How a shortest path enters a node. It moves a row unless it touches the hub.
#[derive(Clone, Copy, Default)]
struct Step {
    from: usize,
    row: u32,
}

#[derive(Default)]
struct Node {
    price: f64,
    /// The weight that a cluster passes on to the hub, which is within its limits.
    quota: f64,
    /// The weight that comes in and does not go out.
    excess: f64,
    /// The members, until their exits are first needed.
    unsorted: Vec<u32>,
    exits: Vec<Exit>,
    distance: f64,
    step: Step,
}

struct Network<'n> {
    lists: &'n mut [Vec<Choice>],
    limits: &'n [Limits],
    /// The clusters, and last the hub.
    nodes: Vec<Node>,
    /// Weights below this are rounding errors.
    tolerance: f64,
    /// For each cluster, where its exit probably stands among those of the node at hand.
    exit_places: Vec<usize>,
    arcs: usize,
}

impl<'n> Network<'n> {
    fn new(
        lists: &'n mut [Vec<Choice>],
        prices: &[f64],
        weight: impl Fn(u32) -> f64,
        limits: &'n [Limits],
    ) -> Self {
        let node = |&price| Node { price, distance: f64::INFINITY, ..Node::default() };
        let mut nodes: Vec<Node> = prices.iter().chain(&[0.0]).map(node).collect();
        let mut total = 0.0;
        for (list, row) in lists.iter_mut().zip(0..) {
            // In a tie a row stays, which spares equal rows from being sent out again one by one.
            let rank =
                |choice: &Choice| (choice.cost + prices[choice.cluster as usize], -choice.share);
            let best = (1..list.len())
                .fold(0, |best, at| if rank(&list[at]) < rank(&list[best]) { at } else { best });
            list.iter_mut().for_each(|choice| choice.share = 0.0);
            list[best].share = weight(row);
            let node = &mut nodes[list[best].cluster as usize];
            node.excess += weight(row);
            node.unsorted.push(row);
            total += weight(row);
        }
        let mut passed_on = 0.0;
        for (node, &Limits { least, most }) in nodes.iter_mut().zip(limits) {
            node.quota = match node.price {
                price if price > 0.0 => most,
                price if price < 0.0 => least,
                _ => node.excess.clamp(least, most),
            };
            node.excess -= node.quota;
            passed_on += node.quota;
        }
        nodes[limits.len()].excess = passed_on - total;
        let (exit_places, arcs) = (vec![0; limits.len()], 2 * lists.len());
        Self { lists, limits, nodes, tolerance: 1e-13 * total, exit_places, arcs }
    }

    /// Sends weight from `source` to the nearest node that lacks some, if there is a way.
    fn relieve(&mut self, source: usize) -> bool {
        let (mut reached, mut queue) = (vec![source], BinaryHeap::from([Reverse((0, source))]));
        self.nodes[source].distance = 0.0;
        let mut sink = None;
        let mut arcs = Vec::new();
        // Distances are never negative, so their bits sort as they do.
        while let Some(Reverse((bits, from))) = queue.pop() {
            let Node { distance, price, excess, .. } = self.nodes[from];
            if bits != distance.to_bits() {
                continue;
            }
            if excess < -self.tolerance {
                sink = Some(from);
                break;
            }
            self.list_arcs(from, &mut arcs);
            for (to, row, cost) in arcs.drain(..) {
                let node = &mut self.nodes[to];
                let through = distance + (cost + node.price - price).max(0.0);
                if through < node.distance {
                    reached.extend(node.distance.is_infinite().then_some(to));
                    (node.distance, node.step) = (through, Step { from, row });
                    queue.push(Reverse((through.to_bits(), to)));
                }
            }
        }
        let length = sink.map_or(0.0, |sink| self.nodes[sink].distance);
        for at in reached {
            let node = &mut self.nodes[at];
            node.price += (length - node.distance).max(0.0);
            node.distance = f64::INFINITY;
        }
        sink.inspect(|&sink| self.augment(source, sink)).is_some()
    }

    /// Lists where weight can go from a node, with the row that it belongs to and at what cost.
    fn list_arcs(&mut self, from: usize, arcs: &mut Vec<(usize, u32, f64)>) {
        let hub = self.limits.len();
        let is_open =
            |network: &Self, to| network.room(Step { from, row: 0 }, to) > network.tolerance;
        if from == hub {
            arcs.extend((0..hub).filter(|&to| is_open(self, to)).map(|to| (to, 0, 0.0)));
        } else {
            for row in std::mem::take(&mut self.nodes[from].unsorted) {
                self.add_exits(from, row);
            }
            arcs.extend(is_open(self, hub).then_some((hub, 0, 0.0)));
            arcs.extend(self.nodes[from].exits.iter().filter_map(|exit| {
                let &Reverse((key, row)) = exit.rows.peek()?;
                Some((exit.target, row, f64::from_bits(ordered(key) as u64)))
            }));
        }
        self.arcs += 4 + arcs.len();
    }

    fn add_exits(&mut self, cluster: usize, row: u32) {
        let (list, exits) = (&self.lists[row as usize], &mut self.nodes[cluster].exits);
        let own = list[place(list, cluster)].cost;
        for choice in list.iter().filter(|choice| choice.cluster as usize != cluster) {
            let target = choice.cluster as usize;
            let at = &mut self.exit_places[target];
            if exits.get(*at).is_none_or(|exit| exit.target != target) {
                *at = exits.iter().position(|exit| exit.target == target).unwrap_or_else(|| {
                    exits.push(Exit { target, rows: BinaryHeap::new() });
                    exits.len() - 1
                });
            }
            exits[*at].rows.push(Reverse((ordered((choice.cost - own).to_bits() as i64), row)));
        }
        self.arcs += 2 * list.len();
    }

    /// The weight that a step can carry.
    fn room(&self, Step { from, row }: Step, to: usize) -> f64 {
        match self.limits.len() {
            hub if to == hub => self.limits[from].most - self.nodes[from].quota,
            hub if from == hub => self.nodes[to].quota - self.limits[to].least,
            _ => self.lists[row as usize][place(&self.lists[row as usize], from)].share,
        }
    }

    fn augment(&mut self, source: usize, sink: usize) {
        let (mut path, mut to) = (Vec::new(), sink);
        while to != source {
            path.push((self.nodes[to].step, to));
            to = self.nodes[to].step.from;
        }
        let wanted = self.nodes[source].excess.min(-self.nodes[sink].excess);
        let amount = path.iter().map(|&(step, to)| self.room(step, to)).fold(wanted, f64::min);
        self.nodes[source].excess -= amount;
        self.nodes[sink].excess += amount;
        for (step, to) in path {
            match self.limits.len() {
                hub if to == hub => self.nodes[step.from].quota += amount,
                hub if step.from == hub => self.nodes[to].quota -= amount,
                _ => self.shift(step, to, amount),
            }
        }
    }

    fn shift(&mut self, Step { from, row }: Step, to: usize, amount: f64) {
        let list = &mut self.lists[row as usize];
        let (old, new) = (place(list, from), place(list, to));
        if list[new].share == 0.0 {
            self.nodes[to].unsorted.push(row);
        }
        list[new].share += amount;
        list[old].share -= amount;
        // Rows that have left stay in the heaps, but never on top.
        let has_left = |&Reverse((_, row)): &Reverse<(i64, u32)>| {
            self.lists[row as usize][place(&self.lists[row as usize], from)].share <= 0.0
        };
        for exit in &mut self.nodes[from].exits {
            if exit.rows.peek().is_some_and(|&Reverse((_, top))| top == row) {
                while exit.rows.peek().is_some_and(has_left) {
                    exit.rows.pop();
                }
            }
        }
    }
}

fn place(list: &[Choice], cluster: usize) -> usize {
    let is_it = |choice: &Choice| choice.cluster as usize == cluster;
    list.iter().position(is_it).expect("a row's cluster is on its list")
}
