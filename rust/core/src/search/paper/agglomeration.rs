//! Algorithm 4 as a search of its own.

use crate::base::Result;
use crate::operators::greedy::{Removal, agglomerate};
use crate::partition::{Clustering, Rows};
use crate::search::{Search, StopReason};

/// The whole run is one generation, since there is no solution with k centers before its end.
pub fn run(rows: impl Rows, removal: Removal, search: &mut Search) -> Result<StopReason> {
    let (k, unhurried) = (search.settings.k, search.control.without_deadline());
    let start = search.settings.start.as_ref().expect("agglomeration needs centers");
    let mut clustering = rows.open(start, &unhurried)?;
    clustering.meter_mut().control = search.control.clone();
    let is_complete = agglomerate(&mut clustering, k, removal);
    if let excess @ 1.. = clustering.len() - k {
        // Out of time: the rest go in one round.
        clustering.meter_mut().control = unhurried;
        let slots = clustering.by_removal_cost();
        clustering.control().check()?;
        clustering.remove(&slots[..excess]);
    }
    search.monitor.close_generation(|monitor| monitor.offer(&clustering.solution()));
    Ok(if is_complete { StopReason::Converged } else { StopReason::Seconds })
}
