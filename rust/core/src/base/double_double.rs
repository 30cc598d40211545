//! Numbers of about 32 digits, each the sum of two doubles.

use std::ops::{Add, Mul, Sub};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DoubleDouble(f64, f64);

impl DoubleDouble {
    #[inline(always)]
    pub fn rounded(self) -> f64 {
        self.0 + self.1
    }

    /// Moves as much as fits into the first double, which a long sum needs now and then.
    pub fn normalized(self) -> Self {
        Self::from(self.0) + Self::from(self.1)
    }
}

impl From<f64> for DoubleDouble {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    /// Knuth's two-sum.
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let sum = self.0 + other.0;
        let taken = sum - self.0;
        Self(sum, (self.0 - (sum - taken)) + (other.0 - taken) + (self.1 + other.1))
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + Self(-other.0, -other.1)
    }
}

impl Mul for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        let rest = self.0 * other.1 + self.1 * (other.0 + other.1);
        Self(product, self.0.mul_add(other.0, -product) + rest)
    }
}
