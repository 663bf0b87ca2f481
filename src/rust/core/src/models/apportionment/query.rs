//! Contributions and readings at any place and time. Given a draw of all cells, the fields are
//! normal elsewhere. Sums of log-normal contributions are not, so all answers are simulated.

use std::sync::OnceLock;

use nalgebra::{DMatrix, DMatrixView, DVector};
use rand::RngExt;
use rand_distr::{StandardNormal, StudentT};

use super::Model;
use super::course::{Course, Extension};
use super::simulation::{Batch, Terms};
use crate::density::standard_normals;
use crate::error::ensure;
use crate::linalg::{Lanes, Matrix, WIDTH, add_scaled, vectorised};
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::random::Stream;
use crate::spatial::{Kriging, distances};
use crate::{Error, Result};

/// The variance of the levels' unknown mean, over their own.
const VAGUE: f64 = 1e4;

#[derive(Clone, Copy, Debug)]
pub enum Quantity {
    Contribution(usize),
    Signal(usize),
    /// With the reading's entry of the description's `variances`, unless it is a new one.
    Response(usize, Option<f64>),
}

/// Places count the sites first, and then the new ones.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub time: f64,
    pub place: usize,
    pub quantity: Quantity,
}

/// Queries in order of time. A draw of its parameters ends with that draw's bulk.
pub struct Request<'a> {
    model: &'a Model,
    queries: Vec<Query>,
    /// The new places, and the sites' distances from them.
    positions: DMatrix<f64>,
    distances: Matrix,
    /// How many values of each query stand for its moments. They come in antithetic pairs, and
    /// their random numbers are the same for all queries.
    repeats: usize,
    /// That of the levels depends on no parameter. The second is for joint draws.
    of_levels: [OnceLock<Result<Extension>>; 2],
}

impl<'a> Request<'a> {
    pub fn new(
        model: &'a Model,
        queries: Vec<Query>,
        positions: DMatrix<f64>,
        repeats: usize,
    ) -> Result<Self> {
        let (sites, species, count) = model.shape();
        let is_known = |query: &Query| match query.quantity {
            Quantity::Contribution(k) => k < count,
            Quantity::Signal(v) | Quantity::Response(v, _) => v < species,
        } && query.place < sites + positions.ncols();
        ensure(
            queries.iter().all(is_known)
                && queries.is_sorted_by_key(|query| query.time)
                && positions.nrows() == model.description.positions.nrows(),
            "queries are in order, and about known things",
        )?;
        Ok(Self {
            distances: Matrix::from_columns(&distances(&positions, &model.description.positions)),
            repeats: repeats.max(1),
            of_levels: Default::default(),
            model,
            queries,
            positions,
        })
    }

    /// `cross` has the sites' covariances with the new places. All covariances have `common` added,
    /// which stands for an unknown mean.
    fn extend(
        &self,
        (correlation, cross): (impl Fn(f64) -> f64, Matrix),
        common: f64,
        joint: bool,
    ) -> Result<Extension> {
        let root = (self.model.among_sites(&correlation).add_scalar(common)).cholesky();
        let root = root.ok_or(Error::Degenerate("the sites' contributions"))?;
        let kriging = Kriging::new(cross, &Matrix::from_columns(&root.inverse()));
        let (count, mut errors) = (self.positions.ncols(), DMatrix::zeros(0, 0));
        if joint && count > 0 {
            let apart = distances(&self.positions, &self.positions);
            let prior = |a, b| {
                common
                    + if a == b {
                        1.0
                    } else {
                        correlation(apart[(a, b)])
                    }
            };
            errors = kriging.error_root(prior, |_| 1.0)?;
        }
        Ok(Extension {
            explained: (kriging.explained().into_iter().map(|own| own - common)).collect(),
            site_root: root.unpack(),
            root: errors,
            weights: kriging.weights,
        })
    }

    fn unpack(&self, draw: &[f64], joint: bool, rng: &mut Stream) -> Result<Unpacked<'_>> {
        let (model, own, (sites, _, count)) =
            (self.model, &self.model.description, self.model.shape());
        let terms = model.harmonics.len();
        let size = own.parameters.len() + count * (own.cells() + sites + count + terms);
        ensure(draw.len() == size, "a draw has its contributions")?;
        let (logs, rest) = draw[own.parameters.len()..].split_at(own.cells() * count);
        let known = DMatrixView::from_slice(&rest[..sites * count], sites, count);
        let (demixing, seasons) = rest[sites * count..].split_at(count * count);
        let demixing = DMatrix::from_column_slice(count, count, demixing);
        let (seasons, times) = (
            DMatrix::from_column_slice(terms, count, seasons),
            own.times.len(),
        );
        let means = DMatrix::from_fn(times, count, |t, k| {
            own.season(own.times[t], seasons.column(k))
        });
        let fields =
            DMatrixView::from_slice(logs, own.cells(), count).map_with_location(|cell, k, log| {
                log - known[(cell / times, k)] - means[(cell % times, k)]
            }) * demixing.transpose();
        let of_levels = self.of_levels[usize::from(joint)].get_or_init(|| {
            let correlation = |distance| model.level_correlation(distance);
            let cross = Matrix::from_rows(sites, self.distances.columns, |s, row| {
                (row.iter_mut().zip(self.distances.row(s)))
                    .for_each(|(own, apart)| *own = correlation(*apart) + VAGUE);
            });
            self.extend((correlation, cross), VAGUE, joint)
        });
        let of_levels = of_levels.as_ref().map_err(Error::clone)?;
        let (mut courses, mut levels) = (Vec::new(), Vec::new());
        for (k, source) in own.sources.iter().enumerate() {
            let (sd, shape) = (draw[source.level_sd], source.space.map(|p| draw[p]));
            let mut means = Vec::from_iter(known.column(k).iter().copied());
            let mut kriged = of_levels.weights.combine_rows(&means);
            let errors = &of_levels.root * standard_normals(of_levels.root.ncols(), rng);
            add_scaled(&mut kriged, sd, errors.as_slice());
            means.extend(kriged);
            levels.push(Levels {
                means,
                sd: f64::from(!joint) * sd,
            });
            let correlation = |distance| model.correlation(distance, shape);
            let cross = model.correlations(&self.distances, shape);
            courses.push(Course {
                extension: self.extend((correlation, cross), 0.0, joint)?,
                time_scale: draw[own.time_scale],
                known: DMatrix::from_row_slice(sites, own.times.len(), fields.column(k).as_slice()),
                time: f64::NEG_INFINITY,
                sites: DVector::zeros(sites),
                variance: 1.0,
                errors: DVector::zeros(self.positions.ncols()),
            });
        }
        let mixing = demixing
            .try_inverse()
            .ok_or(Error::Degenerate("the sources"))?;
        Ok(Unpacked {
            explained: &of_levels.explained,
            courses,
            mixing,
            levels,
            seasons,
        })
    }

    fn error(&self, rng: &mut Stream) -> f64 {
        match self.model.description.student {
            true => rng.sample(StudentT::new(4.0).expect("four is positive")),
            false => rng.sample(StandardNormal),
        }
    }

    /// Sets a lane's weights and noise.
    fn describe(&self, quantity: Quantity, draw: &[f64], (batch, lane): (&mut Batch, usize)) {
        let species = &self.model.description.species;
        for (k, source) in batch.sources.iter_mut().enumerate() {
            source.weight.0[lane] = match quantity {
                Quantity::Contribution(own) => f64::from(own == k),
                Quantity::Signal(v) | Quantity::Response(v, _) => draw[k * species.len() + v],
            };
        }
        [batch.noise[0].0[lane], batch.noise[1].0[lane]] = match quantity {
            Quantity::Response(v, stated) => {
                let own = &species[v];
                let usual = own.stated.map_or([1.0, 0.0], |both| both.map(|x| x * x));
                let [a, b] = stated.map_or(usual, |variance| [variance, 0.0]);
                let [floor, fraction] = own.noise.map(|p| draw[p]);
                let inflation = own.inflation(floor);
                [a * inflation, b * inflation + fraction * fraction]
            }
            _ => [0.0; 2],
        };
    }
}

/// A source's levels: their means at each place, and their standard deviation far from any site.
struct Levels {
    means: Vec<f64>,
    sd: f64,
}

/// One draw, ready to answer queries.
struct Unpacked<'a> {
    courses: Vec<Course>,
    mixing: DMatrix<f64>,
    levels: Vec<Levels>,
    /// The share of each new place's levels that the sites explain.
    explained: &'a [f64],
    /// Harmonics by sources.
    seasons: DMatrix<f64>,
}

impl Predictor for Request<'_> {
    type Workspace = ();

    fn workspace(&self) {}

    fn count(&self) -> usize {
        self.queries.len()
    }

    fn condition(&self, _: &mut (), given: Given) -> Result<Conditional> {
        let Given {
            parameters,
            wanted,
            rng,
            monitor,
        } = given;
        let (joint, count) = (wanted.is_drawn(), self.model.description.sources.len());
        let repeats = if wanted == Wanted::Moments {
            self.repeats
        } else {
            1
        };
        // For each repeat: the fields' scores, the levels' and the noise's.
        let mut scores: Vec<(DVector<f64>, f64)> = Vec::new();
        for _ in 0..repeats.div_ceil(2) {
            let (own, error) = (standard_normals(2 * count, rng), self.error(rng));
            scores.extend([(-&own, -error), (own, error)]);
        }
        let Unpacked {
            mut courses,
            mixing,
            levels,
            explained,
            seasons,
        } = self.unpack(parameters, joint, rng)?;
        let (mut values, mut means) = (vec![0.0; self.count() * repeats], vec![0.0; count]);
        let mut batch = Batch {
            sources: vec![Terms::default(); count],
            noise: [Lanes::ZERO; 2],
        };
        for (queries, values) in
            (self.queries.chunks(WIDTH)).zip(values.chunks_mut(WIDTH * repeats))
        {
            let mut errors = Lanes::ZERO;
            for (
                lane,
                &Query {
                    time,
                    place,
                    quantity,
                },
            ) in queries.iter().enumerate()
            {
                let new = place.checked_sub(self.distances.rows);
                let unexplained = new.map_or(0.0, |new| (1.0 - explained[new]).max(0.0));
                for (k, (course, own)) in courses.iter_mut().zip(&mut batch.sources).enumerate() {
                    if course.time != time {
                        means[k] = self.model.description.season(time, seasons.column(k));
                        monitor.check()?;
                        course.advance(
                            (&self.model.description.times, time),
                            joint.then_some(&mut *rng),
                        );
                    }
                    (own.field[0].0[lane], own.field[1].0[lane]) = course.at(place, joint);
                    own.level[0].0[lane] = levels[k].means[place] + means[k];
                    own.level[1].0[lane] = levels[k].sd.powi(2) * unexplained;
                }
                self.describe(quantity, parameters, (&mut batch, lane));
                if wanted == Wanted::Draw {
                    errors.0[lane] = self.error(rng);
                }
            }
            vectorised(
                #[inline(always)]
                || {
                    batch.take_roots();
                    for (repeat, (scores, error)) in scores[..repeats].iter().enumerate() {
                        let scores = (wanted != Wanted::Means).then_some(scores.as_slice());
                        if wanted == Wanted::Moments {
                            errors = Lanes::all(*error);
                        }
                        let found = batch.values(&mixing, scores, errors);
                        for (value, own) in
                            values[repeat..].iter_mut().step_by(repeats).zip(found.0)
                        {
                            *value = own;
                        }
                    }
                },
            );
        }
        Ok(Conditional {
            variances: vec![
                0.0;
                if wanted == Wanted::Field || repeats == 1 {
                    self.count()
                } else {
                    0
                }
            ],
            values,
            ..Conditional::default()
        })
    }
}
