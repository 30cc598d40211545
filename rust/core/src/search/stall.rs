//! When a search counts as stalled. Only counted work enters, so the answer is repeatable.

/// A search ends once the work since its last gain is `ratio` times the work up to that gain, and
/// at least `generations` generations.
#[derive(Debug, Clone, Copy)]
pub(super) struct StallCriterion {
    /// The least fall of the objective that is a gain: as a share of it, and as an amount.
    pub relative_gain: f64,
    pub absolute_gain: f64,
    pub ratio: f64,
    pub generations: u64,
    /// Below this objective, one generation without a gain is enough.
    pub hasty_below: f64,
    /// The work after which the search ends, gains or not.
    pub most_work: u64,
}

impl StallCriterion {
    /// For the paper's searches, when they are given no budget.
    pub const PAPER: Self = Self {
        relative_gain: 1e-4,
        absolute_gain: 0.0,
        ratio: 1.0,
        generations: 20,
        hasty_below: 0.0,
        most_work: u64::MAX,
    };
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Milestone {
    pub work: u64,
    pub generations: u64,
    pub objective: f64,
}

/// Where a search stands, and where it stood at its last gain.
pub(super) struct Progress {
    pub now: Milestone,
    last_gain: Milestone,
}

impl Progress {
    pub fn new() -> Self {
        let start = Milestone { work: 0, generations: 0, objective: f64::INFINITY };
        Self { now: start, last_gain: start }
    }

    pub fn note(&mut self, work: u64, objective: f64) {
        self.now.work += work;
        self.now.objective = self.now.objective.min(objective);
    }

    pub fn has_stalled(&mut self, stall: &StallCriterion) -> bool {
        let now = self.now;
        let least_gain = stall.absolute_gain.max(stall.relative_gain * now.objective);
        if now.objective < self.last_gain.objective - least_gain {
            self.last_gain = now;
        }
        let last = self.last_gain;
        let generations = if now.objective < stall.hasty_below { 1 } else { stall.generations };
        now.work >= stall.most_work
            || (now.generations - last.generations >= generations
                && (now.work - last.work) as f64 >= stall.ratio * last.work as f64)
    }
}
