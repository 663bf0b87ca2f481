//! Sums of the fields at places and times, from the paths of the modes.
//!
//! Given those paths through the record, what is left of a quantity has a known variance: that of
//! the shocks outside the record, and at a new place that of kriging and of its local parts.

mod covariances;
mod draws;
mod excerpts;

use super::gaps::block_streams;
use super::kriging::Interpolation;
use super::law::Law;
use super::paths::{Normals, Timeline};
use super::precision::rescale;
use super::table::Table;
use super::{LOCAL, Model, Queries, Query, REGIONAL, SMOOTH};
use crate::linalg::{Lanes, WIDTH};
use crate::parallel::share_out;
use crate::random::Stream;

/// Blocks of series, each by row of a timeline and then variable.
type Blocks = Vec<Vec<Lanes>>;

/// The parts that count, in each mode. The shared ones have the variance of their time scale.
pub struct Paths {
    shared: Blocks,
    local: Blocks,
}

/// What a place's series are made of, in units of the variables' spreads.
#[derive(Clone, Copy, Default)]
struct Makeup {
    /// Multiples of the smooth parts' variance: in the modes, left by kriging, and the place's own.
    explained: f64,
    unexplained: f64,
    own: f64,
    /// The multiple of the local parts' variance.
    local: f64,
    /// The site whose local parts it has.
    host: Option<usize>,
}

/// Queries under one value of the static parameters.
pub struct Answers<'a> {
    model: &'a Model,
    law: &'a Law,
    queries: &'a Queries,
    kriging: Interpolation<'a>,
    steps: Vec<isize>,
    timeline: Timeline,
    /// By site, and then by block of modes. The shared ones end with any mean over places.
    shared_weights: Vec<Lanes>,
    local_weights: Vec<Lanes>,
    makeups: Vec<Makeup>,
    /// By occasion and variable: each part's variance, and that of its shocks outside the record.
    variances: Vec<[(f64, f64); 3]>,
    /// By place and variable: the spread times the gain, and that gain's relative standard deviation.
    units: Vec<(f64, f64)>,
}

impl<'a> Answers<'a> {
    pub fn new(model: &'a Model, law: &'a Law, queries: &'a Queries) -> Self {
        let mut steps: Vec<isize> = queries
            .occasions
            .iter()
            .flatten()
            .map(|own| own.0)
            .collect();
        steps.sort_unstable();
        steps.dedup();
        let mut this = Self {
            kriging: Interpolation::new(model, law, queries),
            timeline: Timeline::around(model.frame.steps, &steps),
            shared_weights: Vec::new(),
            local_weights: Vec::new(),
            makeups: Vec::new(),
            variances: Vec::new(),
            units: Vec::new(),
            model,
            law,
            queries,
            steps,
        };
        this.add_sites();
        this.add_new_places();
        let series =
            (0..this.makeups.len()).flat_map(|p| (0..model.frame.variables).map(move |v| (p, v)));
        this.units = series.map(|(p, v)| this.gain(p, v)).collect();
        for terms in &queries.occasions {
            let mut own = vec![[(0.0, 0.0); 3]; model.frame.variables];
            for scale in this.scales() {
                let (whole, fresh) = scale.process.variance(terms, model.frame.steps);
                for (v, part) in (0..own.len()).flat_map(|v| (0..3).map(move |part| (v, part))) {
                    let variance = scale.parts[part][(v, v)] * f64::from(queries.parts[part]);
                    own[v][part].0 += variance * whole;
                    own[v][part].1 += variance * fresh;
                }
            }
            this.variances.extend(own);
        }
        this
    }

    fn scales(&self) -> impl Iterator<Item = &'a super::law::Scale> + use<'a> {
        let counted = self.law.scales.iter().zip(&self.queries.scales);
        counted.filter(|own| *own.1).map(|own| own.0)
    }

    /// Adds a place that is not kriged on its own.
    fn add_place(&mut self, weight: impl Fn(usize) -> f64, makeup: Makeup) {
        let frame = &self.model.frame;
        let shared = |i: usize| match i {
            0 => 1.0,
            _ if i < frame.sites => weight(i),
            _ => 0.0,
        };
        (self.shared_weights).extend((0..frame.blocks).map(|b| Lanes::of_block(b, shared)));
        let explained = (1..frame.sites).map(|i| weight(i).powi(2)).sum();
        self.makeups.push(Makeup {
            explained,
            ..makeup
        });
    }

    /// A place's weights on the modes' regional and smooth parts.
    #[inline(always)]
    fn weights(&self, place: usize) -> &[Lanes] {
        let frame = &self.model.frame;
        match place.checked_sub(frame.sites) {
            Some(new) if !self.queries.averaged => self.kriging.weights(new),
            _ => &self.shared_weights[place * frame.blocks..][..frame.blocks],
        }
    }

    fn add_sites(&mut self) {
        let (frame, modes) = (&self.model.frame, &*self.law.modes);
        for (s, inverse) in modes.inverse_scales.iter().enumerate() {
            let weight = |i: usize| modes.vectors.get((s, i)).map_or(0.0, |own| own / inverse);
            let makeup = Makeup {
                local: inverse.powi(-2),
                host: Some(s),
                ..Makeup::default()
            };
            self.add_place(|i| weight(i) * modes.weights[i].sqrt(), makeup);
            let counted = f64::from(self.queries.parts[LOCAL]);
            (self.local_weights)
                .extend((0..frame.blocks).map(|b| Lanes::of_block(b, weight) * counted));
        }
    }

    fn add_new_places(&mut self) {
        let count = self.queries.hosts.len();
        if self.queries.averaged {
            let (all, mut mean) = (
                Vec::from_iter(0..count),
                vec![Lanes::ZERO; self.model.frame.blocks],
            );
            for p in 0..count {
                Lanes::add_scaled(
                    &mut mean,
                    Lanes::all(1.0 / count as f64),
                    self.kriging.weights(p),
                );
            }
            let makeup = Makeup {
                unexplained: self.kriging.covariances(&all).mean().max(0.0),
                ..Makeup::default()
            };
            return self.add_place(|i| Lanes::flat(&mean)[i], makeup);
        }
        self.makeups.reserve(count);
        for (p, unexplained) in self.kriging.variances().iter().enumerate() {
            let (scales, host) = (&self.kriging.pools.scales, self.queries.hosts[p]);
            let mean_square = (2.0 * (scales.means[p] + scales.variances[p])).exp();
            self.makeups.push(Makeup {
                explained: self.kriging.explained[p],
                unexplained: *unexplained,
                own: self.kriging.own_variance(p),
                local: host.map_or(mean_square, |site| self.makeups[site].local),
                host,
            });
        }
    }

    /// A series' entry of `units`. The gain is known if the series has readings, and a mean over
    /// places has none.
    fn gain(&self, place: usize, variable: usize) -> (f64, f64) {
        let spread = self.model.description.spreads[variable];
        let (pools, place, read) = match place.checked_sub(self.model.frame.sites) {
            _ if self.queries.averaged => return (spread, 0.0),
            Some(place) => (&self.kriging.pools, place, false),
            None => (
                &self.law.sites,
                place,
                self.model.is_read[(place, variable)],
            ),
        };
        let gains = &pools.gains[variable];
        (
            spread * gains.means[place].exp(),
            f64::from(!read) * gains.variances[place].sqrt(),
        )
    }

    /// A query's entry of `units`.
    pub fn unit(&self, k: usize) -> (f64, f64) {
        let query = &self.queries.list[k];
        self.units[query.place * self.model.frame.variables + query.variable]
    }

    /// Blocks of so many series, with a draw of each time scale under the `covariance` that a block
    /// has.
    fn draw_blocks(
        &self,
        (count, timeline, whole): (usize, &Timeline, bool),
        covariance: impl Fn(&super::law::Scale, usize) -> Vec<Lanes> + Sync + Send,
        rng: &mut Stream,
    ) -> Blocks {
        let streams = block_streams(count.div_ceil(WIDTH), rng)
            .into_iter()
            .enumerate();
        share_out(streams, |(), (b, mut rng)| {
            let mut path = vec![Lanes::ZERO; timeline.rows() * self.model.frame.variables];
            let used = (count - b * WIDTH).min(WIDTH);
            let normals = &mut Normals {
                rng: &mut rng,
                used,
            };
            for scale in self.scales() {
                (scale.process).add_draw(
                    covariance(scale, b),
                    (timeline, whole),
                    &mut path,
                    normals,
                );
            }
            path
        })
    }

    pub fn zeros(&self) -> Paths {
        let frame = &self.model.frame;
        let zeros = vec![vec![Lanes::ZERO; self.timeline.rows() * frame.variables]; frame.blocks];
        Paths {
            shared: zeros.clone(),
            local: zeros,
        }
    }

    /// A draw from the prior, with shocks outside the record only if it is `whole`; and with it the
    /// standardised table of all time scales, by mode.
    pub fn draw_paths(&self, whole: bool, rng: &mut Stream) -> (Paths, Table) {
        let (frame, shape) = (
            &self.model.frame,
            (self.model.frame.sites, &self.timeline, whole),
        );
        let paths = Paths {
            shared: self.draw_blocks(shape, |scale, b| scale.shared(b), rng),
            local: self.draw_blocks(shape, |scale, _| scale.part(LOCAL), rng),
        };
        let mut table = (self.model).draw_modes(self.law, |k| !self.queries.scales[k], rng);
        frame.each_block(&mut table, |(), b, data| {
            Lanes::add_scaled(data, self.law.weights(b).map(f64::sqrt), &paths.shared[b]);
            Lanes::add_scaled(data, Lanes::all(1.0), &paths.local[b]);
        });
        (paths, table)
    }

    /// Adds to the paths their covariance with the table, times `pulls`.
    pub fn update(&self, paths: &mut Paths, mut pulls: Table) {
        let (frame, law) = (&self.model.frame, self.law);
        frame.each_block(&mut pulls, |(), b, data| rescale(data, law.sizes_of(b)));
        let blocks = paths.shared.iter_mut().zip(&mut paths.local).enumerate();
        share_out(blocks, |rotated: &mut Vec<Lanes>, (b, (shared, local))| {
            rotated.resize(frame.rows, Lanes::ZERO);
            frame.rotate(&pulls, &law.modes.to_modes, b, rotated);
            for scale in self.scales() {
                let mut weighed = scale.shared(b);
                rescale(&mut weighed, &[law.weights(b).map(f64::sqrt)]);
                let paths = &mut [
                    (weighed, &mut shared[..]),
                    (scale.part(LOCAL), &mut local[..]),
                ];
                scale.process.add_products(&self.timeline, rotated, paths);
            }
        });
    }

    fn of_query(&self, query: &Query) -> (Makeup, [(f64, f64); 3], bool) {
        let variances =
            self.variances[query.occasion * self.model.frame.variables + query.variable];
        (
            self.makeups[query.place],
            variances,
            self.makeups[query.place].host.is_none(),
        )
    }

    /// A query's variance given the paths through the record, or else under the prior.
    pub fn variance(&self, k: usize, given_paths: bool) -> f64 {
        let (makeup, parts, is_new) = self.of_query(&self.queries.list[k]);
        let left = |part: usize| {
            if given_paths {
                parts[part].1
            } else {
                parts[part].0
            }
        };
        let variance = left(REGIONAL)
            + makeup.explained * left(SMOOTH)
            + (makeup.unexplained + makeup.own) * parts[SMOOTH].0
            + makeup.local * if is_new { parts[LOCAL].0 } else { left(LOCAL) };
        variance * self.unit(k).0.powi(2)
    }

    /// The variance of what is independent from one new place to the next.
    pub fn independent_variance(&self, k: usize) -> f64 {
        let (makeup, parts, is_new) = self.of_query(&self.queries.list[k]);
        self.unit(k).0.powi(2)
            * (makeup.own * parts[SMOOTH].0 + f64::from(is_new) * makeup.local * parts[LOCAL].0)
    }

    /// A query's noise variance.
    #[inline]
    pub fn noise(&self, k: usize) -> f64 {
        let query = self.queries.list[k];
        self.makeups[query.place].local
            * (self.unit(k).0 * self.law.noise_sd(query.variable)).powi(2)
    }
}
