//! Hamerly's bounds, kept cluster by cluster.
//!
//! Hamerly's method keeps, for each row, an upper bound of the distance to its own center and a
//! lower bound of that to any other, and loosens both as centers drift. Only their difference
//! matters, which is the row's *slack*. All rows of a cluster lose slack alike, so the cluster sums
//! the loss on a *clock*, and a row stores the reading at which its slack runs out: its *expiry*.
//! A step therefore writes nothing for a row that it skips.

/// The candidate radius, in radii of the cluster. Two would be enough to find the nearest center;
/// the rest lets its outermost rows sit out a few steps.
pub const CANDIDATE_FACTOR: f32 = 2.5;

/// The expiry of a row that must be scanned at the next opportunity.
pub const EXPIRED: f32 = f32::NEG_INFINITY;

/// What is known about the distances of a cluster's members, in scaled units.
///
/// In an exact partition, every other center is farther from a member than its own by at least the
/// member's expiry less the clock.
#[derive(Debug, Clone, Copy)]
pub struct HamerlyBounds {
    /// Advances by the drift of this center plus the largest drift within the candidate radius.
    pub clock: f32,
    /// No member is farther from the center.
    pub radius: f32,
    /// At least twice any member's distance plus its slack, so centers beyond it do not matter.
    pub candidate_radius: f32,
    /// Centers beyond this are ignored even if they are candidates. Infinite in an exact partition.
    pub horizon: f32,
    /// The clock's advance since the removal cost was computed.
    pub drift_since_pricing: f32,
}

impl Default for HamerlyBounds {
    fn default() -> Self {
        Self {
            clock: 0.0,
            radius: 0.0,
            candidate_radius: 0.0,
            horizon: f32::INFINITY,
            drift_since_pricing: f32::INFINITY,
        }
    }
}

impl HamerlyBounds {
    /// The distance within which other centers are rivals for the members.
    #[inline(always)]
    pub fn watched_radius(&self) -> f32 {
        self.candidate_radius.min(self.horizon)
    }
}
