//! The Matern correlation `2 (x / 2)^nu K_nu(x) / Gamma(nu)`, at `x` = distance over range.

/// The table's first `ln x`, its last, and its entries for each unit.
const TABLE: (f64, f64, f64) = (-16.0, 6.0, 256.0);

/// The correlation at a positive `x`, and its derivative by `ln x`.
///
/// It is the mean of `exp(-x^2 / (4 G))` over a gamma variable `G` of shape `nu`. In `ln G` the
/// integrand falls doubly exponentially, so the trapezoid rule is exact to rounding, and nothing
/// overflows as the Bessel function does.
fn integrate(nu: f64, x: f64) -> (f64, f64) {
    let curvature = nu.hypot(x);
    let (peak, step) = (
        (0.5 * (nu + curvature)).ln(),
        (0.4 / curvature.sqrt()).min(0.2),
    );
    let log_gamma = libm::lgamma(nu);
    let (mut value, mut slope) = (0.0, 0.0);
    for (first, direction) in [(0.0, 1.0), (-1.0, -1.0)] {
        for k in 0.. {
            let s = peak + step * (first + direction * f64::from(k));
            let decay = (2.0 * (0.5 * x).ln() - s).exp();
            let term = step * (nu * s - s.exp() - decay - log_gamma).exp();
            value += term;
            slope -= 2.0 * decay * term;
            if term <= 1e-18 * value {
                break;
            }
        }
    }
    (value, slope)
}

/// The correlation for one smoothness, tabulated for speed. It is accurate to about 1e-11.
#[derive(Clone, Debug)]
pub struct Matern {
    smoothness: f64,
    table: Vec<(f64, f64)>,
}

impl Matern {
    pub fn new(smoothness: f64) -> Self {
        let (first, last, density) = TABLE;
        let count = if smoothness == 0.5 {
            0
        } else {
            ((last - first) * density) as u32 + 1
        };
        let entry = |k: u32| integrate(smoothness, (first + f64::from(k) / density).exp());
        Self {
            smoothness,
            table: (0..count).map(entry).collect(),
        }
    }

    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        // Products of smaller correlations would be subnormal numbers, which are slow.
        if x > 150.0 {
            return 0.0;
        }
        if self.table.is_empty() || x == 0.0 {
            return (-x).exp();
        }
        let position = (x.ln() - TABLE.0) * TABLE.2;
        if position < 0.0 {
            return integrate(self.smoothness, x).0;
        }
        // Cubic Hermite interpolation.
        let (k, t) = (position as usize, position.fract());
        let ((a, slope_a), (b, slope_b)) = (self.table[k], self.table[k + 1]);
        let bend = (1.0 - t) * (slope_a / TABLE.2 - (b - a)) - t * (slope_b / TABLE.2 - (b - a));
        a + t * (b - a + (1.0 - t) * bend)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_integers_have_their_closed_forms() {
        let (once, twice) = (Matern::new(1.5), Matern::new(2.5));
        for x in (-250..60)
            .map(|k| (0.0913 * f64::from(k)).exp())
            .chain([0.0])
        {
            let decay = (-x).exp();
            assert!((once.at(x) - (1.0 + x) * decay).abs() < 2e-11, "{x}");
            assert!(
                (twice.at(x) - (1.0 + x + x * x / 3.0) * decay).abs() < 2e-11,
                "{x}"
            );
            assert!(
                x == 0.0 || (integrate(0.5, x).0 / decay - 1.0).abs() < 1e-12,
                "{x}"
            );
        }
    }
}
