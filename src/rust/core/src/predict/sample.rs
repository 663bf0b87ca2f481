//! Summaries of predictions that are simulated, because they are not normal given a draw.

use rayon::prelude::*;

use super::{Conditional, Summary, Tails};
use crate::Result;
use crate::parallel::Workers;

/// The summary of a sample, whose interval leaves out the share `tail` at each end.
fn of_sample(sample: &mut [f64], tail: f64, threshold: Option<&f64>) -> Summary {
    let size = sample.len() as f64;
    let mean = sample.iter().sum::<f64>() / size;
    let sd = (sample.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / size).sqrt();
    let above = threshold
        .filter(|own| !own.is_nan())
        .map_or(f64::NAN, |limit| {
            sample.iter().filter(|own| *own > limit).count() as f64 / size
        });
    let [low, middle, high] =
        [tail, 0.5, 1.0 - tail].map(|share| (share * (size - 1.0)).round() as usize);
    let (below, &mut median, beyond) = sample.select_nth_unstable_by(middle, f64::total_cmp);
    let select = |half: &mut [f64], rank: Option<usize>| {
        rank.map_or(median, |rank| {
            *half.select_nth_unstable_by(rank, f64::total_cmp).1
        })
    };
    Summary {
        mean,
        sd,
        median,
        lower: select(below, (low < middle).then_some(low)),
        upper: select(beyond, high.checked_sub(middle + 1)),
        above,
    }
}

/// Each of the `given` has the same number of values for each of `count` queries in turn.
pub fn summarise_samples(
    given: &[Conditional],
    count: usize,
    Tails { score, thresholds }: Tails,
    threads: usize,
) -> Result<Vec<Summary>> {
    let repeats = given[0].values.len() / count;
    let tail = 0.5 * libm::erfc(score / 2.0_f64.sqrt());
    let of_query = |sample: &mut Vec<f64>, index: usize| {
        sample.clear();
        for own in given {
            sample.extend_from_slice(&own.values[index * repeats..][..repeats]);
        }
        of_sample(sample, tail, thresholds.get(index))
    };
    let pool = Workers::<()>::new(threads)?.pool;
    Ok(pool.install(|| {
        (0..count)
            .into_par_iter()
            .map_init(Vec::new, of_query)
            .collect()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_order_statistics() {
        for (size, tail, expected) in [
            (101, 0.1, [10, 50, 90]),
            (3, 0.4, [1, 1, 1]),
            (1, 0.1, [0; 3]),
        ] {
            let mut sample = Vec::from_iter((0..size).map(|k| f64::from(k * 37 % size)));
            let found = of_sample(&mut sample, tail, None);
            assert_eq!(
                [found.lower, found.median, found.upper],
                expected.map(f64::from)
            );
        }
    }
}
