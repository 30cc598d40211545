//! The types that rows are stored in.

use std::borrow::Cow;

use half::f16;
use half::slice::HalfFloatSliceExt;

/// A type that the user's rows may have. A narrow one is widened as it is read, block by block.
pub trait Value: Copy + Send + Sync + 'static {
    /// The smallest type that the engine computes on and that holds every value of this one.
    type Real: Real;

    fn widen(values: Cow<'_, [Self]>) -> Cow<'_, [Self::Real]>;
}

/// A type that the engine computes on. Sums and centers are always `f64`.
pub trait Real: Value<Real = Self> + Into<f64> + PartialEq {
    /// The nearest value of this type.
    fn narrow(value: f64) -> Self;
}

impl Real for f32 {
    fn narrow(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    fn narrow(value: f64) -> Self {
        value
    }
}

macro_rules! value {
    ($stored:ty as $real:ty, |$values:ident| $widened:expr) => {
        impl Value for $stored {
            type Real = $real;

            fn widen($values: Cow<'_, [Self]>) -> Cow<'_, [$real]> {
                $widened
            }
        }
    };
}

value!(f64 as f64, |values| values);
value!(f32 as f32, |values| values);
value!(f16 as f32, |values| values.to_f32_vec().into());
value!(u8 as f32, |values| values.iter().map(|&value| f32::from(value)).collect());
value!(i8 as f32, |values| values.iter().map(|&value| f32::from(value)).collect());
