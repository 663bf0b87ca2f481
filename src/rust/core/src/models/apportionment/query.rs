//! Contributions and readings at any place and time. Given a draw of all cells, the fields are
//! normal elsewhere. Sums of log-normal contributions are not, so all answers are simulated.

use nalgebra::{DMatrix, DMatrixView, DVector};
use rand::RngExt;
use rand_distr::{StandardNormal, StudentT};
use rayon::prelude::*;

use super::Model;
use super::course::{Course, Extension};
use crate::density::standard_normals;
use crate::error::ensure;
use crate::parallel::Workers;
use crate::predict::{Conditional, Given, Predictor, Summary, Tails, Wanted};
use crate::random::Stream;
use crate::spatial::{distances, jittered_root};
use crate::{Error, Result};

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
    /// The new places, and their distances from the sites.
    positions: DMatrix<f64>,
    distances: DMatrix<f64>,
    /// How many values of each query stand for its moments. They come in antithetic pairs, and
    /// their random numbers are the same for all queries.
    repeats: usize,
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
            distances: distances(&positions, &model.description.positions),
            repeats: repeats.max(1),
            model,
            queries,
            positions,
        })
    }

    /// All covariances have `common` added, which stands for an unknown mean.
    fn extend(
        &self,
        correlation: impl Fn(f64) -> f64,
        common: f64,
        joint: bool,
    ) -> Result<Extension> {
        let root = self
            .model
            .among_sites(&correlation)
            .add_scalar(common)
            .cholesky();
        let root = root.ok_or(Error::Degenerate("the sites' contributions"))?;
        let cross = self
            .distances
            .map(|distance| correlation(distance) + common);
        let weights = &cross * root.inverse();
        let mut errors = DMatrix::zeros(0, 0);
        if joint && !cross.is_empty() {
            errors = distances(&self.positions, &self.positions).map_with_location(|a, b, own| {
                common + if a == b { 1.0 } else { correlation(own) }
            });
            errors = jittered_root(errors - &weights * cross.transpose(), |_| 1.0)?;
        }
        Ok(Extension {
            explained: weights
                .component_mul(&cross)
                .column_sum()
                .add_scalar(-common),
            site_root: root.unpack(),
            root: errors,
            weights,
        })
    }

    fn unpack(&self, draw: &[f64], joint: bool, rng: &mut Stream) -> Result<Unpacked> {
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
        let of_levels = self.extend(|distance| model.level_correlation(distance), 1e4, joint)?;
        let (mut courses, mut levels) = (Vec::new(), Vec::new());
        for (k, source) in own.sources.iter().enumerate() {
            let (sd, shape) = (draw[source.level_sd], source.space.map(|p| draw[p]));
            let mut means = &of_levels.weights * known.column(k);
            if joint {
                means += &of_levels.root * standard_normals(means.len(), rng) * sd;
            }
            let sds = (of_levels.explained)
                .map(|own| f64::from(!joint) * sd * (1.0 - own).max(0.0).sqrt());
            let at_sites = known.column(k).into_iter().map(|level| (*level, 0.0));
            levels.push(
                at_sites
                    .chain(means.iter().copied().zip(sds.iter().copied()))
                    .collect(),
            );
            courses.push(Course {
                extension: self.extend(
                    |distance| model.correlation(distance, shape),
                    0.0,
                    joint,
                )?,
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

    fn answer(&self, quantity: Quantity, (draw, amounts): (&[f64], &[f64]), error: f64) -> f64 {
        let species = &self.model.description.species;
        let signal = |v: usize| -> f64 {
            amounts
                .iter()
                .enumerate()
                .map(|(k, own)| own * draw[k * species.len() + v])
                .sum()
        };
        match quantity {
            Quantity::Contribution(k) => amounts[k],
            Quantity::Signal(v) => signal(v),
            Quantity::Response(v, stated) => {
                let (signal, own) = (signal(v), &species[v]);
                let usual = own.stated.map_or(1.0, |[a, b]| a.hypot(b * signal).powi(2));
                let [floor, fraction] = own.noise.map(|p| draw[p]);
                let variance =
                    stated.unwrap_or(usual) * own.inflation(floor) + (fraction * signal).powi(2);
                signal + variance.sqrt() * error
            }
        }
    }
}

/// One draw, ready to answer queries.
struct Unpacked {
    courses: Vec<Course>,
    mixing: DMatrix<f64>,
    /// For each source, its level's mean and standard deviation at each place.
    levels: Vec<Vec<(f64, f64)>>,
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
            seasons,
        } = self.unpack(parameters, joint, rng)?;
        let mut values = Vec::with_capacity(self.count() * repeats);
        let (mut amounts, mut fields) = (vec![0.0; count * repeats], vec![(0.0, 0.0); count]);
        let mut means = vec![0.0; count];
        for point in self
            .queries
            .chunk_by(|a, b| (a.time, a.place) == (b.time, b.place))
        {
            let Query { time, place, .. } = point[0];
            for (k, (course, field)) in courses.iter_mut().zip(&mut fields).enumerate() {
                if course.time != time {
                    means[k] = self.model.description.season(time, seasons.column(k));
                    monitor.check()?;
                    course.advance(
                        (&self.model.description.times, time),
                        joint.then_some(&mut *rng),
                    );
                }
                *field = course.at(place, joint);
            }
            for (amounts, (scores, _)) in amounts.chunks_mut(count).zip(&scores) {
                for (k, amount) in amounts.iter_mut().enumerate() {
                    let spread = |sd: f64, score: usize| match wanted {
                        Wanted::Means => 0.5 * sd * sd,
                        _ => sd * scores[score],
                    };
                    let terms = (fields.iter().enumerate()).map(|(j, (mean, sd))| {
                        mixing[(k, j)] * mean + spread(mixing[(k, j)] * sd, j)
                    });
                    let (level, sd) = levels[k][place];
                    *amount = (terms.sum::<f64>() + level + means[k] + spread(sd, count + k)).exp();
                }
            }
            for query in point {
                for (amounts, (_, error)) in amounts.chunks(count).zip(&scores) {
                    let error = match wanted {
                        Wanted::Moments => *error,
                        Wanted::Draw => self.error(rng),
                        Wanted::Means | Wanted::Field => 0.0,
                    };
                    values.push(self.answer(query.quantity, (parameters, amounts), error));
                }
            }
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

/// Summarises what was `given` for each of `count` queries.
pub fn summarise(
    given: &[Conditional],
    count: usize,
    Tails { score, thresholds }: Tails,
    threads: usize,
) -> Result<Vec<Summary>> {
    let (repeats, tail) = (
        given[0].values.len() / count,
        0.5 * libm::erfc(score / 2.0_f64.sqrt()),
    );
    let of_query = |index: usize| {
        let mut sample = Vec::from_iter(
            given
                .iter()
                .flat_map(|own| &own.values[index * repeats..][..repeats])
                .copied(),
        );
        let size = sample.len() as f64;
        let mean = sample.iter().sum::<f64>() / size;
        let sd = (sample.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / size).sqrt();
        let above = thresholds.get(index).filter(|own| !own.is_nan());
        let above = above.map_or(f64::NAN, |limit| {
            sample.iter().filter(|own| *own > limit).count() as f64 / size
        });
        let mut quantile = |share: f64| {
            let rank = (share * (size - 1.0)).round() as usize;
            *sample.select_nth_unstable_by(rank, f64::total_cmp).1
        };
        Summary {
            mean,
            sd,
            median: quantile(0.5),
            lower: quantile(tail),
            upper: quantile(1.0 - tail),
            above,
        }
    };
    Ok(Workers::<()>::new(threads)?
        .pool
        .install(|| (0..count).into_par_iter().map(of_query).collect()))
}
