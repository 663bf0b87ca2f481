//! Streams of random numbers.

use rand::SeedableRng;

/// A stream of random numbers.
pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The `index`-th of the non-overlapping streams of a seed. Every task that runs in parallel owns
/// one, so the number of threads never changes a draw.
pub fn stream(seed: u64, index: usize) -> Stream {
    streams(seed).nth(index).expect("streams never end")
}

pub fn streams(seed: u64) -> impl Iterator<Item = Stream> {
    std::iter::successors(Some(Stream::seed_from_u64(seed)), |last| {
        let mut next = last.clone();
        next.jump();
        Some(next)
    })
}
