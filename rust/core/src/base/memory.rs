//! Rust aborts the process when an allocation fails, so large needs are tried out beforehand.

use super::{Error, Result};

/// A smaller need is not worth a system call.
const LEAST_BYTES: usize = 16 << 20;

/// Makes sure that the system would hand out this much more memory now.
pub fn ensure(bytes: usize) -> Result<()> {
    let mut trial = Vec::<u8>::new();
    if bytes >= LEAST_BYTES {
        trial.try_reserve_exact(bytes).map_err(|_| Error::OutOfMemory(bytes))?;
    }
    // The compiler may drop an allocation that nothing uses.
    std::hint::black_box(trial);
    Ok(())
}
