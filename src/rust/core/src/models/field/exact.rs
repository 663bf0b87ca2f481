//! What needs the precision as a dense matrix: the readings' likelihood, and exact variances.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use super::Model;
use super::gaps::gather;
use super::law::{LastModes, Law};
use super::precision::Precision;
use crate::linalg::{Lanes, cholesky};
use crate::parallel::{Workers, share_out};
use crate::{Error, Monitor, Result};

impl Model {
    /// The lower triangular root of the precision among some `cells`.
    pub(super) fn dense_root(
        &self,
        precision: &Precision,
        cells: &[usize],
        monitor: &Monitor,
    ) -> Result<DMatrix<f64>> {
        let mut dense = DMatrix::zeros(cells.len(), cells.len());
        let columns = dense
            .as_mut_slice()
            .chunks_mut(cells.len().max(1))
            .zip(cells);
        let outcomes = share_out(columns, |spare: &mut Vec<Lanes>, (column, cell)| {
            monitor.check()?;
            let mut table = self.frame.zeros();
            Lanes::flat_mut(&mut table)[*cell] = 1.0;
            precision.apply(&self.frame, &mut table, spare);
            column
                .iter_mut()
                .zip(gather(&table, cells))
                .for_each(|(own, value)| *own = value);
            Ok(())
        });
        outcomes.into_iter().collect::<Result<()>>()?;
        cholesky(&dense).ok_or(Error::Degenerate("the readings"))
    }

    /// The log density of the readings. It is that of a table whose gaps hold their means, over the
    /// density of those gaps given the readings, so its cost grows with the cube of the gaps.
    pub fn log_likelihood(
        &self,
        parameters: &[f64],
        threads: usize,
        monitor: &Monitor,
    ) -> Result<f64> {
        let law = Law::new(self, parameters, &mut LastModes::default())?;
        let residuals = self.residuals(&law.values, &self.values());
        let (frame, precision) = (&self.frame, Precision::new(self, law)?);
        let pool = Workers::<()>::new(threads)?.pool;
        let root = pool.install(|| self.dense_root(&precision, &self.gaps, monitor))?;
        let mut pulls = self.table(residuals.iter().copied(), []);
        precision.apply(frame, &mut pulls, &mut Vec::new());
        let squares: f64 = gather(&pulls, &self.cells)
            .zip(&residuals)
            .map(|(a, b)| a * b)
            .sum();
        let mut explained = DVector::from_iterator(self.gaps.len(), gather(&pulls, &self.gaps));
        root.solve_lower_triangular_unchecked_mut(&mut explained);
        let determinant = precision.log_determinant(frame.sites, frame.steps)
            + 2.0 * root.diagonal().map(f64::ln).sum();
        let constant = self.cells.len() as f64 * TAU.ln();
        Ok(-0.5 * (determinant + squares - explained.norm_squared() + constant))
    }
}
