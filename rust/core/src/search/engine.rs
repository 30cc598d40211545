//! The one place where it is decided how rows are held and searched.

use std::time::Duration;

use super::{Input, Settings, Table};
use crate::assign::LIMITED_BYTES_PER_ROW;
use crate::base::{Control, Result, Value, memory, parallel};
use crate::data::Metric;
use crate::kernels::FEW;

/// One column is solved exactly if a deadline leaves this much time for each row.
const EXACT_TIME_PER_ROW: Duration = Duration::from_micros(2);

/// With fewer columns bounds skip most of a labeling, and with fewer products it is cheap anyway.
const LEAST_COLUMNS: usize = 16;
const LEAST_PRODUCTS: usize = 10_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Engine {
    /// The dynamic program for one column.
    Line,
    Dense,
    /// Annealing on rows of bytes.
    Wide,
    /// The wide engine, which has left the rest of the budget to the dense one.
    WideThenDense,
    Sparse,
    Limited,
    Gaps,
    Medoids,
}

impl Engine {
    /// The line and the wide engine may still decline once they have seen the rows, in favor of
    /// the dense one.
    pub(super) fn choose<T: Value>(
        input: &Input<T>,
        settings: &Settings,
        control: &Control,
    ) -> Self {
        let rows = match &input.table {
            Table::Dense(rows) => rows,
            Table::Sparse(_) => return Self::Sparse,
            Table::Gappy(_) => return Self::Gaps,
            Table::Medoids(_) | Table::Costs(_) => return Self::Medoids,
        };
        let Settings { k, space, .. } = *settings;
        let (len, columns) = (rows.len(), space.columns(rows));
        let has_time =
            control.remaining().is_none_or(|left| left > EXACT_TIME_PER_ROW * len as u32);
        let is_wide = columns >= LEAST_COLUMNS
            && (FEW..len / 2).contains(&k)
            && (len * columns).saturating_mul(k) >= LEAST_PRODUCTS
            && space.metric().is_squared();
        // A relocated center would take its own limits to another place, and a fixed one must stay.
        let has_plain_limits =
            settings.fixed.is_none() && settings.limits.windows(2).all(|pair| pair[0] == pair[1]);
        let is_wide = is_wide && (settings.limits.is_empty() || has_plain_limits);
        match settings.default_search() {
            Some(genetic)
                if genetic.searches_locally
                    && is_wide
                    && space.has_safe_images(rows, input.weights) =>
            {
                Self::Wide
            }
            _ if !settings.limits.is_empty() => Self::Limited,
            Some(_) if columns == 1 && space.metric() != Metric::Spherical && has_time => {
                Self::Line
            }
            _ => Self::Dense,
        }
    }

    /// Makes sure of the memory for a search of this many rows, each of which is copied into this many
    /// bytes, and for all its centers, which have this many values.
    pub(super) fn ensure_memory(self, rows: usize, copied: usize, values: usize) -> Result<()> {
        let (clusterings, each_row, each_value) = match self {
            Self::Line => (1, 100, 8),
            Self::Dense | Self::WideThenDense => (parallel::threads(), 32, 100),
            Self::Gaps | Self::Medoids => (2 * parallel::threads(), 32, 16),
            Self::Wide => (1, 100, 80),
            Self::Sparse => (1, 64, 80),
            Self::Limited => (2 * parallel::threads(), LIMITED_BYTES_PER_ROW, 64),
        };
        memory::ensure(rows * copied + clusterings * (rows * each_row + values * each_value))
    }
}
