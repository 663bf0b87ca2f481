//! The model's face to optimisers and samplers, also under censoring or Student errors.

use super::likelihood::Workspace;
use super::{Coordinates, Model, Quantity, Query, Request};
use crate::density::{At, Density, Guess, Redrawn, Target, Unknowns};
use crate::observation::{Augmentable, Completed, RedrawErrors, Residuals};
use crate::predict::{Given, Predictor, Wanted};
use crate::{Areas, DMatrix, Error, Result};

pub struct Scratch {
    /// The model with completed readings, if there are any.
    completed: Option<Model>,
    inner: Workspace,
}

impl Target for Coordinates<'_> {
    type Workspace = Scratch;

    fn workspace(&self) -> Scratch {
        Scratch {
            completed: None,
            inner: Workspace::new(self.model),
        }
    }

    fn guesses(&self) -> Vec<Guess> {
        self.first_guesses()
    }

    fn cost(&self) -> f64 {
        let (species, sources) = self.description.profiles.shape();
        let each = self.model.patterns.all.iter().map(|pattern| {
            let size = pattern.visits.len() * sources;
            20_000 + size * (size * size + 20 * species * (sources + pattern.rows.rows))
        });
        each.sum::<usize>() as f64
    }

    fn log_density(&self, scratch: &mut Scratch, at: At) -> Result<f64> {
        assert_eq!(
            at.density, self.density,
            "the coordinates suit one at.density"
        );
        let Some(values) = self.values(at.x) else {
            return Ok(f64::NEG_INFINITY);
        };
        let (mut slopes, with_gradient) = (vec![0.0; values.len()], at.gradient.is_some());
        let mut total = match scratch.completed.as_ref().unwrap_or(self.model).evaluate(
            &mut scratch.inner,
            &values,
            with_gradient.then_some(&mut slopes),
            at.monitor,
        ) {
            Err(Error::Degenerate(_)) => return Ok(f64::NEG_INFINITY),
            result => result?,
        };
        let parameters = self.description.parameters.iter().zip(&values);
        for ((own, value), slope) in parameters.zip(&mut slopes) {
            if let Some(prior) = own.prior.filter(|_| at.density == Density::Posterior) {
                total += prior.log_density(*value).0;
                *slope += prior.log_density(*value).1;
            }
        }
        let mut unused = vec![0.0; if with_gradient { 0 } else { at.x.len() }];
        let added = self
            .centring
            .pull_back(self.description, &values, &mut slopes)
            .and(self.pull_back(
                (&values, &slopes),
                at.x,
                (at.gradient.unwrap_or(&mut unused), with_gradient),
            ));
        Ok(total + added.unwrap_or(f64::NEG_INFINITY))
    }

    /// Not numbers where the coordinates are not valid.
    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        let values = self.values(x);
        let free = (0..self.description.parameters.len()).filter(|p| self.is_free(*p));
        free.map(|p| values.as_ref().map_or(f64::NAN, |values| values[p]))
            .collect()
    }
}

impl Augmentable for Coordinates<'_> {
    fn set_readings(&self, scratch: &mut Scratch, readings: Completed) {
        let model = self.model.completed(&readings);
        scratch.inner = Workspace::new(&model);
        scratch.completed = Some(model);
    }

    fn redraw_with(
        &self,
        scratch: &mut Scratch,
        now: Unknowns,
        update: RedrawErrors,
    ) -> Result<Redrawn> {
        let (x, rng, monitor) = (now.x, now.rng, now.monitor);
        let model = scratch.completed.as_ref().unwrap_or(self.model);
        let (description, readings) = (&model.description, &model.description.readings);
        let values = self.values(x).ok_or(Error::NoStart)?;
        let queries = readings.iter().map(|reading| Query {
            step: reading.step,
            place: reading.site,
            quantity: Quantity::Signal(reading.variable),
        });
        let sites =
            (description.space.as_ref()).map_or(DMatrix::zeros(0, 0), |own| own.positions.clone());
        let request = Request::new(model, queries.collect(), Areas::points(sites))?;
        let parameters = &values[..values.len() - 1];
        let signals = request.condition(
            &mut request.workspace(),
            Given::new(parameters, Wanted::Draw, rng, monitor),
        )?;
        let errors = readings
            .iter()
            .zip(signals.values)
            .map(|(own, signal)| own.value - signal)
            .collect();
        let variances = (readings.iter().zip(&description.variances))
            .map(|(own, known)| values[description.noise[own.variable]] + known)
            .collect();
        update(&mut Residuals { errors, variances }, x, rng);
        Ok(Redrawn::default())
    }
}
