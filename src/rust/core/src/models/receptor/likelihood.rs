//! The likelihood, with the contributions integrated out, and its exact gradient.

use super::Model;
use super::covariance::Covariance;
use super::patterns::Pattern;
use super::system::System;
use crate::linalg::{Matrix, Shape, add_scaled, dot, vectorised};
use crate::{Monitor, Result};

pub struct Workspace {
    system: System,
    /// For each row of a pattern: its scaled errors, their scores, `B^-1` times those, and the
    /// contributions' mean departures.
    errors: Matrix,
    scores: Matrix,
    solved: Matrix,
    departures: Matrix,
    middle: Matrix,
    slopes: Slopes,
}

/// Derivatives of the log-likelihood. Those by the noise and the covariance are doubled.
struct Slopes {
    /// Sources by species.
    profiles: Matrix,
    means: Vec<f64>,
    noise: Vec<f64>,
    covariance: Matrix,
}

impl Workspace {
    pub(super) fn new(model: &Model) -> Self {
        let (species, sources) = model.description.profiles.shape();
        let each = model.patterns.all.iter().map(|pattern| pattern.rows.rows);
        let (rows, width) = (each.max().unwrap_or(0), model.width());
        Self {
            system: System::new(model),
            errors: Matrix::zeros(rows, model.distances.nrows() * species),
            scores: Matrix::zeros(rows, width),
            solved: Matrix::zeros(rows, width),
            departures: Matrix::zeros(rows, width),
            middle: Matrix::zeros(width, width),
            slopes: Slopes {
                profiles: Matrix::zeros(sources, species),
                means: vec![0.0; sources],
                noise: vec![0.0; species],
                covariance: Matrix::zeros(width, width),
            },
        }
    }

    /// The deviance of a pattern's units.
    fn deviance(&mut self, pattern: &Pattern, covariance: &Matrix) -> Result<f64> {
        let (rows, size) = (
            pattern.rows.rows,
            pattern.visits.len() * self.slopes.means.len(),
        );
        let mut deviance = pattern.count * self.system.set_visits(&pattern.visits, covariance)?;
        vectorised(
            #[inline(always)]
            || {
                for r in 0..rows {
                    deviance += self.system.score(
                        &pattern.visits,
                        pattern.rows.row(r),
                        self.errors.row_mut(r),
                        self.scores.row_mut(r),
                    );
                }
            },
        );
        let (scores, inverse) = (self.scores.left(0, 0), self.system.inverse.right(0, 0));
        self.solved
            .output(0)
            .set(scores, inverse, Shape::full(rows, size, size));
        Ok(deviance
            + (0..rows)
                .map(|r| dot(&self.scores.row(r)[..size], self.solved.row(r)))
                .sum::<f64>())
    }

    /// Adds the derivatives of the pattern whose deviance came last. `means` are the sources'.
    fn differentiate(&mut self, pattern: &Pattern, means: &[f64], width: usize) {
        let (rows, size) = (pattern.rows.rows, pattern.visits.len() * means.len());
        let (solved, cross) = (&self.solved, self.system.cross.right(0, 0));
        self.departures
            .output(0)
            .set(solved.left(0, 0), cross, Shape::full(rows, width, size));
        self.middle.output(0).set(
            solved.left_transposed(0, 0),
            solved.right(0, 0),
            Shape::full(size, size, rows),
        );
        vectorised(
            #[inline(always)]
            || {
                for i in 0..size {
                    add_scaled(
                        &mut self.middle.row_mut(i)[..size],
                        -pattern.count,
                        self.system.inverse.row(i),
                    );
                }
                for a in 0..pattern.visits.len() {
                    self.add_readings(pattern, a, means);
                    self.add_determinant(pattern, a);
                }
            },
        );
        self.system.add_sandwich(
            &pattern.visits,
            &self.middle,
            (&mut self.slopes.covariance, width),
        );
    }

    /// The terms of visit `a` in the readings' errors times their inverse covariance.
    #[inline(always)]
    fn add_readings(&mut self, pattern: &Pattern, a: usize, means: &[f64]) {
        let (visit, count, species) = (pattern.visits[a], means.len(), self.slopes.noise.len());
        let own = &self.system.reductions[visit.mask];
        for r in 0..pattern.rows.rows {
            let (pulls, one) = (
                &mut self.errors.row_mut(r)[a * species..][..species],
                pattern.rows[(r, 0)],
            );
            let (scores, solved) = (
                &self.scores.row(r)[a * count..],
                &self.solved.row(r)[a * count..],
            );
            for k in 0..count {
                add_scaled(pulls, solved[k] - scores[k], own.basis.row(k));
                add_scaled(&mut self.slopes.means, one * solved[k], own.root.row(k));
            }
            for ((pull, (weight, inflation)), slope) in pulls
                .iter_mut()
                .zip(own.weights.iter().zip(&own.inflations))
                .zip(&mut self.slopes.noise)
            {
                *pull *= weight;
                *slope += inflation * *pull * *pull;
            }
            for (k, (mean, departure)) in means
                .iter()
                .zip(&self.departures.row(r)[visit.place * count..])
                .enumerate()
            {
                add_scaled(
                    self.slopes.profiles.row_mut(k),
                    one * mean + departure,
                    pulls,
                );
            }
        }
    }

    /// The terms of visit `a` from the log determinant.
    #[inline(always)]
    fn add_determinant(&mut self, pattern: &Pattern, a: usize) {
        let (visit, slopes) = (pattern.visits[a], &mut self.slopes);
        let (count, species) = (slopes.means.len(), slopes.noise.len());
        let (inverse, cross_transposed) = (&self.system.inverse, &self.system.cross_transposed);
        let (own, size) = (
            &self.system.reductions[visit.mask],
            pattern.visits.len() * count,
        );
        // The errors have served, so their first row is free.
        let diagonal = &mut self.errors.row_mut(0)[..species];
        diagonal.fill(1.0);
        for i in 0..count {
            let (line, first) = (
                &inverse.row(a * count + i)[..size],
                &own.basis.row(i)[..species],
            );
            for k in 0..count {
                let (share, second) = (line[a * count + k] - f64::from(i == k), own.basis.row(k));
                for ((entry, x), y) in diagonal.iter_mut().zip(first).zip(second) {
                    *entry += share * x * y;
                }
                let gain = pattern.count * dot(line, cross_transposed.row(visit.place * count + k));
                let terms = first.iter().zip(&own.weights);
                for (slope, (x, weight)) in slopes.profiles.row_mut(k).iter_mut().zip(terms) {
                    *slope -= gain * x * weight;
                }
            }
        }
        let terms = diagonal.iter().zip(own.weights.iter().zip(&own.inflations));
        for (slope, (entry, (weight, inflation))) in slopes.noise.iter_mut().zip(terms) {
            *slope -= inflation * pattern.count * entry * weight * weight;
        }
    }
}

impl Model {
    /// The log density of the readings, constants included. `at` has a value for each parameter.
    pub fn log_likelihood(&self, at: &[f64], monitor: &Monitor) -> Result<f64> {
        self.evaluate(
            &mut Workspace::new(self),
            &self.complete(at)?,
            None,
            monitor,
        )
    }

    /// The same, and its `gradient` by the `values`, which must be zero so far.
    pub(super) fn evaluate(
        &self,
        workspace: &mut Workspace,
        values: &[f64],
        gradient: Option<&mut [f64]>,
        monitor: &Monitor,
    ) -> Result<f64> {
        let description = &self.description;
        let covariance = Covariance::new(description, &self.distances, values);
        let means: Vec<f64> = description.means.iter().map(|p| values[*p]).collect();
        workspace.system.set_parameters(self, values);
        let slopes = &mut workspace.slopes;
        slopes.profiles.clear();
        slopes.covariance.clear();
        slopes.means.fill(0.0);
        slopes.noise.fill(0.0);
        let mut deviance = 0.0;
        for pattern in &self.patterns.all {
            monitor.check()?;
            deviance += workspace.deviance(pattern, &covariance.matrix)?;
            if gradient.is_some() {
                workspace.differentiate(pattern, &means, self.width());
            }
        }
        if let Some(gradient) = gradient {
            let slopes = &workspace.slopes;
            covariance.pull_back(description, &slopes.covariance, values, gradient);
            description
                .noise
                .iter()
                .zip(&slopes.noise)
                .for_each(|(&p, slope)| gradient[p] = *slope);
            gradient.iter_mut().for_each(|slope| *slope *= 0.5);
            for (k, profile) in description.profiles.column_iter().enumerate() {
                gradient[description.means[k]] = slopes.means[k];
                profile
                    .iter()
                    .zip(slopes.profiles.row(k))
                    .for_each(|(&p, slope)| gradient[p] = *slope);
            }
        }
        Ok(-0.5 * deviance)
    }
}
