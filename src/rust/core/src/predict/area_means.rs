//! Draws of means over areas, in original units. These are not normal once a transform is undone.

use super::conditional::{Conditional, Given, Predictor, Wanted};
use super::mixture::Transform;
use crate::Result;
use crate::error::ensure;

/// Averages another predictor's quantities by group. Whatever is wanted, it gives a draw.
///
/// What is independent from place to place averages out over an area, however few points stand for
/// it. So that part is integrated at each point, and not drawn.
pub struct AreaMeans<'a, P> {
    points: &'a P,
    groups: &'a [usize],
    transforms: &'a [Transform],
    sizes: Vec<f64>,
}

impl<'a, P: Predictor> AreaMeans<'a, P> {
    /// `groups` and `transforms` have an entry for each of the predictor's quantities.
    pub fn new(points: &'a P, groups: &'a [usize], transforms: &'a [Transform]) -> Result<Self> {
        let mut sizes = vec![0.0; groups.iter().max().map_or(0, |last| last + 1)];
        groups.iter().for_each(|group| sizes[*group] += 1.0);
        let whole = [groups.len(), transforms.len()] == [points.count(); 2];
        ensure(whole && !sizes.contains(&0.0), "each area has its points")?;
        Ok(Self {
            points,
            groups,
            transforms,
            sizes,
        })
    }
}

impl<P: Predictor> Predictor for AreaMeans<'_, P> {
    type Workspace = P::Workspace;

    fn workspace(&self) -> Self::Workspace {
        self.points.workspace()
    }

    fn count(&self) -> usize {
        self.sizes.len()
    }

    fn condition(&self, workspace: &mut Self::Workspace, given: Given) -> Result<Conditional> {
        let field = (self.points).condition(
            workspace,
            Given::new(given.parameters, Wanted::Field, given.rng, given.monitor),
        )?;
        let field = field.with_noise(Wanted::Field, given.rng);
        let mut values = vec![0.0; self.count()];
        for (index, (&group, transform)) in self.groups.iter().zip(self.transforms).enumerate() {
            let sd = field.variances[index].sqrt().max(1e-150);
            values[group] += transform.moments(field.values[index], sd).0 / self.sizes[group];
        }
        Ok(Conditional {
            values,
            ..Conditional::default()
        })
    }
}
