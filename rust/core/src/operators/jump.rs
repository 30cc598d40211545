//! The j-means of Hansen and Mladenović: a center jumps to the row where it does most good.

use super::descent::converge;
use crate::partition::{Clustering, Rows};

/// Runs k-means, then jumps and k-means while the objective falls, and reports each optimum.
///
/// Returns `false` if it was told to stop first. The clustering is the best one in either case.
pub(crate) fn j_means<C: Clustering>(clustering: &mut C, mut report: impl FnMut(&C)) -> bool {
    let mut is_complete = converge(clustering);
    report(clustering);
    while is_complete && clustering.len() > 1 {
        let (before, slots) = (clustering.solution(), clustering.occupied().collect::<Vec<_>>());
        let Ok(jump) = clustering.rows().best_jump(&before.centers, clustering.meter_mut()) else {
            return false;
        };
        let Some((leaver, row)) = jump else { break };
        let goal = clustering.objective() * (1.0 - 1e-10);
        let is_better = clustering.trial(|clustering| {
            clustering.insert_row(row);
            clustering.remove(&[slots[leaver]]);
            is_complete = converge(clustering);
            clustering.objective() < goal
        });
        if !is_better {
            break;
        }
        report(clustering);
    }
    is_complete
}
