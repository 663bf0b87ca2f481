//! Elementary functions without branches or calls, so that a loop of them vectorises.

/// The exponential of a number within 700 of zero.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Adding this rounds to a whole number, which then stands in the lowest bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let rest = x - (shifted - ROUNDER) * std::f64::consts::LN_2;
    // Taylor's series by Estrin's scheme, whose products don't wait for each other.
    let square = rest * rest;
    let fourth = square * square;
    let cubic = |[a, b, c, d]: [f64; 4]| {
        (1.0 / a + rest * (1.0 / b)) + square * (1.0 / c + rest * (1.0 / d))
    };
    let high = cubic([40_320.0, 362_880.0, 3_628_800.0, 39_916_800.0]);
    let sum = (cubic([1.0, 1.0, 2.0, 6.0]) + fourth * cubic([24.0, 120.0, 720.0, 5040.0]))
        + (fourth * fourth) * (high + fourth * (1.0 / 479_001_600.0));
    sum * f64::from_bits((shifted.to_bits() + 1023) << 52)
}

/// A polynomial, whose `coefficients` start with the highest power's.
#[inline(always)]
fn polynomial<const TERMS: usize>(coefficients: [f64; TERMS], x: f64) -> f64 {
    let mut sum = 0.0;
    for coefficient in coefficients {
        sum = sum * x + coefficient;
    }
    sum
}

/// `exp(x) - 1`, for a number within 700 of zero.
#[inline(always)]
pub fn exp_m1(x: f64) -> f64 {
    let series = x * polynomial(
        [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0],
        x,
    );
    if x.abs() < 0.02 { series } else { exp(x) - 1.0 }
}

/// The standard normal distribution function and density. Mills's ratio is the rational function
/// 5666 of Hart's *Computer Approximations* (1968).
#[inline(always)]
pub fn standard_normal(z: f64) -> (f64, f64) {
    const ABOVE: [f64; 7] = [
        0.035_262_496_599_891_1,
        0.700_383_064_443_688,
        6.373_962_203_531_65,
        33.912_866_078_383,
        112.079_291_497_871,
        221.213_596_169_931,
        220.206_867_912_376,
    ];
    const BELOW: [f64; 8] = [
        0.088_388_347_648_318_4,
        1.755_667_163_182_64,
        16.064_177_579_207,
        86.780_732_202_946_1,
        296.564_248_779_674,
        637.333_633_378_831,
        793.826_512_519_948,
        440.413_735_824_752,
    ];
    let far = z.abs() > 30.0;
    let x = if far { 30.0 } else { z.abs() };
    let height = if far { 0.0 } else { exp(-0.5 * x * x) };
    let tail = height * polynomial(ABOVE, x) / polynomial(BELOW, x);
    let mass = if z > 0.0 { 1.0 - tail } else { tail };
    (mass, height * std::f64::consts::TAU.sqrt().recip())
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
            let (small, z) = (x / 1e3, x / 10.0);
            assert!((exp_m1(small) - small.exp_m1()).abs() <= 1e-12 * small.abs());
            let mass = 0.5 * libm::erfc(-z / 2.0_f64.sqrt());
            assert!((standard_normal(z).0 - mass).abs() < f64::min(1e-14, 1e-4 * mass));
        }
    }
}
