//! Runs the engine on its own threads while the calling thread looks after Python.
//!
//! Signals are only delivered to Python's main thread, and callbacks belong on the caller's. So
//! the caller waits without the GIL, wakes to do both, and cancels the engine through its flag.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::time::Duration;

use kmrs_core::search::{Observer, Record};
use kmrs_core::{Centers, Control, Error, with_pool};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::arrays::to_array;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(25);

/// A pass with fewer multiplications than this is over before threads have started.
const SMALL_PASS: usize = 1 << 23;

/// A generation's record, the best centers, and where to send the callback's answer.
type Question = (Record, Centers, SyncSender<bool>);

/// What the work returned, and the exception of a signal handler or callback that cut it short.
pub type Supervised<R> = (PyResult<R>, Option<PyErr>);

pub fn supervise<R: Send>(
    py: Python<'_>,
    threads: usize,
    control: &Control,
    callback: Option<&Py<PyAny>>,
    work: impl FnOnce(Option<&Observer>) -> kmrs_core::Result<R> + Send,
) -> Supervised<R> {
    let mut result = None;
    let raised = py.detach(|| {
        let (questions, inbox) = mpsc::channel();
        let result = &mut result;
        // The sender is dropped when the work ends, which is what ends the wait.
        let work = move || {
            let observer = |record, best: &Centers| ask(&questions, record, best);
            *result = Some(guarded(|| work(callback.map(|_| &observer as &Observer))));
        };
        with_pool(threads, work, || wait(&inbox, control, callback))
    });
    match raised {
        Ok(raised) => (result.unwrap_or_else(|| Err(to_python(Error::Stopped))), raised),
        Err(error) => (Err(to_python(error)), None),
    }
}

/// Runs `work` of about `size` multiplications, which has no partial result to keep.
pub fn run_pass<R: Send>(
    py: Python<'_>,
    size: usize,
    threads: usize,
    work: impl FnOnce(&Control) -> kmrs_core::Result<R> + Send,
) -> PyResult<R> {
    let control = &Control::unlimited();
    if size < SMALL_PASS {
        return py.detach(|| guarded(|| work(control)));
    }
    let (result, raised) = supervise(py, threads, control, None, |_| work(control));
    raised.map_or(result, Err)
}

/// Runs `work`, and turns its error or panic into an ordinary exception.
pub fn guarded<R>(work: impl FnOnce() -> kmrs_core::Result<R>) -> PyResult<R> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(to_python),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("unknown cause");
            Err(PyRuntimeError::new_err(format!("internal error in kmrs: {text}")))
        }
    }
}

fn to_python(error: Error) -> PyErr {
    match error {
        Error::Threads(_) | Error::Stopped => PyRuntimeError::new_err(error.to_string()),
        Error::OutOfMemory(_) => PyMemoryError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

fn ask(questions: &Sender<Question>, record: Record, best: &Centers) -> bool {
    let (answer, reply) = mpsc::sync_channel(1);
    questions.send((record, best.clone(), answer)).is_ok() && reply.recv().unwrap_or(false)
}

fn wait(
    inbox: &Receiver<Question>,
    control: &Control,
    callback: Option<&Py<PyAny>>,
) -> Option<PyErr> {
    let mut raised = None;
    loop {
        let question = match inbox.recv_timeout(SIGNAL_INTERVAL) {
            Err(RecvTimeoutError::Disconnected) => return raised,
            _ if raised.is_some() => continue,
            question => question.ok(),
        };
        let (news, answer) =
            question.map(|(record, best, answer)| ((record, best), answer)).unzip();
        let stops = Python::attach(|py| {
            py.check_signals()?;
            let Some(((record, best), callback)) = news.zip(callback) else { return Ok(false) };
            let Record { seconds, generation, objective } = record;
            callback.call1(py, (seconds, generation, objective, to_array(py, best)?))?.is_truthy(py)
        });
        match (stops, answer) {
            (Err(error), _) => {
                control.cancel();
                raised = Some(error);
            }
            (Ok(stops), Some(answer)) => _ = answer.send(stops),
            (Ok(_), None) => {}
        }
    }
}
