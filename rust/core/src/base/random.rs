//! Random choices.

/// The generator behind every random choice: small, fast, and the same on every platform.
pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// The index at which the running sum of `masses` passes `share` of their `total`.
pub(crate) fn index_at_share(masses: impl Iterator<Item = f64>, total: f64, share: f64) -> usize {
    let (mut remaining, mut found) = (share * total, 0);
    // Rounding may leave a remainder at the end, which goes to the last mass that is not zero.
    for (index, mass) in masses.enumerate().filter(|&(_, mass)| mass > 0.0) {
        (remaining, found) = (remaining - mass, index);
        if remaining < 0.0 {
            break;
        }
    }
    found
}
