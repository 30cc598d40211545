//! All use of threads.
//!
//! Work is spread only inside a pool made by [`with_pool`]. Rayon's global pool is never started,
//! because a forked child would inherit it without its threads. Pieces of work are cut and
//! combined in a fixed order, so neither timing nor the number of threads changes a result.

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::{Control, Error, Result};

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

/// [`map_blocks`] for as long as the `control` allows.
pub(crate) fn map_blocks_in_time<V: Send, R: Send>(
    values: &mut [V],
    size: usize,
    control: &Control,
    apply: impl Fn(Range<usize>, &mut [V]) -> R + Sync,
) -> Result<Vec<R>> {
    let in_time = |range, block: &mut [V]| control.check().map(|()| apply(range, block));
    map_blocks(values, size, in_time).into_iter().collect()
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

    /// How many tasks may be underway. If that changes the result, see [`lanes`].
    fn window(&self) -> usize;

    /// The next task, or `None` if there is none for now.
    fn issue(&mut self) -> Option<Self::Task>;

    fn absorb(&mut self, output: Self::Output);
}

/// The threads that a search plans its work for.
///
/// Under a deadline no run repeats anyway, so these are the threads that there are. Otherwise the
/// plan must be the same on every machine, and is one for two.
pub(crate) fn lanes(control: &Control) -> usize {
    if control.remaining().is_some() { threads() } else { 2 }
}

/// The window for this many lanes. Spare tasks keep a thread busy while a slower task still runs.
pub(crate) fn window(lanes: usize) -> usize {
    if lanes == 1 { 1 } else { 2 * lanes }
}

/// Runs tasks side by side until the coordinator issues no more.
///
/// Outputs are absorbed in the order of issue, and tasks are issued only right after one. What a task
/// knows therefore depends on the window alone, yet no thread waits at a barrier. Threads that the
/// window leaves without a task help with those of the others.
pub(crate) fn pipeline<C: Coordinator>(
    coordinator: &mut C,
    run: impl Fn(C::Task) -> C::Output + Sync,
) {
    if threads() == 1 {
        let mut underway = VecDeque::new();
        loop {
            while underway.len() < coordinator.window()
                && let Some(task) = coordinator.issue()
            {
                underway.push_back(task);
            }
            let Some(task) = underway.pop_front() else { return };
            coordinator.absorb(run(task));
        }
    }
    let queue = Queue { coordinator, issued: 0, absorbed: 0, waiting: BTreeMap::new() };
    let queue = Mutex::new(queue);
    rayon::scope_fifo(|scope| advance(scope, &queue, &run, None));
}

struct Queue<'c, C: Coordinator> {
    coordinator: &'c mut C,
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
    // Poison means a panic in the coordinator, which the scope passes on.
    let Ok(mut queue) = shared.lock() else { return };
    let queue = &mut *queue;
    let mut may_issue = finished.is_none();
    queue.waiting.extend(finished);
    loop {
        while may_issue
            && queue.issued - queue.absorbed < queue.coordinator.window()
            && let Some(task) = queue.coordinator.issue()
        {
            let number = queue.issued;
            queue.issued += 1;
            let has_helpers = rayon::current_num_threads() >= queue.coordinator.window();
            scope.spawn_fifo(move |scope| {
                let output = if has_helpers { run(task) } else { confined(|| run(task)) };
                confined(|| advance(scope, shared, run, Some((number, output))));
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

        fn window(&self) -> usize {
            6
        }

        fn issue(&mut self) -> Option<Self::Task> {
            self.issued += 1;
            (self.issued <= 60).then_some((self.issued - 1, self.absorbed.len()))
        }

        fn absorb(&mut self, output: Self::Output) {
            self.absorbed.push(output);
        }
    }

    #[test]
    fn what_a_task_knows_depends_neither_on_timing_nor_on_threads() {
        for count in [1, 3, 8] {
            let mut witness = Witness::default();
            let dawdle = |task: (usize, usize)| {
                assert_eq!(threads(), if count == 8 { 8 } else { 1 });
                std::thread::sleep(std::time::Duration::from_micros(task.0 as u64 * 7919 % 900));
                task
            };
            with_pool(count, || pipeline(&mut witness, dawdle), || ()).unwrap();
            let expected: Vec<_> =
                (0..60_usize).map(|number| (number, number.saturating_sub(5))).collect();
            assert_eq!(witness.absorbed, expected);
        }
    }
}
