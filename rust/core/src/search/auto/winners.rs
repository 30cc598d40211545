//! The best solutions of the rounds so far, which evolve together whenever there is a new one.

use super::evolver::Evolver;
use crate::base::{Centers, Result};
use crate::partition::{Rows, Solution};
use crate::search::StopReason;
use crate::search::evolution::Population;

pub(super) struct Winners(Vec<Solution>);

impl Winners {
    /// Crosses the results of earlier searches, and counts them as the winners of earlier rounds.
    pub fn from_elites(
        evolver: &mut Evolver,
        rows: impl Rows,
        elites: &[Centers],
    ) -> Result<(Self, StopReason)> {
        Ok(match elites {
            [] => (Self(Vec::new()), StopReason::Converged),
            [elite] => (Self(vec![evolver.settle(rows, elite)?.solution]), StopReason::Converged),
            _ => {
                let elites = elites.iter().cloned().map(Solution::unscored).collect();
                let Population { members, reason } = evolver.evolve(rows, 0.0, elites)?;
                (Self(members), reason)
            }
        })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes in the best member of a round's last population, and crosses it with the others.
    pub fn admit(
        &mut self,
        evolver: &mut Evolver,
        rows: impl Rows,
        Population { members, reason }: Population,
    ) -> Result<StopReason> {
        let Self(winners) = self;
        let is_new = |best: &Solution| !winners.iter().any(|winner| winner.is_copy_of(best));
        let Some(newcomer) = members.into_iter().next().filter(is_new) else { return Ok(reason) };
        winners.push(newcomer);
        if winners.len() == 1 || reason != StopReason::Converged {
            return Ok(reason);
        }
        winners.sort_by(Solution::order);
        let Population { members, reason } = evolver.evolve(rows, 0.0, winners.clone())?;
        winners.truncate(evolver.founders());
        let record = winners[0].objective;
        winners.extend(members.into_iter().next().filter(|best| best.objective < record));
        Ok(reason)
    }
}
