//! Algorithm 4 as a search of its own.

use crate::base::{Random, Real, Result};
use crate::data::Data;
use crate::operators::greedy::{Removal, agglomerate, remove_cheapest};
use crate::partition::Partition;
use crate::search::monitor::Monitor;
use crate::search::{Settings, StopReason};

/// The whole run is one generation, since there is no solution with k centers before its end.
pub fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    removal: Removal,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let control = monitor.control();
    let start = settings.first_start(data, random, control)?;
    let mut partition = Partition::new(data, &start, &control.without_deadline())?;
    partition.set_control(control);
    let is_complete = agglomerate(&mut partition, settings.k, removal);
    let excess = partition.len() - settings.k;
    if excess > 0 {
        // Out of time: the rest go in one round.
        control.without_deadline().check()?;
        remove_cheapest(&mut partition, excess);
    }
    monitor.close_generation(|monitor| monitor.offer(&partition.solution()));
    Ok(if is_complete { StopReason::Converged } else { StopReason::Seconds })
}
