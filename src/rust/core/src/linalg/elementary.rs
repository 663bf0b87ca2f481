//! Elementary functions without branches or calls, so that a loop of them vectorises.

/// The exponential of a number within 700 of zero.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Adding this rounds to a whole number, which then stands in the lowest bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let rest = x - (shifted - ROUNDER) * std::f64::consts::LN_2;
    let mut sum = 1.0;
    for k in [
        12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0,
    ] {
        sum = 1.0 + sum * (rest * (1.0 / k));
    }
    sum * f64::from_bits((shifted.to_bits() + 1023) << 52)
}

/// `ln((1 + s) / (1 - s))`, by so many terms of its series.
#[inline(always)]
fn log_ratio<const TERMS: usize>(s: f64) -> f64 {
    let mut sum = 0.0;
    for k in (0..TERMS).rev() {
        sum = sum * (s * s) + 2.0 / (2 * k + 1) as f64;
    }
    s * sum
}

/// The logarithm of a positive, normal number.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const WHOLE: f64 = 4_503_599_627_370_496.0;
    // The offset puts the mantissa within a factor of the root of two from one.
    let (one, least) = (1.0_f64.to_bits(), std::f64::consts::FRAC_1_SQRT_2.to_bits());
    let bits = x.to_bits().wrapping_add(one - least);
    let exponent = f64::from_bits(WHOLE.to_bits() | (bits >> 52)) - (WHOLE + 1023.0);
    let mantissa = f64::from_bits((bits & ((1 << 52) - 1)) + least);
    // The last term passes on a number that is not finite.
    exponent * std::f64::consts::LN_2
        + log_ratio::<9>((mantissa - 1.0) / (mantissa + 1.0))
        + 0.0 * x
}

/// `ln(1 + exp(x))` to twelve digits, and its derivative.
#[inline(always)]
pub fn softplus(x: f64) -> (f64, f64) {
    let small = exp(-x.abs().min(300.0));
    let both = 1.0 / ((1.0 + small) * (2.0 + small));
    let (linear, slope) = if x < 0.0 { (0.0, small) } else { (x, 1.0) };
    (
        linear + log_ratio::<12>(small * (1.0 + small) * both),
        slope * (2.0 + small) * both,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_agree_with_the_library() {
        for x in (-2900..2900).map(|k| f64::from(k) / 10.0) {
            let (soft, slope) = softplus(x);
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-13);
            assert!((ln(x.exp()) - x).abs() < 1e-13);
            assert!((soft / x.exp().ln_1p() - 1.0).abs() < 1e-12);
            assert!((slope * (1.0 + (-x).exp()) - 1.0).abs() < 1e-13);
        }
    }
}
