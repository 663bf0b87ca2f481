//! The state of one time step, and its equations in structural form (equation 6): each is a sum of
//! weighted coordinates of this step and earlier ones, which equals a shock.

use super::{Regressor, Side};

/// A coordinate, `lag` steps ago, with its weight: `constant`, perhaps times a parameter.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub coordinate: usize,
    pub lag: usize,
    constant: f64,
    parameter: Option<usize>,
    /// Whether it changes its sign in reversed time, as the rotation of a pair does.
    odd: bool,
}

impl Term {
    fn known(coordinate: usize, lag: usize, constant: f64) -> Self {
        Self {
            coordinate,
            lag,
            constant,
            parameter: None,
            odd: false,
        }
    }

    pub fn weight(&self, values: &[f64], reversed: bool) -> f64 {
        let sign = if reversed && self.odd { -1.0 } else { 1.0 };
        sign * self.constant * self.parameter.map_or(1.0, |p| values[p])
    }
}

/// The equation of one coordinate, which belongs to a side's factor.
#[derive(Clone, Debug)]
pub struct Equation {
    pub side: usize,
    pub factor: usize,
    pub terms: Vec<Term>,
}

#[derive(Clone)]
pub struct Layout {
    pub equations: Vec<Equation>,
    /// By side and factor, the coordinates whose sum is the factor.
    pub members: Vec<Vec<Vec<usize>>>,
    /// The longest lag. Every coordinate has so many values before the first step.
    pub depth: usize,
}

impl Layout {
    pub fn new(sides: &[Side], absent: usize) -> Self {
        let mut equations = Vec::new();
        let mut members = vec![Vec::new(); sides.len()];
        for (side, own) in sides.iter().enumerate() {
            for (factor, own) in own.factors.iter().enumerate() {
                let first = equations.len();
                let parts = match own.angles.len() {
                    0 => vec![autoregression(first, &own.lags)],
                    _ => (own.angles.iter().enumerate())
                        .flat_map(|(h, angle)| pair(first + 2 * h, *angle))
                        .collect(),
                };
                members[side].push((first..first + parts.len()).step_by(2).collect());
                equations.extend(parts.into_iter().map(|terms| Equation {
                    side,
                    factor,
                    terms,
                }));
            }
        }
        for Equation {
            side,
            factor,
            terms,
        } in &mut equations
        {
            let weights = sides[*side].weights.column(*factor);
            for (regressor, &p) in sides[*side].regressors.iter().zip(&weights) {
                if p != absent {
                    terms.extend(regression(&members, regressor, p));
                }
            }
        }
        let lags = equations.iter().flat_map(|e| &e.terms).map(|term| term.lag);
        let regressors = sides.iter().flat_map(|side| &side.regressors);
        Self {
            depth: lags
                .chain(regressors.map(|r| r.lag + usize::from(r.differenced)))
                .max()
                .unwrap_or(0),
            equations,
            members,
        }
    }

    /// The coordinates of one step.
    pub fn size(&self) -> usize {
        self.equations.len()
    }

    /// For each coordinate, how many of its values before the first step the equations use.
    pub fn used(&self) -> Vec<usize> {
        let mut used = vec![0; self.size()];
        for term in self.equations.iter().flat_map(|e| &e.terms) {
            used[term.coordinate] = term.lag.max(used[term.coordinate]);
        }
        used
    }

    /// For each coordinate, where its row of the precision ends, counted from its own step's start.
    pub fn reach(&self) -> Vec<usize> {
        let end_of = |side: usize| self.equations.partition_point(|e| e.side <= side);
        let mut reach: Vec<usize> = self.equations.iter().map(|e| end_of(e.side)).collect();
        for Equation { terms, .. } in &self.equations {
            for (early, late) in terms.iter().flat_map(|a| terms.iter().map(move |b| (a, b))) {
                if let Some(steps) = early.lag.checked_sub(late.lag) {
                    let end = steps * self.size() + late.coordinate + 1;
                    reach[early.coordinate] = end.max(reach[early.coordinate]);
                }
            }
        }
        reach
    }
}

fn autoregression(own: usize, lags: &[f64]) -> Vec<Term> {
    let weights = [-1.0].iter().chain(lags).enumerate();
    weights
        .map(|(lag, weight)| Term::known(own, lag, -weight))
        .collect()
}

fn pair(first: usize, angle: f64) -> [Vec<Term>; 2] {
    let (sin, cos) = angle.sin_cos();
    [(first, first + 1, -sin), (first + 1, first, sin)].map(|(own, other, weight)| {
        let mut terms = autoregression(own, &[cos]);
        terms.push(Term {
            odd: true,
            ..Term::known(other, 1, weight)
        });
        terms
    })
}

fn regression(members: &[Vec<Vec<usize>>], regressor: &Regressor, p: usize) -> Vec<Term> {
    let signs = &[-1.0, 1.0][..1 + usize::from(regressor.differenced)];
    let terms = members[regressor.side][regressor.factor]
        .iter()
        .flat_map(|&coordinate| {
            signs.iter().enumerate().map(move |(back, sign)| Term {
                parameter: Some(p),
                ..Term::known(coordinate, regressor.lag + back, *sign)
            })
        });
    terms.collect()
}
