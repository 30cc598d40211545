//! How thorough the default search is, with a budget and without.

use crate::search::stall::StallCriterion;

/// On a summary, a gain must be this share of the residual, which blurs anything finer.
const BLUR: f64 = 0.003;

/// A summary whose residual is above this share of the objective is left at the first chance.
const ROUGH_SHARE: f64 = 0.25;

/// Without a budget, a summary is the last if its residual is below this share of the objective,
/// or if it has this many points for each center.
const FAITHFUL_SHARE: f64 = 0.02;
const AMPLE_POINTS_PER_CENTER: usize = 400;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    /// Rounds follow each other until the user's budget is spent.
    Budget,
    /// One round, with at most this much work on the rows and a third of it on each summary.
    Allowance(u64),
}

impl Effort {
    /// For a population on a summary with this `residual`, which is zero on the rows.
    pub fn stall_criterion(self, residual: f64) -> StallCriterion {
        let (relative_gain, generations, most_work) = match self {
            Self::Budget => (2e-5, 8, u64::MAX),
            Self::Allowance(work) => (1e-4, 5, if residual > 0.0 { work / 3 } else { work }),
        };
        StallCriterion {
            relative_gain,
            absolute_gain: BLUR * residual,
            ratio: 0.3,
            generations,
            hasty_below: residual / ROUGH_SHARE,
            most_work,
        }
    }

    /// Whether a summary's best solution, once settled on the rows, is good enough.
    pub fn is_content(self, residual: f64, objective: f64, points_per_center: usize) -> bool {
        self != Self::Budget
            && (residual < FAITHFUL_SHARE * objective
                || points_per_center >= AMPLE_POINTS_PER_CENTER)
    }

    /// The effort and the number of members for the rows, after summaries whose best solution took
    /// `settling` work there. `None` if a second member could not settle too.
    pub fn after_summaries(self, settling: u64) -> Option<(Self, usize)> {
        match self {
            Self::Budget => Some((self, usize::MAX)),
            // The summaries have had their share, and have done most of the job.
            Self::Allowance(work) => {
                (work >= 2 * settling).then_some((Self::Allowance(work / 2), 2))
            }
        }
    }
}
