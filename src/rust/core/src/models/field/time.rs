//! One series of a time scale: its covariance, and that covariance in the cosine basis.
//!
//! For an autoregression with root `z`, the precision of `T` steps is tridiagonal. It differs only
//! in its two corners from the matrix that the cosine transform turns into the diagonal
//! `D[j] = 1 - 2 z cos(w[j]) + z^2`, at frequencies `w[j] = pi j / T`. By the Sherman-Morrison
//! formula the covariance is therefore, among the even frequencies and among the odd ones,
//!
//! `diag((1 - z^2) / D) - 2 z (1 - z)^2 (1 -+ z^T) u u'`, where `u[j] = e[j] / D[j]`
//!
//! and `e[j]` is the basis function's first value. The diagonal is the spectrum, and alone would be
//! Whittle's approximation. The rest, the *edge correction*, makes it exact. Cycles and
//! second-order autoregressions put their transition matrix in the place of `z`. A series that is
//! taken about its mean over the record has nothing at frequency zero.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};
use std::ops::{Add, Mul};

use nalgebra::Matrix2;

use super::{Description, Temporal};

/// A stationary state with unit covariance. The series is its first member times `sd`.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    pub transition: Matrix2<f64>,
    /// One or two. An unused member has zeros in `transition`.
    pub size: usize,
    pub sd: f64,
}

#[derive(Clone, Debug)]
pub enum Process {
    Constant,
    White,
    RandomWalk,
    /// A sum of independent waves, with unit variance before it is `centred` on the record.
    Waves {
        waves: Vec<Wave>,
        centred: bool,
    },
}

/// For a transition `A` and `n` steps: `A^n`, and the sums of `A^h` and of `(n - h) A^h` over
/// `h < n`.
#[derive(Clone, Copy)]
pub struct Powers {
    pub last: Matrix2<f64>,
    pub sum: Matrix2<f64>,
    pub ramp: Matrix2<f64>,
}

/// The frequencies of one parity.
pub struct Frequencies {
    steps: usize,
    odd: bool,
    /// For each: `2 - 2 cos(w)`, and its basis function's first value.
    points: Vec<(f64, f64)>,
}

/// The covariance is `diag(diagonal)`, less `sign * vector * vector'` for each edge.
pub struct Spectrum {
    pub diagonal: Vec<f64>,
    pub edges: Vec<(f64, Vec<f64>)>,
}

/// `p + q N`, for a matrix `N` whose square is `square` times the identity. Every function of a
/// two by two matrix has this form, also where its eigenvalues coincide.
#[derive(Clone, Copy)]
struct Pencil {
    p: f64,
    q: f64,
    square: f64,
}

impl Pencil {
    fn with(self, p: f64, q: f64) -> Self {
        Self { p, q, ..self }
    }

    /// `a + b * self`.
    fn affine(self, a: f64, b: f64) -> Self {
        self.with(a + b * self.p, b * self.q)
    }

    fn inverse(self) -> Self {
        let scale = (self.p * self.p - self.square * self.q * self.q).recip();
        self.with(self.p * scale, -self.q * scale)
    }

    fn power(self, exponent: usize) -> Self {
        match exponent {
            0 => self.with(1.0, 0.0),
            _ if exponent % 2 == 1 => self * self.power(exponent - 1),
            _ => (self * self).power(exponent / 2),
        }
    }
}

impl Add for Pencil {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        self.with(self.p + other.p, self.q + other.q)
    }
}

impl Mul for Pencil {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        self.with(
            self.p * other.p + self.square * self.q * other.q,
            self.p * other.q + self.q * other.p,
        )
    }
}

impl Frequencies {
    pub fn new(steps: usize, odd: bool) -> Self {
        let point = |j: usize| {
            let (sin, cos) = (0.5 * PI * j as f64 / steps as f64).sin_cos();
            let amplitude = (if j == 0 { 1.0 } else { 2.0 } / steps as f64).sqrt();
            (4.0 * sin * sin, amplitude * cos)
        };
        let points = (usize::from(odd)..steps).step_by(2).map(point).collect();
        Self { steps, odd, points }
    }

    pub fn count(&self) -> usize {
        self.points.len()
    }
}

impl Wave {
    fn autoregressive(times: &[f64]) -> Self {
        let root = |k: usize| times.get(k).map_or(0.0, |time| (-time.recip()).exp());
        // The partial autocorrelations. The second member is the last value, less what the present
        // one says of it.
        let second = -root(0) * root(1);
        let first = (root(0) + root(1)) / (1.0 - second);
        let rest = if times.len() > 1 {
            (1.0 - first * first).sqrt()
        } else {
            0.0
        };
        Self {
            transition: Matrix2::new(first, second * rest, rest, -first * second),
            size: times.len(),
            sd: 1.0,
        }
    }

    fn cycle(period: f64, time: f64, sd: f64) -> Self {
        let (sin, cos) = (TAU / period).sin_cos();
        Self {
            transition: Matrix2::new(cos, sin, -sin, cos) * (-time.recip()).exp(),
            size: 2,
            sd,
        }
    }

    /// The same state, as it runs into the past.
    pub fn reversed(&self) -> Self {
        Self {
            transition: self.transition.transpose(),
            ..*self
        }
    }

    /// The transition over so many steps.
    pub fn leap(&self, steps: usize) -> Matrix2<f64> {
        self.transition.pow(steps as u32)
    }

    /// By doubling, since the closed forms cancel badly for a slow wave.
    pub fn powers(&self, steps: usize) -> Powers {
        let (one, zero) = (Matrix2::identity(), Matrix2::zeros());
        let join = |a: Powers, b: Powers, more: usize| Powers {
            last: a.last * b.last,
            sum: a.sum + a.last * b.sum,
            ramp: a.ramp + more as f64 * a.sum + a.last * b.ramp,
        };
        let of = |last, sum| Powers {
            last,
            sum,
            ramp: sum,
        };
        match steps {
            0 => of(one, zero),
            _ if steps % 2 == 1 => join(self.powers(steps - 1), of(self.transition, one), 1),
            _ => {
                let half = self.powers(steps / 2);
                join(half, half, steps / 2)
            }
        }
    }

    /// What centring on a record of so many `steps` adds to the variance of a weighted sum of
    /// steps.
    fn centring(&self, terms: &[(isize, f64)], steps: usize) -> f64 {
        let (count, total) = (steps as f64, terms.iter().map(|own| own.1).sum::<f64>());
        let up_to = |lag: isize| match lag {
            1.. => self.powers(lag as usize).sum.m11,
            _ => 1.0 - self.powers(lag.unsigned_abs() + 1).sum.m11,
        };
        let with_mean = |&(t, weight): &(isize, f64)| {
            weight * (up_to(t + 1) - up_to(t + 1 - steps as isize)) / count
        };
        let of_mean = (2.0 * self.powers(steps).ramp.m11 - count) / (count * count);
        self.sd.powi(2) * total * (total * of_mean - 2.0 * terms.iter().map(with_mean).sum::<f64>())
    }

    fn add_spectrum(&self, frequencies: &Frequencies, spectrum: &mut Spectrum) {
        let a = &self.transition;
        let (centre, square) = match self.size {
            1 => (a.m11, 0.0),
            _ => (
                0.5 * a.trace(),
                0.25 * (a.m11 - a.m22).powi(2) + a.m12 * a.m21,
            ),
        };
        // With `N` in this unit, the two numbers of a pencil are of like size.
        let unit = ((1.0 - centre).powi(2) + square.abs()).sqrt();
        let z = Pencil {
            p: centre,
            q: if self.size == 1 { 0.0 } else { unit },
            square: square / (unit * unit),
        };
        let observed = |x: Pencil| self.sd.powi(2) * (x.p + x.q * (a.m11 - centre) / unit);
        let near = z.affine(1.0, -1.0) * z.affine(1.0, -1.0);
        let shocks = z.affine(1.0, -1.0) * z.affine(1.0, 1.0);
        let sign = if frequencies.odd { 2.0 } else { -2.0 };
        let weight = z * near * z.power(frequencies.steps).affine(2.0, sign);
        // The correction is a quadratic form in the two numbers of `u`, with these principal axes.
        let (pp, pq) = (observed(weight), observed(weight * z.with(0.0, 1.0)));
        let qq = z.square * pp;
        let (sin, cos) = (0.5 * (2.0 * pq).atan2(pp - qq)).sin_cos();
        let axes = [(cos, sin), (-sin, cos)].map(|(p, q)| {
            let size = pp * p * p + 2.0 * pq * p * q + qq * q * q;
            (size.signum(), p * size.abs().sqrt(), q * size.abs().sqrt())
        });
        let (axes, first) = (&axes[..self.size], spectrum.edges.len());
        let empty = |axis: &(f64, f64, f64)| (axis.0, Vec::with_capacity(frequencies.count()));
        spectrum.edges.extend(axes.iter().map(empty));
        for ((gap, start), diagonal) in frequencies.points.iter().zip(&mut spectrum.diagonal) {
            let inverse = (near + z.affine(0.0, *gap)).inverse();
            *diagonal += observed(shocks * inverse);
            for ((_, p, q), edge) in axes.iter().zip(&mut spectrum.edges[first..]) {
                edge.1.push(start * (p * inverse.p + q * inverse.q));
            }
        }
    }
}

impl Process {
    /// Waves are centred if the model has levels, which then are the series' means.
    pub fn new(description: &Description, evolution: &Temporal, values: &[f64]) -> Self {
        let centred = description.levels.is_some();
        match evolution {
            Temporal::Constant => Self::Constant,
            Temporal::White => Self::White,
            Temporal::RandomWalk => Self::RandomWalk,
            Temporal::Autoregressive { times } => {
                let times: Vec<f64> = times.iter().map(|p| values[*p]).collect();
                let waves = vec![Wave::autoregressive(&times)];
                Self::Waves { waves, centred }
            }
            Temporal::Cycle {
                period,
                time,
                harmonics,
            } => {
                let sds = || std::iter::once(1.0).chain(harmonics.iter().map(|p| values[*p]));
                let total = sds().map(|sd| sd * sd).sum::<f64>().sqrt();
                let wave = |(k, sd): (usize, f64)| {
                    Wave::cycle(values[*period] / (k + 1) as f64, values[*time], sd / total)
                };
                let waves = sds().enumerate().map(wave).collect();
                Self::Waves { waves, centred }
            }
        }
    }

    pub fn spectrum(&self, frequencies: &Frequencies) -> Spectrum {
        let of = |&(gap, _): &(f64, f64)| match self {
            Self::Constant if gap == 0.0 => frequencies.steps as f64,
            Self::White => 1.0,
            Self::RandomWalk if gap > 0.0 => gap.recip(),
            _ => 0.0,
        };
        let mut spectrum = Spectrum {
            diagonal: frequencies.points.iter().map(of).collect(),
            edges: Vec::new(),
        };
        if let Self::Waves { waves, centred } = self {
            for wave in waves {
                wave.add_spectrum(frequencies, &mut spectrum);
            }
            if *centred && !frequencies.odd {
                spectrum.diagonal[0] = 0.0;
                spectrum.edges.iter_mut().for_each(|edge| edge.1[0] = 0.0);
            }
        }
        spectrum
    }

    /// The variance of a weighted sum of steps, and the part of it that comes from shocks outside a
    /// record of so many `steps`.
    pub fn variance(&self, terms: &[(isize, f64)], steps: usize) -> (f64, f64) {
        let (mut whole, mut fresh, mut by_lag) = (0.0, 0.0, HashMap::new());
        let is_stationary =
            |t: isize| matches!(self, Self::Waves { .. }) && (0..steps as isize).contains(&t);
        for (k, &(s, first)) in terms.iter().enumerate() {
            for (l, &(t, second)) in terms[..=k].iter().enumerate() {
                let of_pair = || self.covariance((s, t), steps);
                let own = if is_stationary(s) {
                    *by_lag.entry(s.abs_diff(t)).or_insert_with(of_pair)
                } else {
                    of_pair()
                };
                let weight = first * second * if k == l { 1.0 } else { 2.0 };
                (whole, fresh) = (whole + weight * own.0, fresh + weight * own.1);
            }
        }
        if let Self::Waves {
            waves,
            centred: true,
        } = self
        {
            whole += waves
                .iter()
                .map(|wave| wave.centring(terms, steps))
                .sum::<f64>();
        }
        (whole, fresh)
    }

    /// The covariance of two steps, which may lie outside a record of so many `steps`; and the part
    /// of it that comes from shocks outside the record. Waves count as not centred.
    fn covariance(&self, (s, t): (isize, isize), steps: usize) -> (f64, f64) {
        let last = steps as isize - 1;
        let outside = (s.min(t) - last).max(-s.max(t)).max(0) as usize;
        match self {
            Self::Constant => (1.0, 0.0),
            Self::White => (f64::from(s == t), f64::from(s == t && outside > 0)),
            Self::RandomWalk => {
                let count = steps as f64;
                // The mean distance from a step to those of the record.
                let distance = |t: isize| {
                    let inside = t.clamp(0, last);
                    let (before, after) = (inside as f64, (last - inside) as f64);
                    (before * (before + 1.0) + after * (after + 1.0)) / (2.0 * count)
                        + t.abs_diff(inside) as f64
                };
                let typical = (count * count - 1.0) / (3.0 * count);
                let whole = 0.5 * (distance(s) + distance(t) - typical - s.abs_diff(t) as f64);
                (whole, outside as f64)
            }
            Self::Waves { waves, .. } => waves.iter().fold((0.0, 0.0), |(whole, fresh), wave| {
                let wave = if s > last { *wave } else { wave.reversed() };
                let (between, since) = (wave.leap(s.abs_diff(t)), wave.leap(outside));
                let kept = between * since * since.transpose();
                let variance = wave.sd.powi(2);
                (
                    whole + variance * between.m11,
                    fresh + variance * (between.m11 - kept.m11),
                )
            }),
        }
    }
}
