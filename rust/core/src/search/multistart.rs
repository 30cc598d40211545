//! Lloyd's algorithm or j-means, from one start or from many.

use rand::{RngExt, SeedableRng};

use super::{Descent, Multistart, Search, StopReason};
use crate::base::parallel::{self, Coordinator, pipeline};
use crate::base::{Centers, Control, Random, Result};
use crate::operators::descent::descend;
use crate::operators::jump::j_means;
use crate::partition::{Clustering, Rows, Solution};

/// With one start a generation is an iteration or a jump, and with several it is a start.
pub(super) fn run<R: Rows>(
    rows: R,
    multistart: Multistart,
    search: &mut Search,
) -> Result<StopReason> {
    let (settings, control, starts) = (search.settings, &search.control.clone(), multistart.starts);
    let start = search.begin(rows)?;
    if starts == Some(1) {
        let mut report = |now: &R::Clustering| {
            search.monitor.close_generation(|monitor| monitor.adopt(now.solution()))
        };
        return Ok(run_start(rows, &start, multistart, control, &mut report)?.1);
    }
    let window = parallel::window(parallel::threads());
    let mut restarts = Restarts { search, window, left: starts, reason: StopReason::Seconds };
    // The first start has all threads to itself, so that there is a good answer soon.
    restarts.issue();
    restarts.absorb(run_start(rows, &start, multistart, control, &mut |_| ()));
    pipeline(&mut restarts, |seed| {
        let start =
            settings.seeding.draw(rows, settings.k, &mut Random::seed_from_u64(seed), control);
        run_start(rows, &start, multistart, control, &mut |_| ())
    });
    let is_complete = starts == Some(restarts.search.monitor.generations());
    Ok(if is_complete { restarts.reason } else { StopReason::Seconds })
}

fn run_start<R: Rows>(
    rows: R,
    start: &Centers,
    Multistart { descent, iterations, .. }: Multistart,
    control: &Control,
    report: &mut dyn FnMut(&R::Clustering),
) -> Result<(Solution, StopReason)> {
    let (mut clustering, mut done) = (rows.open(start, control)?, 0);
    let reason = if descent == Descent::JMeans {
        j_means(&mut clustering, report).then_some(StopReason::Converged)
    } else {
        clustering.only_step();
        descend(&mut clustering, |now| {
            report(now);
            done += 1;
            done >= iterations
        });
        let at_the_limit = (!control.should_stop()).then_some(StopReason::Generations);
        clustering.is_settled().then_some(StopReason::Converged).or(at_the_limit)
    };
    Ok((clustering.solution(), reason.unwrap_or(StopReason::Seconds)))
}

struct Restarts<'r, 's> {
    search: &'r mut Search<'s>,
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
        if self.left == Some(0) || self.search.control.should_stop() {
            return None;
        }
        self.left = self.left.map(|left| left - 1);
        Some(self.search.random.random())
    }

    fn absorb(&mut self, output: Self::Output) {
        match output {
            _ if self.search.monitor.is_called_off() => {}
            Err(_) => {}
            Ok((solution, StopReason::Seconds)) => _ = self.search.monitor.offer(&solution),
            Ok((solution, reason)) => {
                if self.search.monitor.close_generation(|monitor| monitor.offer(&solution)) {
                    self.reason = reason;
                }
            }
        }
    }
}
