//! The model families.

pub mod dpc;
pub mod sdfm;
