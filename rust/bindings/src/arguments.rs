//! Python's option objects as the engine's types. `kmrs` has checked the options.

use std::time::Duration;

use kmrs_core::search::{Breeding, Descent, Genetic, Method, Multistart, Mutation, Neighborhoods};
use kmrs_core::{Clock, Control, Crossover, LinearMap, Removal, Space, SparseRows};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Array1, Array2, Rows, matrix, slice};

/// The rows, their weights and their metric, and the threads that may work on them.
#[derive(FromPyObject)]
pub struct Problem<'py> {
    pub rows: Rows<'py>,
    pub weights: Option<Array1<'py, f64>>,
    pub space: SpaceArgument<'py>,
    pub threads: usize,
}

/// A [`Problem`] whose rows are sparse.
#[derive(FromPyObject)]
pub struct SparseProblem<'py> {
    rows: SparseArgument<'py>,
    weights: Option<Array1<'py, f64>>,
    pub space: SpaceArgument<'py>,
    pub threads: usize,
}

#[derive(FromPyObject)]
struct SparseArgument<'py> {
    offsets: Array1<'py, i64>,
    indices: Array1<'py, i64>,
    values: Array1<'py, f64>,
    shape: (usize, usize),
}

/// Either kind of problem.
#[derive(FromPyObject)]
pub enum AnyProblem<'py> {
    Dense(Problem<'py>),
    Sparse(SparseProblem<'py>),
}

impl SparseProblem<'_> {
    pub fn resolve(&self) -> PyResult<(SparseRows<'_>, Option<&[f64]>, Space)> {
        let SparseArgument { offsets, indices, values, shape } = &self.rows;
        let rows = SparseRows {
            offsets: offsets.as_slice()?,
            indices: indices.as_slice()?,
            values: values.as_slice()?.into(),
            columns: shape.1,
        };
        Ok((rows, slice(self.weights.as_ref())?, self.space.resolve()?))
    }
}

#[derive(FromPyObject)]
pub struct SpaceArgument<'py> {
    name: String,
    origin: Option<Array1<'py, f64>>,
    factor: Option<Array2<'py, f64>>,
    inverse: Option<Array2<'py, f64>>,
}

impl SpaceArgument<'_> {
    pub fn resolve(&self) -> PyResult<Space> {
        Ok(match (self.name.as_str(), &self.origin, &self.factor, &self.inverse) {
            ("euclidean" | "precomputed", ..) => Space::Euclidean,
            ("manhattan", ..) => Space::Manhattan,
            ("p-median", ..) => Space::PMedian,
            ("cosine", ..) => Space::Cosine,
            ("haversine", ..) => Space::Haversine,
            (_, Some(origin), Some(factor), Some(inverse)) => Space::Linear(LinearMap::new(
                origin.as_slice()?,
                &matrix(factor)?,
                &matrix(inverse)?,
            )),
            (name, ..) => return Err(unknown(name)),
        })
    }
}

#[derive(FromPyObject)]
pub struct MethodArgument {
    name: String,
    iterations: u64,
    /// The number of starts or of generations.
    count: Option<u64>,
    population: Option<usize>,
    mutation: Option<String>,
    searches_locally: bool,
    jumps: bool,
    pub draws_random_rows: bool,
}

impl MethodArgument {
    pub fn resolve(&self) -> PyResult<Method> {
        let Self { iterations, count, population, searches_locally, jumps, .. } = *self;
        let descent = if jumps { Descent::JMeans } else { Descent::KMeans };
        let mutation = match self.mutation.as_deref() {
            None => None,
            Some("cross") => Some(Mutation::Cross),
            Some("uniform") => Some(Mutation::Uniform),
            Some(name) => return Err(unknown(name)),
        };
        let genetic = |breeding| {
            Method::Genetic(Genetic {
                breeding,
                mutation,
                searches_locally,
                population,
                generations: count,
            })
        };
        let neighborhoods =
            |first| Method::Neighborhoods(Neighborhoods { first, descent, generations: count });
        Ok(match self.name.as_str() {
            "multistart" => Method::Multistart(Multistart { descent, iterations, starts: count }),
            "greedy-reassign" => Method::Agglomeration(Removal::Reassign),
            "greedy-lloyd" => Method::Agglomeration(Removal::Lloyd),
            "auto" => genetic(Breeding::Regional),
            "one" => genetic(Breeding::Greedy(Crossover::One)),
            "full" => genetic(Breeding::Greedy(Crossover::Full)),
            "mix" => genetic(Breeding::Greedy(Crossover::Mix)),
            "simple" => genetic(Breeding::Simple),
            "vns-1" => neighborhoods(0),
            "vns-2" => neighborhoods(1),
            "vns-3" => neighborhoods(2),
            name => return Err(unknown(name)),
        })
    }
}

/// What a call's clock reads, and its deadline. With an alarm, the clock counts work.
#[derive(FromPyObject)]
pub struct Timing {
    elapsed: f64,
    seconds: Option<f64>,
    alarm: Option<f64>,
}

impl Timing {
    pub fn control(&self) -> Control {
        let duration =
            |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::from_secs(1 << 40));
        let clock = match self.alarm.map(duration) {
            None => Clock::wall(duration(self.elapsed)),
            Some(alarm) => Clock::Work { cycles: ((1e9 * self.elapsed) as u64).into(), alarm },
        };
        Control::new(clock, self.seconds.map(duration))
    }
}

fn unknown(name: &str) -> PyErr {
    PyValueError::new_err(format!("unknown name {name:?}"))
}
