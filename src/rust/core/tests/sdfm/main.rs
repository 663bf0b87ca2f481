//! Sweeps of the coupled model must leave the posterior invariant.
//!
//! Parameters from the prior, with readings from the model, are a draw from the posterior given
//! those readings. So is the result of any sweeps from there, and any function of parameters and
//! readings has the same mean before and after. The replicates are independent, so the test is
//! exact.

mod cases;
mod simulation;

use rayon::prelude::*;
use stfactor_core::density::Quadratic;
use stfactor_core::mcmc::Gibbs;
use stfactor_core::models::sdfm::Model;
use stfactor_core::random::stream;

use cases::{Block, Coupling, Options, describe};

/// In whole sweeps, the other moves would hide a fault in one that is rare or short.
#[derive(Clone, Copy, PartialEq)]
enum Moves {
    All,
    Collapsed,
    Basis,
}

/// Functions of each free parameter, the likelihood and the fields' distances, before the moves less
/// after them. Only whole sweeps draw the coefficients of the fields' means, which the distances need.
fn changes(options: &Options, moves: Moves, seed: u64) -> Vec<f64> {
    let (mut description, mut rng) = (describe(options), stream(seed, 0));
    let truth = simulation::simulate(&mut description, &mut rng);
    let free: Vec<usize> = (0..truth.len())
        .filter(|p| description.parameters[*p].prior.is_some())
        .collect();
    let mut model = Model::new(description.clone()).unwrap();
    let mut run = |count: usize, passes: Option<usize>| {
        model.passes = passes.unwrap_or(model.passes);
        let (mut state, mut workspace) = (model.state_at(&truth), model.workspace().unwrap());
        let rng = &mut rng.clone();
        for _ in 0..count {
            if moves == Moves::Collapsed {
                (model.move_collapsed((&mut state, &mut workspace), None, rng)).unwrap();
            } else {
                model.sweep(&mut state, &mut workspace, None, rng).unwrap();
            }
        }
        let mut values = truth.clone();
        (free.iter().zip(model.record(&state).parameters)).for_each(|(&p, own)| values[p] = own);
        values
    };
    let [before, after] = match moves {
        Moves::All => [truth.clone(), run(6, None)],
        Moves::Collapsed => [truth.clone(), run(120, None)],
        // The two sweeps are the same up to their changes of basis.
        Moves::Basis => [run(1, Some(0)), run(1, Some(12))],
    };
    let whole = moves == Moves::All;
    let features = |values: &[f64]| {
        let likelihood = model.log_likelihood(values).unwrap();
        let each = free
            .iter()
            .flat_map(|&p| [values[p].atan(), values[p].powi(2).atan()]);
        let all: f64 = free.iter().map(|&p| values[p].powi(2).atan()).sum();
        let distances = whole.then(|| simulation::field_distances(&description, values));
        each.chain([all, likelihood])
            .chain(distances.into_iter().flatten())
            .collect::<Vec<f64>>()
    };
    features(&before)
        .iter()
        .zip(features(&after))
        .map(|(a, b)| a - b)
        .collect()
}

fn assert_invariant(options: Options) {
    assert_invariant_under(&options, Moves::All);
}

fn assert_invariant_under(options: &Options, moves: Moves) {
    let mut moved = 0;
    let replicates = if moves == Moves::Basis { 9000 } else { 3000 };
    let all: Vec<Vec<f64>> = (0..replicates)
        .into_par_iter()
        .map(|seed| changes(options, moves, seed))
        .collect();
    for k in 0..all[0].len() {
        let sum: f64 = all.iter().map(|one| one[k]).sum();
        let squares: f64 = all.iter().map(|one| one[k] * one[k]).sum();
        assert!(
            squares > 0.0 || moves != Moves::All,
            "feature {k} never moves"
        );
        moved += usize::from(squares > 1e-12);
        let score = sum / (squares + 1e-12).sqrt();
        assert!(
            score.abs() < 4.3,
            "feature {k} of {}: z = {score}",
            all[0].len()
        );
    }
    assert!(moved > 2);
}

fn coupled(response: &[Block], predictor: &[Block]) -> Options {
    Options {
        blocks: vec![response.to_vec(), predictor.to_vec()],
        coupling: Coupling::Full,
        full: false,
        linked: false,
        anchored: false,
        levels: true,
    }
}

#[test]
fn a_trend_and_autoregressions_with_full_coupling() {
    assert_invariant(coupled(
        &[Block::Walk, Block::Lags(1), Block::Lags(1)],
        &[Block::Walk, Block::Lags(2)],
    ));
}

#[test]
fn the_rescaling_of_trends_alone() {
    let options = coupled(&[Block::Walk, Block::Season], &[Block::Walk]);
    assert_invariant_under(&options, Moves::Collapsed);
}

#[test]
fn the_persistence_of_a_faint_factor_alone() {
    let options = coupled(
        &[Block::Lags(1), Block::Lags(2)],
        &[Block::Walk, Block::Lags(1)],
    );
    assert_invariant_under(&options, Moves::Collapsed);
}

#[test]
fn linked_loadings_and_seasons() {
    let options = coupled(
        &[Block::Season, Block::Season, Block::Lags(0)],
        &[Block::Season, Block::Lags(1)],
    );
    assert_invariant(Options {
        linked: true,
        ..options
    });
}

#[test]
fn full_matrices() {
    let blocks = [Block::Local, Block::Lags(1), Block::Lags(1)];
    assert_invariant(Options {
        full: true,
        ..coupled(&blocks, &blocks[1..])
    });
}

#[test]
fn diagonal_coupling_without_levels() {
    let blocks = [Block::Lags(1), Block::Lags(1)];
    assert_invariant(Options {
        coupling: Coupling::Diagonal,
        levels: false,
        ..coupled(&blocks, &blocks)
    });
}

#[test]
fn linked_random_walks_that_follow_each_other() {
    let options = coupled(&[Block::Walk, Block::Walk], &[Block::Walk, Block::Local]);
    assert_invariant(Options {
        coupling: Coupling::Changes,
        linked: true,
        ..options
    });
}

#[test]
fn anchors_with_linked_loadings() {
    let options = coupled(
        &[Block::Walk, Block::Lags(1)],
        &[Block::Walk, Block::Lags(1)],
    );
    assert_invariant(Options {
        anchored: true,
        linked: true,
        ..options
    });
}

#[test]
fn anchors_with_free_variances() {
    let options = coupled(
        &[Block::Walk, Block::Season, Block::Lags(1)],
        &[Block::Lags(1), Block::Lags(0)],
    );
    assert_invariant(Options {
        anchored: true,
        ..options
    });
}

#[test]
fn the_change_of_basis_around_anchors_alone() {
    let options = Options {
        anchored: true,
        ..coupled(&[Block::Lags(1), Block::Lags(0)], &[Block::Lags(1)])
    };
    assert_invariant_under(&options, Moves::Basis);
}

#[test]
fn the_change_of_basis_and_the_exchange_of_factors_alone() {
    let blocks = [Block::Walk, Block::Lags(1)];
    assert_invariant_under(&coupled(&blocks, &blocks), Moves::Basis);
}

/// Several moves integrate weights out. Its determinant changes too little in them to show above.
#[test]
fn the_integral_over_weights_equals_quadrature() {
    let density = Quadratic {
        square: nalgebra::DMatrix::from_vec(2, 2, vec![3.0, 1.0, 1.0, 2.0]),
        linear: vec![1.0, -0.5].into(),
    };
    let grid = || (-200..=200).map(|k| f64::from(k) / 20.0);
    let at = |a: f64, b: f64| (a - 0.5 * b - 1.5 * a * a - a * b - b * b).exp();
    let sum: f64 = grid().flat_map(|a| grid().map(move |b| at(a, b))).sum();
    let expected = (sum / 400.0 / std::f64::consts::TAU).ln();
    assert!((density.log_integral().unwrap() - expected).abs() < 1e-10);
}
