//! Lloyd's algorithm on sparse rows, from one start or from many.

use crate::base::{Centers, Random, Result};
use crate::data::SparseData;
use crate::partition::{Solution, SparsePartition};
use crate::search::monitor::Monitor;
use crate::search::{Descent, Multistart, Settings, StopReason};

pub(super) const ONCE: Multistart =
    Multistart { descent: Descent::KMeans, iterations: 2, starts: Some(1) };

/// With one start a generation is an iteration, and with several it is a start.
pub(super) fn run(
    data: &SparseData,
    settings: &Settings,
    Multistart { iterations, starts, .. }: Multistart,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let control = monitor.control();
    let mut draw = || settings.seeding.draw_sparse(data, settings.k, random, control);
    let first = settings.start.clone().unwrap_or_else(&mut draw);
    if starts == Some(1) {
        return Ok(descend(data, &first, iterations, true, monitor)?.1);
    }
    let (mut start, mut reason) = (first, StopReason::Seconds);
    loop {
        let (solution, ending) = descend(data, &start, iterations, false, monitor)?;
        if ending == StopReason::Seconds {
            monitor.offer(&solution);
            return Ok(ending);
        }
        if monitor.close_generation(|monitor| monitor.offer(&solution)) {
            reason = ending;
        }
        if starts == Some(monitor.generations()) {
            return Ok(reason);
        }
        control.check()?;
        start = draw();
    }
}

fn descend(
    data: &SparseData,
    start: &Centers,
    iterations: u64,
    is_reported: bool,
    monitor: &mut Monitor,
) -> Result<(Solution, StopReason)> {
    // The very first iteration is made whatever the deadline, since rows are poor centers.
    let (control, unhurried) = (monitor.control(), monitor.control().without_deadline());
    let first_control = if monitor.generations() == 0 { &unhurried } else { control };
    let mut partition = SparsePartition::from_centers(data, start, first_control)?;
    let mut done = 1;
    loop {
        let solution = partition.solution();
        if is_reported {
            monitor.close_generation(|monitor| monitor.adopt(solution.clone()));
        }
        let labels = partition.labels().to_vec();
        drop(partition);
        partition = match SparsePartition::from_centers(data, &solution.centers, control) {
            Err(_) => return Ok((solution, StopReason::Seconds)),
            Ok(next) if next.labels() == labels => return Ok((solution, StopReason::Converged)),
            Ok(_) if done >= iterations => return Ok((solution, StopReason::Generations)),
            Ok(next) => next,
        };
        done += 1;
    }
}
