//! A time scale's series step by step: draws from their prior, and products with their covariance.

use nalgebra::Matrix2;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::time::{Process, Wave};
use crate::linalg::symmetric::{packed, take_root};
use crate::linalg::{Lanes, vectorised};
use crate::random::Stream;

/// The steps of a path, in the order in which it holds them.
#[derive(Clone)]
pub struct Timeline {
    /// The length of the record.
    pub record: usize,
    /// Rising, with both ends of the record. A product with the covariance needs all of it.
    pub inside: Vec<isize>,
    /// Each leads away from those inside.
    pub after: Vec<isize>,
    pub before: Vec<isize>,
}

impl Timeline {
    /// The whole record, and those of the rising `steps` that lie outside it.
    pub fn around(record: usize, steps: &[isize]) -> Self {
        Self {
            record,
            inside: (0..record as isize).collect(),
            after: steps
                .iter()
                .copied()
                .filter(|t| *t >= record as isize)
                .collect(),
            before: steps.iter().rev().copied().filter(|t| *t < 0).collect(),
        }
    }

    /// Those `steps`, and no more of the record than its ends.
    pub fn through(record: usize, steps: &[isize]) -> Self {
        let mut inside = [steps, &[0, record as isize - 1]].concat();
        inside.sort_unstable();
        inside.dedup();
        Self {
            record,
            inside,
            after: Vec::new(),
            before: Vec::new(),
        }
    }

    pub fn rows(&self) -> usize {
        self.inside.len() + self.after.len() + self.before.len()
    }

    pub fn row(&self, step: isize) -> usize {
        if self.before.first().is_some_and(|first| step <= *first) {
            self.rows() - self.before.len() + self.before.partition_point(|t| *t > step)
        } else {
            [&self.inside, &self.after]
                .map(|own| own.partition_point(|t| *t < step))
                .iter()
                .sum()
        }
    }

    /// After and before: the rows, and for each the number of steps since the one before it.
    fn outside(&self) -> [Vec<(usize, usize)>; 2] {
        let ends = [self.inside[self.inside.len() - 1], self.inside[0]];
        let firsts = [self.inside.len(), self.inside.len() + self.after.len()];
        [0, 1].map(|side| {
            let steps = [&self.after, &self.before][side];
            let earlier = std::iter::once(&ends[side]).chain(steps);
            let gaps = steps.iter().zip(earlier).map(|(t, last)| t.abs_diff(*last));
            (firsts[side]..).zip(gaps).collect()
        })
    }
}

/// Standard normals in the first `used` lanes.
pub struct Normals<'a> {
    pub rng: &'a mut Stream,
    pub used: usize,
}

impl Normals<'_> {
    #[inline(always)]
    pub fn draw(&mut self) -> Lanes {
        let mut lanes = Lanes::ZERO;
        lanes.0[..self.used].fill_with(|| self.rng.sample(StandardNormal));
        lanes
    }
}

#[inline(always)]
fn turn(matrix: &Matrix2<f64>, [first, second]: [Lanes; 2]) -> [Lanes; 2] {
    [
        first * matrix.m11 + second * matrix.m12,
        first * matrix.m21 + second * matrix.m22,
    ]
}

/// A wave's move over some steps, with the lower triangular root of its shocks' covariance.
struct Leap {
    steps: usize,
    transition: Matrix2<f64>,
    shocks: Matrix2<f64>,
    /// The sum of the series over the steps that it skips: from the state before, from the two
    /// shocks, and from one more.
    skipped: [f64; 5],
}

impl Leap {
    fn new(wave: &Wave, steps: usize) -> Self {
        let transition = wave.leap(steps);
        let covariance = Matrix2::identity() - transition * transition.transpose();
        // A variance that only rounding leaves is zero, and takes no random number.
        let root = |variance: f64| {
            if variance > 1e-14 {
                variance.sqrt()
            } else {
                0.0
            }
        };
        let first = root(covariance.m11);
        let cross = if first > 0.0 {
            covariance.m21 / first
        } else {
            0.0
        };
        let second = root(covariance.m22 - cross * cross) * f64::from(wave.size == 2);
        let (inner, before) = (wave.powers(steps - 1), &wave.transition);
        let from_state = (before * inner.sum).row(0).transpose();
        let with_shocks = (before * inner.sum).column(0) - transition * from_state;
        let over = |covariance: f64, sd: f64| if sd > 0.0 { covariance / sd } else { 0.0 };
        let by_first = over(with_shocks.x, first);
        let by_second = over(with_shocks.y - by_first * cross, second);
        let left = 2.0 * inner.ramp.m11 - (steps - 1) as f64 - from_state.norm_squared();
        let own = (left - by_first * by_first - by_second * by_second)
            .max(0.0)
            .sqrt();
        Self {
            skipped: [from_state.x, from_state.y, by_first, by_second, own],
            steps,
            transition,
            shocks: Matrix2::new(first, 0.0, cross, second),
        }
    }

    /// Adds the series' values on the way, with the last, to `sum`.
    #[inline(always)]
    fn take(
        &self,
        state: [Lanes; 2],
        sum: &mut Lanes,
        normals: Option<&mut Normals>,
    ) -> [Lanes; 2] {
        let [mut first, mut second] = turn(&self.transition, state);
        if let Some(normals) = normals {
            let shock = normals.draw();
            let other = if self.shocks.m22 > 0.0 {
                normals.draw()
            } else {
                Lanes::ZERO
            };
            first += shock * self.shocks.m11;
            second += shock * self.shocks.m21 + other * self.shocks.m22;
            if self.steps > 1 {
                for (source, weight) in [state[0], state[1], shock, other, normals.draw()]
                    .iter()
                    .zip(self.skipped)
                {
                    *sum += *source * weight;
                }
            }
        }
        *sum += first;
        [first, second]
    }
}

impl Wave {
    /// Adds `scale` times the states that follow `state` to the `rows` of `series`, and returns the
    /// last. A draw also returns the unscaled series' sum over all steps on its way.
    #[inline(always)]
    fn walk(
        &self,
        (mut state, scale): ([Lanes; 2], f64),
        rows: impl Iterator<Item = (usize, usize)>,
        series: &mut [Lanes],
        mut normals: Option<&mut Normals>,
    ) -> ([Lanes; 2], Lanes) {
        let (mut leap, mut sum) = (Leap::new(self, 1), Lanes::ZERO);
        for (row, steps) in rows {
            if steps != leap.steps {
                leap = Leap::new(self, steps);
            }
            state = leap.take(state, &mut sum, normals.as_deref_mut());
            series[row] += state[0] * scale;
        }
        (state, sum)
    }
}

/// Takes a random walk's mean over the record from the steps inside. Where those skip some of the
/// record, the sum over the skipped ones is drawn.
#[inline(always)]
fn centre(timeline: &Timeline, series: &mut [Lanes], mut normals: Option<&mut Normals>) {
    let (first, last) = (timeline.row(0), timeline.row(timeline.record as isize - 1));
    let mut sum = series[first];
    for row in first..last {
        let gap = timeline.inside[row].abs_diff(timeline.inside[row + 1]) as f64;
        sum += series[row] * (0.5 * (gap - 1.0)) + series[row + 1] * (0.5 * (gap + 1.0));
        if let Some(normals) = normals.as_mut().filter(|_| gap > 1.0) {
            sum += normals.draw() * ((gap.powi(3) - gap) / 12.0).sqrt();
        }
    }
    let mean = sum * (timeline.record as f64).recip();
    series[..timeline.inside.len()]
        .iter_mut()
        .for_each(|x| *x -= mean);
}

/// Carries a random walk on from the steps inside.
fn extend_walk(timeline: &Timeline, series: &mut [Lanes], mut normals: Option<&mut Normals>) {
    for (mut last, rows) in [timeline.inside.len() - 1, 0]
        .into_iter()
        .zip(timeline.outside())
    {
        for (row, steps) in rows {
            let shock = normals.as_mut().map_or(Lanes::ZERO, |own| own.draw());
            series[row] = series[last] + shock * (steps as f64).sqrt();
            last = row;
        }
    }
}

impl Process {
    /// Sets `series` to a draw. Unless it is `whole`, it has no shocks outside.
    #[inline(always)]
    fn draw(
        &self,
        (timeline, whole): (&Timeline, bool),
        series: &mut [Lanes],
        normals: &mut Normals,
    ) {
        series.fill(Lanes::ZERO);
        let gaps = timeline
            .inside
            .windows(2)
            .map(|own| own[0].abs_diff(own[1]));
        match self {
            Self::Constant => series.fill(normals.draw()),
            Self::White => {
                let count = if whole {
                    series.len()
                } else {
                    timeline.inside.len()
                };
                series[..count].fill_with(|| normals.draw());
            }
            Self::RandomWalk => {
                for (row, steps) in gaps.enumerate() {
                    series[row + 1] = series[row] + normals.draw() * (steps as f64).sqrt();
                }
                centre(timeline, series, Some(normals));
                extend_walk(timeline, series, whole.then_some(normals));
            }
            Self::Waves { waves, centred } => {
                let mut mean = Lanes::ZERO;
                for wave in waves {
                    let first = [normals.draw(), normals.draw()];
                    series[0] += first[0] * wave.sd;
                    let rows = (1..).zip(gaps.clone());
                    let (last, sum) = wave.walk((first, wave.sd), rows, series, Some(normals));
                    mean += (first[0] + sum) * (wave.sd / timeline.record as f64);
                    let ends = [(*wave, last), (wave.reversed(), first)];
                    for ((wave, end), rows) in ends.into_iter().zip(timeline.outside()) {
                        let normals = whole.then_some(&mut *normals);
                        wave.walk((end, wave.sd), rows.into_iter(), series, normals);
                    }
                }
                if *centred {
                    series.iter_mut().for_each(|own| *own -= mean);
                }
            }
        }
    }

    /// Sets `series` to its covariance with the record's steps, times `pulls` at those.
    #[inline(always)]
    fn convolve(&self, timeline: &Timeline, pulls: &[Lanes], series: &mut [Lanes]) {
        series.fill(Lanes::ZERO);
        let total = |series: &[Lanes]| {
            series[..pulls.len()]
                .iter()
                .fold(Lanes::ZERO, |sum, x| sum + *x)
        };
        let mean = |series: &[Lanes]| total(series) * (pulls.len() as f64).recip();
        match self {
            Self::Constant => series.fill(total(pulls)),
            Self::White => series[..pulls.len()].copy_from_slice(pulls),
            Self::RandomWalk => {
                let (mean, mut slope) = (mean(pulls), Lanes::ZERO);
                for t in 1..pulls.len() {
                    slope += mean - pulls[t - 1];
                    series[t] = series[t - 1] + slope;
                }
                centre(timeline, series, None);
                extend_walk(timeline, series, None);
            }
            Self::Waves { waves, centred } => {
                let centre = mean(pulls) * f64::from(*centred);
                for wave in waves {
                    let (variance, last) = (wave.sd.powi(2), pulls.len() - 1);
                    // One filter gathers the past and one the future. Each takes half of the
                    // present.
                    for (side, rows) in timeline.outside().into_iter().enumerate() {
                        let mut state = [Lanes::ZERO; 2];
                        for k in 0..=last {
                            let t = if side == 0 { k } else { last - k };
                            state = turn(&wave.transition, state);
                            series[t] += (state[0] + (pulls[t] - centre) * 0.5) * variance;
                            state[0] += pulls[t] - centre;
                        }
                        wave.walk((state, variance), rows.into_iter(), series, None);
                    }
                }
                let centre = mean(series) * f64::from(*centred);
                series.iter_mut().for_each(|own| *own -= centre);
            }
        }
    }

    /// Adds a draw to a `path`, by row and then variable, whose variables have that `covariance`.
    pub fn add_draw(
        &self,
        mut covariance: Vec<Lanes>,
        (timeline, whole): (&Timeline, bool),
        path: &mut [Lanes],
        normals: &mut Normals,
    ) {
        if Lanes::flat(&covariance).iter().all(|x| *x == 0.0) {
            return;
        }
        let mut series = vec![Lanes::ZERO; timeline.rows()];
        let size = path.len() / series.len();
        take_root(&mut covariance, size);
        vectorised(
            #[inline(always)]
            || {
                for u in 0..size {
                    self.draw((timeline, whole), &mut series, normals);
                    spread(&series, (&covariance, u, u), path);
                }
            },
        );
    }

    /// Adds to each path its covariance with a block of a table, times `pulls` in that block. Each
    /// comes with the covariance between its variables and the table's.
    pub fn add_products(
        &self,
        timeline: &Timeline,
        pulls: &[Lanes],
        paths: &mut [(Vec<Lanes>, &mut [Lanes])],
    ) {
        let size = pulls.len() / timeline.record;
        let mut series = vec![Lanes::ZERO; timeline.rows()];
        vectorised(
            #[inline(always)]
            || {
                for u in 0..size {
                    let own: Vec<Lanes> = pulls[u..].iter().step_by(size).copied().collect();
                    self.convolve(timeline, &own, &mut series);
                    for (covariance, path) in &mut *paths {
                        spread(&series, (covariance, u, 0), path);
                    }
                }
            },
        );
    }
}

/// Adds a series to the variables of a path from the `first` on, times a `column` of a matrix.
#[inline(always)]
fn spread(series: &[Lanes], (matrix, column, first): (&[Lanes], usize, usize), path: &mut [Lanes]) {
    let size = path.len() / series.len();
    for (row, value) in path.chunks_exact_mut(size).zip(series) {
        for (v, own) in row.iter_mut().enumerate().skip(first) {
            *own += matrix[packed(v, column)] * *value;
        }
    }
}
