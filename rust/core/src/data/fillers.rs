//! Fillers: huge values such as -9.9e37, which stand for "no reading" in many files.
//!
//! Beside them no floating-point shortcut can tell the other values apart. But if there are centers
//! enough, no optimal cluster mixes rows whose fillers differ, however large those are. So the
//! search gets *stand-ins* in their place, which are only just large enough for that.

use std::collections::HashSet;

use crate::base::Real;

/// A filler is this many times as large as the small values of the table.
const RATIO: f64 = (1 << 24) as f64;
const SAMPLE: usize = 256;

pub(crate) struct Fillers {
    /// Ascending, with zero among them at the place `zero`.
    values: Vec<f64>,
    zero: usize,
    /// The stand-ins are multiples of this.
    spacing: f64,
    /// The number of groups of rows with the same fillers in the same columns.
    pub groups: usize,
}

impl Fillers {
    /// The magnitude beyond which one of these values may be a filler.
    pub fn threshold<T: Real>(values: &[T]) -> f64 {
        let sample = values.iter().step_by((values.len() / SAMPLE) | 1);
        let mut sizes: Vec<f64> = sample.map(|&value| value.into().abs()).collect();
        sizes.retain(|&size| size > 0.0);
        sizes.sort_by(f64::total_cmp);
        sizes.dedup();
        sizes.get(sizes.len() / 4).map_or(f64::INFINITY, |size| RATIO * size)
    }

    /// The fillers among finite `rows` of columns and values, if they make at most `k` groups.
    ///
    /// Two rows cost more than all others together once they are `leverage` times as far apart.
    pub fn find(
        rows: impl Iterator<Item = impl Iterator<Item = (usize, f64)>>,
        threshold: f64,
        leverage: f64,
        k: usize,
    ) -> Option<Self> {
        let (mut groups, mut largest) = (HashSet::new(), 1e-100_f64);
        for row in rows {
            let mut group = Vec::new();
            for (column, value) in row {
                match value.abs() {
                    size if size > threshold => group.push((column, value.to_bits())),
                    size => largest = largest.max(size),
                }
            }
            if groups.insert(group) && groups.len() > k {
                return None;
            }
        }
        let fillers = groups.iter().flatten().map(|&(_, bits)| f64::from_bits(bits));
        let mut values: Vec<f64> = fillers.chain([0.0]).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let zero = values.partition_point(|&value| value < 0.0);
        // A power of two, whose small multiples are exact in single precision too.
        let spacing = (8.0 * largest * leverage).log2().ceil().exp2();
        let are_apart = values.windows(2).all(|pair| pair[1] - pair[0] > spacing);
        (values.len() > 1 && are_apart).then_some(Self {
            values,
            zero,
            spacing,
            groups: groups.len(),
        })
    }

    pub fn stand_in(&self, value: f64) -> f64 {
        let place = self.values.windows(2).take_while(|pair| pair[0].midpoint(pair[1]) < value);
        match place.count() as f64 - self.zero as f64 {
            0.0 => value.clamp(-self.spacing, self.spacing),
            multiple => multiple * self.spacing,
        }
    }

    pub fn restore(&self, value: f64) -> f64 {
        let place = ((value / self.spacing).round() + self.zero as f64) as usize;
        if place == self.zero { value } else { self.values[place.min(self.values.len() - 1)] }
    }
}
