//! When to stop: a deadline, and a flag that any thread can raise.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::{Error, Result};

/// The clock and the cancel flag of one call. Clones share the flag.
#[derive(Debug, Clone)]
pub struct Control {
    started: Instant,
    deadline: Option<Instant>,
    cancelled: Arc<AtomicBool>,
}

impl Control {
    /// A call that began `elapsed` ago and may take `budget` in all.
    pub fn new(elapsed: Duration, budget: Option<Duration>) -> Self {
        let now = Instant::now();
        let started = now.checked_sub(elapsed).unwrap_or(now);
        Self {
            started,
            deadline: budget.and_then(|budget| started.checked_add(budget)),
            cancelled: Arc::default(),
        }
    }

    pub fn unlimited() -> Self {
        Self::new(Duration::ZERO, None)
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    pub fn should_stop(&self) -> bool {
        self.is_cancelled() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// [`Self::should_stop`] as an error, for work that has no partial result.
    pub fn check(&self) -> Result<()> {
        if self.should_stop() { Err(Error::Stopped) } else { Ok(()) }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// The time left, if there is a deadline.
    pub fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// For work that must finish however late it is. It can still be cancelled.
    pub fn without_deadline(&self) -> Self {
        Self { deadline: None, ..self.clone() }
    }

    /// For work that must leave `reserve` to whatever follows it.
    pub fn reserving(&self, reserve: Duration) -> Self {
        let earlier = |deadline: Instant| deadline.checked_sub(reserve).unwrap_or(self.started);
        Self { deadline: self.deadline.map(earlier), ..self.clone() }
    }
}
