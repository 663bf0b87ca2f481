//! The degrees of freedom of Student errors, given the errors.
//!
//! They trade strongly with the noise's scale. So they move with `variance * (1 + 1 / nu)^2` held,
//! which is orthogonal to them (Cox and Reid), and then that moves on its own.

use super::Noise;
use crate::density::Prior;
use crate::mcmc::slice_sample;
use crate::random::Stream;

/// The sum of `ln(1 + factor * square)`, with one logarithm for several terms.
fn sum_of_logs(squares: &[f64], factor: f64) -> f64 {
    let of_chunk = |chunk: &[f64]| {
        let mut products = [1.0; 4];
        let (whole, rest) = chunk.as_chunks::<4>();
        for four in whole {
            for (product, square) in products.iter_mut().zip(four) {
                *product *= 1.0 + factor * square;
            }
        }
        let terms = rest.iter().map(|square| 1.0 + factor * square);
        let product: f64 = terms.chain(products).product();
        if product.is_finite() {
            product.ln()
        } else {
            chunk.iter().map(|square| (factor * square).ln_1p()).sum()
        }
    };
    squares.chunks(64).map(of_chunk).sum()
}

/// `squares` are of the errors over their scales. Returns the factor by which the noise variance
/// has grown.
pub fn redraw(
    squares: &[f64],
    (prior, degrees): (Option<Prior>, &mut f64),
    noise: Option<&mut Noise>,
    rng: &mut Stream,
) -> f64 {
    let count = squares.len() as f64;
    // Of the degrees of freedom and the logarithm of the growth, without the former's prior.
    let density = |nu: f64, growth: f64| {
        let constant =
            libm::lgamma(0.5 * (nu + 1.0)) - libm::lgamma(0.5 * nu) - 0.5 * (nu.ln() + growth);
        count * constant - 0.5 * (nu + 1.0) * sum_of_logs(squares, (-growth).exp() / nu)
            + noise.as_ref().map_or(0.0, |own| own.log_density(growth))
    };
    let (before, mut growth) = (*degrees, 0.0);
    let following =
        |nu: f64| 2.0 * f64::from(noise.is_some()) * (before.recip().ln_1p() - nu.recip().ln_1p());
    if let Some(prior) = prior {
        // In 1 / nu, the likelihood is about equally wide everywhere.
        let inverse = slice_sample(
            before.recip(),
            3.0 / (count + 30.0).sqrt(),
            rng,
            |inverse| {
                let nu = inverse.recip();
                if inverse <= 1e-6 || inverse >= 0.5 {
                    return f64::NEG_INFINITY;
                }
                density(nu, following(nu)) + prior.log_density(nu).0 + 2.0 * nu.ln()
            },
        );
        *degrees = inverse.recip();
        growth = following(*degrees);
    }
    if noise.is_some() {
        let width = 6.0 / (count + 3.0).sqrt();
        growth = slice_sample(growth, width, rng, |growth| density(*degrees, growth));
    }
    if let Some(own) = noise {
        own.variance *= growth.exp();
    }
    growth.exp()
}
