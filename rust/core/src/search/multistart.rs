//! Lloyd's algorithm or j-means, from one start or from many.

use rand::{RngExt, SeedableRng};

use super::monitor::Monitor;
use super::{Descent, Multistart, Settings, StopReason};
use crate::base::parallel::{self, Coordinator, pipeline};
use crate::base::{Centers, Control, Random, Real, Result};
use crate::data::Data;
use crate::operators::jump::j_means;
use crate::partition::{Lloyd, Partition, Solution};

/// With one start a generation is an iteration or a jump, and with several it is a start.
pub(super) fn run<T: Real>(
    data: &Data<T>,
    settings: &Settings,
    multistart: Multistart,
    random: &mut Random,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let (control, starts) = (monitor.control(), multistart.starts);
    let start = settings.begin(data, random, monitor)?;
    if starts == Some(1) {
        let report = |partition: &Partition<T>| {
            monitor.close_generation(|monitor| monitor.adopt(partition.solution()))
        };
        return Ok(descend(data, &start, multistart, control, report)
            .map_or(StopReason::Seconds, |run| run.1));
    }

    let window = parallel::window(parallel::threads());
    let mut restarts =
        Restarts { monitor, random, window, left: starts, reason: StopReason::Seconds };
    // The first start has all threads to itself, so that there is a good answer soon.
    restarts.issue();
    restarts.absorb(descend(data, &start, multistart, control, |_| ()));
    pipeline(&mut restarts, |seed| {
        let start =
            settings.seeding.draw(data, settings.k, &mut Random::seed_from_u64(seed), control)?;
        descend(data, &start, multistart, control, |_| ())
    });
    let is_complete = starts == Some(restarts.monitor.generations());
    Ok(if is_complete { restarts.reason } else { StopReason::Seconds })
}

fn descend<T: Real>(
    data: &Data<T>,
    start: &Centers,
    Multistart { descent, iterations, .. }: Multistart,
    control: &Control,
    report: impl FnMut(&Partition<T>),
) -> Result<(Solution, StopReason)> {
    let mut partition = Partition::new(data, start, control)?;
    if descent == Descent::KMeans {
        return Ok(lloyd(partition, iterations, control, report));
    }
    let is_complete = j_means(&mut partition, report);
    Ok((
        partition.solution(),
        if is_complete { StopReason::Converged } else { StopReason::Seconds },
    ))
}

fn lloyd<T: Real>(
    partition: Partition<T>,
    iterations: u64,
    control: &Control,
    mut report: impl FnMut(&Partition<T>),
) -> (Solution, StopReason) {
    let mut lloyd = Lloyd::new(partition);
    let mut done = 1;
    let reason = loop {
        report(lloyd.partition());
        if lloyd.partition().is_settled() {
            break StopReason::Converged;
        } else if control.should_stop() {
            break StopReason::Seconds;
        } else if done >= iterations {
            break StopReason::Generations;
        }
        lloyd.step();
        done += 1;
    };
    (lloyd.partition().solution(), reason)
}

struct Restarts<'r, 'm> {
    monitor: &'r mut Monitor<'m>,
    random: &'r mut Random,
    /// Starts know nothing of each other, so this may follow the threads.
    window: usize,
    left: Option<u64>,
    /// Why the best start ended.
    reason: StopReason,
}

impl Coordinator for Restarts<'_, '_> {
    type Task = u64;
    type Output = Result<(Solution, StopReason)>;

    fn window(&self) -> usize {
        self.window
    }

    fn issue(&mut self) -> Option<u64> {
        if self.left == Some(0) || self.monitor.control().should_stop() {
            return None;
        }
        self.left = self.left.map(|left| left - 1);
        Some(self.random.random())
    }

    fn absorb(&mut self, output: Self::Output) {
        match output {
            _ if self.monitor.is_called_off() => {}
            Err(_) => {}
            Ok((solution, StopReason::Seconds)) => _ = self.monitor.offer(&solution),
            Ok((solution, reason)) => {
                if self.monitor.close_generation(|monitor| monitor.offer(&solution)) {
                    self.reason = reason;
                }
            }
        }
    }
}
