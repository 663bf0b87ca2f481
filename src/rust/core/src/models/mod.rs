//! The model families.

pub mod dpc;
