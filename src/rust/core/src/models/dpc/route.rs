//! The time and memory of each route to the posterior, among which the planner chooses.

use crate::mcmc::Route;

/// Below this many multiply-adds, a factorisation's cost doesn't matter.
const TRIFLING: f64 = 2e7;
/// The banded routes' predictions are exact for each draw, so they are preferred up to this cost.
const PATIENCE: f64 = 7.5e9;

pub struct Sizes {
    pub steps: f64,
    pub sites: f64,
    pub variables: f64,
    pub readings: f64,
    pub covariates: f64,
    pub knots: f64,
    /// The factors' state, the part of it that takes shocks, and the site effects.
    pub state: f64,
    pub shocked: f64,
    pub effects: f64,
    /// The state that each knot has on its own, once the sites are rotated.
    pub knot_state: f64,
    pub threads: f64,
}

impl Sizes {
    /// Site effects integrated out, site effects sampled, and sites rotated.
    pub fn routes(&self) -> [Route; 3] {
        [self.banded(true), self.banded(false), self.rotated()]
    }

    /// A draw takes two or three large factorisations, or ten small ones if the effects are sampled.
    /// Each thread keeps the whole factor: a row as long as the state for each shock and step.
    fn banded(&self, integrated: bool) -> Route {
        let width = self.state + f64::from(integrated) * self.effects;
        let once = self.steps * self.shocked * (width * width / 2.0 + 400.0) + width.powi(3) / 6.0;
        let (cost, effects) = match integrated {
            true => (2.5 * once * f64::from(once > TRIFLING), "with"),
            false => (10.0 * once, "in turn with draws of"),
        };
        let mut words = "One banded factorisation integrates the states out".to_string();
        if self.effects > 0.0 {
            words += &format!(", {effects} the {} site coefficients", self.effects);
        }
        let rows = self.steps * (self.shocked + 8.0) + 5.0 * (width + 16.0);
        Route {
            words,
            cost,
            bytes: 8.0 * self.threads * (width + 16.0) * rows,
        }
    }

    /// A draw of the gaps takes about 60 passes over them, at a third of a factorisation's speed,
    /// and is worth less the more gaps there are. Each thread keeps the full table several times
    /// over, and a Kalman gain for each cell.
    fn rotated(&self) -> Route {
        let rows = self.steps * self.variables;
        let present = self.readings / (rows * self.sites);
        let lanes = if self.effects > 0.0 {
            self.sites
        } else {
            self.sites.min(self.knots)
        };
        let pass = rows * lanes * (6.0 * (1.0 - present) * self.sites + 20.0 * self.knot_state);
        let width = self.sites.max(self.knots) + 16.0;
        let copies = self.threads * (self.knot_state + 9.0) + 2.0 + self.covariates;
        Route {
            words: "The sites are rotated, so that each knot has a Kalman filter of its own".into(),
            cost: (60.0 * pass / present).max(PATIENCE),
            bytes: 8.0 * width * (rows * copies + 6.0 * width),
        }
    }
}
