//! The model families.

pub mod apportionment;
pub mod dpc;
pub mod field;
pub mod receptor;
pub mod sdfm;

use crate::density::Prior;

/// One measurement, on the model's scale. Indices count from zero.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub step: usize,
    pub site: usize,
    pub variable: usize,
    pub value: f64,
}

/// A static parameter of a model whose description says where it belongs.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    /// `None` holds the parameter at `value`.
    pub prior: Option<Prior>,
    /// The fixed value, or the centre of dispersed starts.
    pub value: f64,
    /// A typical size.
    pub scale: f64,
}
