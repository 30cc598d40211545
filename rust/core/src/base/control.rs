//! When to stop: a clock, a deadline, and a flag that any thread can raise.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use super::{Error, Result};

#[derive(Debug)]
pub enum Clock {
    /// Real time, which read `before` at the instant `since`.
    Wall { before: Duration, since: Instant },
    /// A nanosecond for each cycle of [counted work](super::work), so that tests of budgets take
    /// no real time. At the `alarm` it cancels the call, as Ctrl-C would.
    Work { cycles: AtomicU64, alarm: Duration },
}

impl Clock {
    pub fn wall(before: Duration) -> Self {
        Self::Wall { before, since: Instant::now() }
    }
}

/// The clock and the cancel flag of one call, which clones share, and a deadline.
#[derive(Debug, Clone)]
pub struct Control {
    shared: Arc<(Clock, AtomicBool)>,
    deadline: Option<Duration>,
}

impl Control {
    pub fn new(clock: Clock, deadline: Option<Duration>) -> Self {
        Self { shared: Arc::new((clock, AtomicBool::new(false))), deadline }
    }

    pub fn unlimited() -> Self {
        Self::new(Clock::wall(Duration::ZERO), None)
    }

    pub fn cancel(&self) {
        self.shared.1.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.shared.1.load(Relaxed)
    }

    pub fn should_stop(&self) -> bool {
        self.is_cancelled() || self.deadline.is_some_and(|deadline| self.elapsed() >= deadline)
    }

    /// [`Self::should_stop`] as an error, for work that has no partial result.
    pub fn check(&self) -> Result<()> {
        if self.should_stop() { Err(Error::Stopped) } else { Ok(()) }
    }

    pub fn elapsed(&self) -> Duration {
        match &self.shared.0 {
            Clock::Wall { before, since } => *before + since.elapsed(),
            Clock::Work { cycles, .. } => Duration::from_nanos(cycles.load(Relaxed)),
        }
    }

    /// Tells the clock of work that has been done.
    #[inline(always)]
    pub(crate) fn count(&self, work: u64) {
        if let Clock::Work { cycles, alarm } = &self.shared.0
            && Duration::from_nanos(cycles.fetch_add(work, Relaxed) + work) >= *alarm
        {
            self.cancel();
        }
    }

    /// The time left, if there is a deadline.
    pub fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_sub(self.elapsed()))
    }

    /// For work that must finish however late it is. It can still be cancelled.
    pub fn without_deadline(&self) -> Self {
        Self { deadline: None, ..self.clone() }
    }

    /// For work that must leave `reserve` to whatever follows it.
    pub fn reserving(&self, reserve: Duration) -> Self {
        Self { deadline: self.deadline.map(|at| at.saturating_sub(reserve)), ..self.clone() }
    }

    /// For work that may take this share of the time that is left.
    pub(crate) fn share(&self, share: f64) -> Self {
        self.reserving(self.remaining().unwrap_or_default().mul_f64(1.0 - share))
    }
}

/// The work that has gone into one thing, and the control that it is done under.
#[derive(Debug, Clone)]
pub(crate) struct Meter {
    pub control: Control,
    work: u64,
}

impl Meter {
    pub fn new(control: &Control) -> Self {
        Self { control: control.clone(), work: 0 }
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    #[inline(always)]
    pub fn charge(&mut self, work: u64) {
        self.work += work;
        self.control.count(work);
    }
}
