//! Sufficient statistics of a side's fields.
//!
//! Changes of basis and shifts keep the fields within the span of a few vectors over the sites. In
//! coordinates on those, the fields' prior costs nothing that grows with the sites.

use nalgebra::DMatrix;

use super::fields::Field;
use super::model::gather;
use super::{Model, PREDICTOR};
use crate::density::Quadratic;
use crate::linalg::Matrix;
use crate::random::Stream;
use crate::{Error, Result};

pub(super) struct Span {
    /// Sites by vectors: the fields as they were, with zeros at the pinned sites; a one at each of
    /// those; the covariates; a one at all sites; and the predictor's vectors, if there are links.
    vectors: DMatrix<f64>,
    /// The coordinates of each field, with the levels about the side's centre.
    pub loadings: DMatrix<f64>,
    /// Those of the covariates, and which of them is the one at all sites.
    design: DMatrix<f64>,
    ones: usize,
    /// By field: the vectors' products under the inverse of its correlation, and that matrix's log
    /// determinant.
    products: Vec<(DMatrix<f64>, f64)>,
    /// By field, what its covariance is in these coordinates.
    pub fields: Vec<Field>,
}

impl Model {
    pub(super) fn span(
        &self,
        (v, pinned): (usize, &[usize]),
        (fields, predictor): (&[Field], Option<&Span>),
        values: &[f64],
    ) -> Result<Span> {
        let (side, mut own) = (&self.sides[v], self.loadings(v, values));
        let (first, predictor) = (
            side.fields() + pinned.len(),
            predictor.filter(|_| self.is_linked(v)),
        );
        let ones = first + side.design.ncols();
        let size = ones + 1 + predictor.map_or(0, |own| own.vectors.ncols());
        let (mut vectors, mut loadings) = (
            DMatrix::zeros(side.sites(), size),
            DMatrix::identity(size, side.fields()),
        );
        for (a, &s) in (side.fields()..).zip(pinned) {
            loadings.set_row(a, &own.row(s));
            own.row_mut(s).fill(0.0);
            vectors[(s, a)] = 1.0;
        }
        vectors.columns_mut(0, side.fields()).copy_from(&own);
        vectors
            .columns_range_mut(first..ones)
            .copy_from(&side.design);
        vectors.column_mut(ones).fill(1.0);
        if let Some(other) = predictor {
            (vectors.columns_range_mut(ones + 1..)).copy_from(&other.vectors.rows(0, side.sites()));
        }
        let tall = Matrix::from_small(&vectors);
        let products = fields.iter().enumerate().map(|(j, field)| {
            let variance = self.shape((v, j), values)[0];
            let products = tall.cross(&Matrix::from_columns(&field.inverse).times(&tall));
            (
                products * variance,
                field.log_determinant - side.sites() as f64 * variance.ln(),
            )
        });
        let mut span = Span {
            design: DMatrix::from_fn(size, ones - first, |a, k| f64::from(a == first + k)),
            products: products.collect(),
            fields: Vec::new(),
            vectors,
            loadings,
            ones,
        };
        span.fields = self.span_fields(v, &span, values)?;
        Ok(span)
    }

    fn span_fields(&self, v: usize, span: &Span, values: &[f64]) -> Result<Vec<Field>> {
        let field = |(j, (products, _)): (usize, &(DMatrix<f64>, f64))| {
            let variance = if self.has_field(v, j) {
                self.shape((v, j), values)[0]
            } else {
                1.0
            };
            self.field((v, j), (products / variance, 0.0), &span.design, values)
        };
        span.products.iter().enumerate().map(field).collect()
    }

    /// A column for each field: the coordinates of what the links add to its mean, given those of
    /// the predictor's fields.
    pub(super) fn linked_coordinates(
        &self,
        v: usize,
        spans: &[Span],
        predictor: &DMatrix<f64>,
        values: &[f64],
    ) -> DMatrix<f64> {
        let mut means = 0.0 * &spans[v].loadings;
        if self.is_linked(v) {
            (means.rows_range_mut(spans[v].ones + 1..))
                .copy_from(&(predictor * gather(&self.links, values)));
        }
        means
    }

    /// The coordinates of the fields less their linked means, and those of the covariates' means
    /// with the free coefficients at their prior means.
    pub(super) fn parts_of_residuals(
        &self,
        v: usize,
        spans: &[Span],
        values: &[f64],
    ) -> [DMatrix<f64>; 2] {
        let (side, span) = (&self.sides[v], &spans[v]);
        let mut means = &span.design * side.coefficients.map(|p| self.normal(p, values).0);
        means[(span.ones, side.level())] -= side.centre;
        let predictor = &spans[PREDICTOR.min(spans.len() - 1)].loadings;
        [
            &span.loadings - self.linked_coordinates(v, spans, predictor, values),
            means,
        ]
    }

    /// Draws the coefficients of each field's mean, which all other draws integrate out, and then
    /// its variance. Returns the fields' log density.
    pub(super) fn draw_means_and_variances(
        &self,
        v: usize,
        spans: &mut [Span],
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<f64> {
        let [fields, means] = self.parts_of_residuals(v, spans, values);
        let (side, span, count) = (&self.sides[v], &spans[v], self.sides[v].sites() as f64);
        let mut density = 0.0;
        for j in (0..side.fields()).filter(|j| self.has_field(v, *j)) {
            let (field, mut residuals) = (&span.fields[j], fields.column(j) - means.column(j));
            let coefficients = Quadratic {
                square: field.coefficients.clone(),
                linear: &field.projection * &residuals,
            };
            let steps = (coefficients.draw(rng)).ok_or(Error::Degenerate("a field's mean"))?;
            for (k, step) in self
                .free_among(side.coefficients.column(j))
                .into_iter()
                .zip(&steps)
            {
                let p = side.coefficients[(k, j)];
                values[p] = self.normal(p, values).0 + step;
                residuals.axpy(-step, &span.design.column(k), 1.0);
            }
            let ((products, log_determinant), p) = (&span.products[j], side.shapes[(0, j)]);
            let squares = residuals.dot(&(products * &residuals));
            let likelihood = |u: f64| match self.is_too_small(p, u.exp()) {
                true => f64::NEG_INFINITY,
                false => -0.5 * (count * u + squares * (-u).exp()),
            };
            self.draw_positive((p, 4.0 / count.sqrt()), values, rng, likelihood);
            density += likelihood(values[p].ln()) - 0.5 * log_determinant;
        }
        spans[v].fields = self.span_fields(v, span, values)?;
        Ok(density)
    }

    /// Two fields trade places, as their parameters in `values` have.
    pub(super) fn swap_fields(
        &self,
        (v, [j, k]): (usize, [usize; 2]),
        span: &mut Span,
        values: &[f64],
    ) -> Result<()> {
        span.loadings.swap_columns(j, k);
        span.products.swap(j, k);
        span.fields = self.span_fields(v, span, values)?;
        Ok(())
    }

    /// Sets the free loadings and levels to those that the span has come to.
    pub(super) fn leave_span(&self, v: usize, span: &Span, values: &mut [f64]) {
        let (side, mut loadings) = (&self.sides[v], &span.vectors * &span.loadings);
        (loadings.column_mut(side.level())).add_scalar_mut(side.centre);
        self.scatter(&side.loadings, &loadings, values);
    }
}
