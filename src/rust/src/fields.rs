//! Typed access to the fields of an R list. Everything is copied out, so workers never see R.

use extendr_api::prelude::*;
use stfactor_core::{DMatrix, Error, Result};

pub struct Fields(List);

pub fn invalid(name: &str) -> Error {
    Error::Invalid(format!("`{name}` is missing or malformed"))
}

impl Fields {
    pub fn new(list: &Robj) -> Result<Self> {
        list.as_list().map(Self).ok_or_else(|| invalid("list"))
    }

    fn get(&self, name: &str) -> Result<Robj> {
        let found = self.0.iter().find(|(key, _)| *key == name);
        found.map(|(_, value)| value).ok_or_else(|| invalid(name))
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_ok_and(|value| !value.is_null())
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.number(name)? == 1.0)
    }

    pub fn list(&self, name: &str) -> Result<Self> {
        Self::new(&self.get(name)?)
    }

    /// Doubles, integers or logicals. `NA` becomes `NaN`.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        numbers(&self.get(name)?).ok_or_else(|| invalid(name))
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        self.numbers(name)?
            .first()
            .copied()
            .ok_or_else(|| invalid(name))
    }

    /// `None` for `NA`.
    pub fn optional(&self, name: &str) -> Result<Option<f64>> {
        Ok(Some(self.number(name)?).filter(|number| !number.is_nan()))
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        Ok(self.number(name)? as usize)
    }

    /// R's seeds can be negative.
    pub fn seed(&self) -> Result<u64> {
        Ok(self.number("seed")? as i64 as u64)
    }

    /// R's indices, counted from zero. `NA` becomes zero.
    pub fn indices(&self, name: &str) -> Result<Vec<usize>> {
        Ok(self
            .numbers(name)?
            .iter()
            .map(|index| (index - 1.0) as usize)
            .collect())
    }

    pub fn index(&self, name: &str) -> Result<usize> {
        Ok((self.number(name)? - 1.0) as usize)
    }

    pub fn bytes(&self, name: &str) -> Result<Vec<u8>> {
        let value = self.get(name)?;
        match value.rtype() {
            Rtype::Raw if value.is_empty() => Some(Vec::new()),
            _ => value.as_raw_slice().map(<[u8]>::to_vec),
        }
        .ok_or_else(|| invalid(name))
    }

    fn texts(&self, name: &str) -> Result<Vec<String>> {
        self.get(name)?
            .as_string_vector()
            .ok_or_else(|| invalid(name))
    }

    pub fn text(&self, name: &str) -> Result<String> {
        self.texts(name)?.pop().ok_or_else(|| invalid(name))
    }

    pub fn matrix(&self, name: &str) -> Result<DMatrix<f64>> {
        let value = self.get(name)?;
        let shape = value
            .get_attrib("dim")
            .and_then(|dim| dim.as_integer_vector());
        match (shape.as_deref(), numbers(&value)) {
            (Some(&[rows, columns]), Some(entries)) => {
                Ok(DMatrix::from_vec(rows as usize, columns as usize, entries))
            }
            _ => Err(invalid(name)),
        }
    }

    /// A matrix of R's indices, counted from zero.
    pub fn index_matrix(&self, name: &str) -> Result<DMatrix<usize>> {
        Ok(self.matrix(name)?.map(|index| (index - 1.0) as usize))
    }

    /// Converts a list, if there is one.
    pub fn maybe<T>(&self, name: &str, convert: impl Fn(&Self) -> Result<T>) -> Result<Option<T>> {
        self.has(name)
            .then(|| convert(&self.list(name)?))
            .transpose()
    }

    /// Converts each element of a list of lists.
    pub fn each<T>(&self, name: &str, convert: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        self.list(name)?
            .0
            .values()
            .map(|element| convert(&Self::new(&element)?))
            .collect()
    }
}

fn numbers(value: &Robj) -> Option<Vec<f64>> {
    let whole = |x: i32| if x.is_na() { f64::NAN } else { f64::from(x) };
    match value.rtype() {
        Rtype::Doubles | Rtype::Integers | Rtype::Logicals if value.is_empty() => Some(Vec::new()),
        Rtype::Doubles => value.as_real_vector(),
        Rtype::Integers => Some(
            value
                .as_integer_slice()?
                .iter()
                .map(|x| whole(*x))
                .collect(),
        ),
        Rtype::Logicals => Some(
            value
                .as_logical_slice()?
                .iter()
                .map(|x| {
                    if x.is_na() {
                        f64::NAN
                    } else {
                        f64::from(x.is_true())
                    }
                })
                .collect(),
        ),
        _ => None,
    }
}
