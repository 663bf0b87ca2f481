//! The forward sweep: block elimination of the banded precision.
//!
//! A step eliminates the shocks `v`, not the old state. With `S = A[p, p] + I / q` for a panel `p`
//! of coordinates, `A -= A[., p] S^-1 A[p, .]`. The coupling across time is diagonal, so it costs
//! nothing, and `1 / q` is never added to `A` and taken away again: the likelihood keeps its
//! precision as an evolution variance `q` goes to zero.

use super::layout::Panel;
use super::{Component, Dynamics, Layout};
use crate::linalg::{
    Buffer, Left, Matrix, Mix, Output, PANEL, Right, Shape, Tile, inverse_cholesky, padded,
    vectorised,
};
use crate::{Error, Monitor, Result};

pub struct Filter {
    /// The quadratic form. Only its lower triangle has meaning.
    form: Matrix,
    rows: Matrix,
    /// The factor: for each panel, `L^-1` with `S = L L'`, then `L^-1 A[p, .]`. The last panel
    /// comes first, so that a backward sweep reads memory in the order that the processor expects.
    pub(super) record: Buffer,
    cursor: usize,
    keep: bool,
    log_determinant: f64,
    before: Vec<Mix>,
    after: Vec<Mix>,
}

impl Filter {
    pub fn new(layout: &Layout) -> Self {
        Self {
            form: Matrix::zeros(layout.size, layout.size),
            rows: Matrix::zeros(PANEL, layout.size),
            record: Buffer::default(),
            cursor: 0,
            keep: false,
            log_determinant: 0.0,
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    /// Integrates the states out. `observe(t, form)` adds the quadratic form of the readings at
    /// step `t`. Returns minus twice the log-likelihood, less the noise's normalising constants.
    /// With `keep`, the factor is recorded for a [`super::Smoother`].
    pub fn run(
        &mut self,
        layout: &Layout,
        components: &[Component],
        steps: usize,
        keep: bool,
        monitor: &Monitor,
        mut observe: impl FnMut(usize, &mut Matrix),
    ) -> Result<f64> {
        let one_panel = PANEL * (PANEL + padded(layout.size));
        let length = if keep {
            layout.record_length(steps)
        } else {
            one_panel
        };
        self.record.grow(length)?;
        self.keep = keep;
        self.cursor = if keep { length } else { 0 };
        self.begin(layout, components);
        for step in 0..steps {
            let failure = || Error::Factorisation { step: step + 1 };
            remap(&mut self.form, &self.before, layout);
            for panel in &layout.shocked {
                monitor.check()?;
                self.shock(panel, components).ok_or_else(failure)?;
            }
            remap(&mut self.form, &self.after, layout);
            for panel in &layout.white {
                for (i, c) in panel.owned() {
                    self.form.row_mut(i).fill(0.0);
                    self.form[(i, i)] = 1.0 / components[c].variance;
                }
            }
            observe(step, &mut self.form);
            for panel in &layout.white {
                monitor.check()?;
                self.eliminate(panel, 0.0, panel.components.map(|c| components[c].variance))
                    .ok_or_else(failure)?;
            }
        }
        let failure = || Error::Factorisation { step: steps };
        for panel in &layout.last {
            self.eliminate(
                panel,
                0.0,
                panel.components.map(|c| components[c].initial_variance),
            )
            .ok_or_else(failure)?;
        }
        // What is left is a sum of squares, so a clearly negative value is rounding gone wild.
        let squares = self.form[(0, 0)];
        if squares.is_finite() && squares > -1e-6 {
            Ok(self.log_determinant + squares)
        } else {
            Err(failure())
        }
    }

    /// Sets the form to the prior of the initial state.
    fn begin(&mut self, layout: &Layout, components: &[Component]) {
        self.log_determinant = 0.0;
        self.form.clear();
        self.before.clear();
        self.after.clear();
        for (component, starts) in components.iter().zip(&layout.slots) {
            let Component { size, dynamics, .. } = component;
            if *dynamics == Dynamics::White {
                continue;
            }
            let transposed = |mix: Option<Mix>| mix.map(|mix| mix.transposed());
            self.before
                .extend(transposed(dynamics.undo_before(starts, *size)));
            self.after
                .extend(transposed(dynamics.undo_after(starts, *size)));
            let precision = 1.0 / component.initial_variance;
            let coordinates = starts.iter().flat_map(|&start| start..start + size);
            for (i, mean) in coordinates.zip(&component.initial_means) {
                self.form[(i, i)] = precision;
                self.form[(i, 0)] = -precision * mean;
                self.form[(0, 0)] += precision * mean * mean;
            }
        }
    }

    /// Replaces the panel's coordinates by `carry * old + shock`.
    fn shock(&mut self, panel: &Panel, components: &[Component]) -> Option<()> {
        let first = &components[panel.components[0]];
        let (carry, variance) = (first.dynamics.carry(), first.variance);
        self.eliminate(
            panel,
            carry * carry,
            panel.components.map(|c| components[c].variance),
        )?;
        if carry == 1.0 {
            return Some(());
        }
        // The new rows are `carry / q * S^-1 A[p, .]`, with one `carry` fewer in the pivot block.
        let (inverse, factor) = self.record[self.cursor..].split_at(PANEL * PANEL);
        self.rows.output(0).set(
            Left::transposed(inverse, PANEL),
            Right(factor, padded(panel.width)),
            Shape::full(panel.count, panel.width, panel.count),
        );
        let scale = carry / variance;
        for (a, i) in panel.range().enumerate() {
            let (source, target) = (self.rows.row(a), self.form.row_mut(i));
            for (t, s) in target[..panel.start].iter_mut().zip(source) {
                *t = scale * s;
            }
            for j in panel.start..=i {
                target[j] = source[j] / variance;
            }
            for (j, s) in (0..panel.width).zip(source).skip(panel.range().end) {
                self.form[(j, i)] = scale * s;
            }
        }
        Some(())
    }

    /// Subtracts `A[., p] S^-1 A[p, .]` from the leading `panel.width` rows, where
    /// `S = A[p, p] + ridge / variances`, and accounts for normal densities with those variances.
    fn eliminate(&mut self, panel: &Panel, ridge: f64, variances: [f64; PANEL]) -> Option<()> {
        let (start, count, width) = (panel.start, panel.count, panel.width);
        let (inverse, log_determinant) = vectorised(
            #[inline(always)]
            || inverse_cholesky(self.pivot_block(panel, ridge, &variances), &variances),
        )?;
        self.log_determinant += log_determinant;
        if self.keep {
            self.cursor -= panel.record_length();
            let next = self.cursor.saturating_sub(panel.record_length());
            self.record.prefetch(next..self.cursor);
        }

        let rows = if width > start {
            self.gather(panel);
            self.rows.right(0, 0)
        } else {
            self.form.right(start, 0)
        };
        let (head, factor) = self.record[self.cursor..].split_at_mut(PANEL * PANEL);
        head.copy_from_slice(inverse.as_flattened());
        let stride = padded(width);
        // The inverse is triangular, so its upper half needs half the depth.
        for (first, end) in [(0, count.min(PANEL / 2)), (PANEL / 2, count)] {
            if first < end {
                Output(&mut factor[first * stride..], stride).set(
                    Left::rows(&head[first * PANEL..], PANEL),
                    rows,
                    Shape::full(end - first, width, end),
                );
            }
        }
        self.form.output(0).subtract(
            Left::transposed(factor, stride),
            Right(factor, stride),
            Shape::lower(0, width, count),
        );
        Some(())
    }

    /// `S`, completed to a whole tile by a diagonal that adds nothing to the log determinant.
    #[inline(always)]
    fn pivot_block(&self, panel: &Panel, ridge: f64, variances: &[f64; PANEL]) -> Tile {
        let mut tile = [[0.0; PANEL]; PANEL];
        for (a, (line, precision)) in tile.iter_mut().zip(variances.map(f64::recip)).enumerate() {
            if a < panel.count {
                // Entries past the diagonal are never read, and a whole line is the quickest copy.
                line.copy_from_slice(&self.form.right(panel.start + a, panel.start).0[..PANEL]);
                line[a] += ridge * precision;
            } else {
                line[a] = precision;
            }
        }
        tile
    }

    /// Collects the panel's whole rows from the lower triangle.
    fn gather(&mut self, panel: &Panel) {
        let (form, stride) = self.form.parts_mut();
        for (a, i) in panel.range().enumerate() {
            let row = self.rows.row_mut(a);
            row[..i].copy_from_slice(&form[i * stride..][..i]);
            let column = form[i * stride..].chunks_exact(stride);
            for (target, line) in row[i..panel.width].iter_mut().zip(column) {
                *target = line[i];
            }
        }
    }
}

/// Rewrites the form in the coordinates that the maps lead to.
fn remap(form: &mut Matrix, mixes: &[Mix], layout: &Layout) {
    if !mixes.is_empty() {
        form.mirror(layout.mixed);
    }
    for mix in mixes {
        mix.congruence(form, layout.mixed, layout.persistent);
    }
}
