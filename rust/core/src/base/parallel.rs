//! All use of threads.
//!
//! Work is spread only inside a pool made by [`with_pool`]. Rayon's global pool is never started,
//! because a forked child would inherit it without its threads. Pieces of work are cut and
//! combined in a fixed order, so timing never changes a result.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::{Error, Result};

thread_local! {
    /// Set inside a [`pipeline`] task, when the other threads have tasks of their own.
    static CONFINED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` on a new pool while the calling thread runs `supervise`, then joins the pool.
pub fn with_pool<R>(
    threads: usize,
    work: impl FnOnce() + Send,
    supervise: impl FnOnce() -> R,
) -> Result<R> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|index| format!("kmrs-{index}"))
        .build_scoped(rayon::ThreadBuilder::run, |pool| {
            pool.in_place_scope(|scope| {
                scope.spawn(|_| work());
                supervise()
            })
        })
        .map_err(|error| Error::Threads(error.to_string()))
}

/// How many threads the current piece of work may use.
pub(crate) fn threads() -> usize {
    if CONFINED.get() || rayon::current_thread_index().is_none() {
        1
    } else {
        rayon::current_num_threads()
    }
}

/// Runs `work` on this thread alone.
pub(crate) fn confined<R>(work: impl FnOnce() -> R) -> R {
    let before = CONFINED.replace(true);
    let result = work();
    CONFINED.set(before);
    result
}

/// Maps `items`, keeping their order.
pub(crate) fn map<I: Send, R: Send>(items: Vec<I>, apply: impl Fn(I) -> R + Sync) -> Vec<R> {
    if items.len() > 1 && threads() > 1 {
        items.into_par_iter().with_max_len(1).map(&apply).collect()
    } else {
        items.into_iter().map(apply).collect()
    }
}

/// Cuts `0..len` into ranges of `size` and maps them.
pub(crate) fn map_ranges<R: Send>(
    len: usize,
    size: usize,
    apply: impl Fn(Range<usize>) -> R + Sync,
) -> Vec<R> {
    map((0..len).step_by(size).map(|start| start..len.min(start + size)).collect(), apply)
}

/// Cuts `values` into blocks of `size` and maps each, with the range that it covers.
pub(crate) fn map_blocks<V: Send, R: Send>(
    values: &mut [V],
    size: usize,
    apply: impl Fn(Range<usize>, &mut [V]) -> R + Sync,
) -> Vec<R> {
    map(values.chunks_mut(size).enumerate().collect(), |(index, block)| {
        apply(index * size..index * size + block.len(), block)
    })
}

/// Visits `items` with reusable scratch memory. Threads are used only if it is `worthwhile`.
pub(crate) fn for_each_with<I: Send, S: Default>(
    items: impl Iterator<Item = I>,
    worthwhile: bool,
    scratch: &mut S,
    visit: impl Fn(&mut S, I) + Sync,
) {
    if worthwhile && threads() > 1 {
        let items: Vec<I> = items.collect();
        // Several pieces a thread, because items differ widely in cost.
        let piece = items.len().div_ceil(16 * threads());
        items.into_par_iter().with_max_len(piece).for_each_init(S::default, &visit);
    } else {
        items.for_each(|item| visit(scratch, item));
    }
}

/// The sequential side of a [`pipeline`].
pub(crate) trait Coordinator: Send {
    type Task: Send;
    type Output: Send;

    /// The next task, or `None` if there is none for now.
    fn issue(&mut self) -> Option<Self::Task>;

    fn absorb(&mut self, output: Self::Output);
}

/// Runs tasks side by side until the coordinator issues no more.
///
/// Outputs are absorbed in the order of issue, and tasks are issued only right after one. What a task
/// knows therefore depends on the thread count alone, yet no thread waits at a barrier.
pub(crate) fn pipeline<C: Coordinator>(
    coordinator: &mut C,
    run: impl Fn(C::Task) -> C::Output + Sync,
) {
    if threads() == 1 {
        while let Some(task) = coordinator.issue() {
            coordinator.absorb(run(task));
        }
        return;
    }
    // Spare tasks keep a thread busy while an earlier, slower task is still running.
    let window = 2 * threads();
    let queue = Queue { coordinator, window, issued: 0, absorbed: 0, waiting: BTreeMap::new() };
    let queue = Mutex::new(queue);
    rayon::scope_fifo(|scope| advance(scope, &queue, &run, None));
}

struct Queue<'c, C: Coordinator> {
    coordinator: &'c mut C,
    window: usize,
    issued: usize,
    absorbed: usize,
    /// Outputs that are ready before their turn.
    waiting: BTreeMap<usize, C::Output>,
}

/// Takes in a finished task, absorbs what is due, and fills the window after each output.
fn advance<'s, C: Coordinator>(
    scope: &rayon::ScopeFifo<'s>,
    shared: &'s Mutex<Queue<'_, C>>,
    run: &'s (impl Fn(C::Task) -> C::Output + Sync),
    finished: Option<(usize, C::Output)>,
) {
    // Another task's panic is passed on by the scope, so poison needs no second report.
    let queue = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
    let mut may_issue = finished.is_none();
    queue.waiting.extend(finished);
    loop {
        while may_issue
            && queue.issued - queue.absorbed < queue.window
            && let Some(task) = queue.coordinator.issue()
        {
            let number = queue.issued;
            queue.issued += 1;
            scope.spawn_fifo(move |scope| {
                confined(|| advance(scope, shared, run, Some((number, run(task)))));
            });
        }
        let Some(output) = queue.waiting.remove(&queue.absorbed) else { return };
        queue.absorbed += 1;
        queue.coordinator.absorb(output);
        may_issue = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives each task the number of outputs that had been absorbed when it was issued.
    #[derive(Default)]
    struct Witness {
        issued: usize,
        absorbed: Vec<(usize, usize)>,
    }

    impl Coordinator for Witness {
        type Task = (usize, usize);
        type Output = (usize, usize);

        fn issue(&mut self) -> Option<Self::Task> {
            self.issued += 1;
            (self.issued <= 60).then_some((self.issued - 1, self.absorbed.len()))
        }

        fn absorb(&mut self, output: Self::Output) {
            self.absorbed.push(output);
        }
    }

    #[test]
    fn what_a_task_knows_does_not_depend_on_timing() {
        let mut witness = Witness::default();
        let dawdle = |task: (usize, usize)| {
            assert_eq!(threads(), 1);
            std::thread::sleep(std::time::Duration::from_micros(task.0 as u64 * 7919 % 900));
            task
        };
        with_pool(3, || pipeline(&mut witness, dawdle), || ()).unwrap();
        let expected: Vec<_> =
            (0..60_usize).map(|number| (number, number.saturating_sub(5))).collect();
        assert_eq!(witness.absorbed, expected);
    }
}
