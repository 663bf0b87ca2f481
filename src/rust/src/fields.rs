//! R's lists as plain Rust data, with typed access. They are copied out, so workers never see R.

use extendr_api::prelude::*;
use stfactor_core::{DMatrix, Error, Result};

/// An element of a list, on its way from R or back.
#[derive(Debug)]
pub enum Value {
    /// Doubles, integers or logicals. `NA` is `NaN`.
    Numbers(Vec<f64>),
    Matrix(DMatrix<f64>),
    Bytes(Vec<u8>),
    Text(String),
    List(Fields),
    Null,
}

#[derive(Debug, Default)]
pub struct Fields(Vec<(String, Value)>);

pub fn invalid(name: &str) -> Error {
    Error::Invalid(format!("`{name}` is missing or malformed"))
}

/// R's indices count from one. `NA` becomes zero.
fn from_zero(index: f64) -> usize {
    (index - 1.0) as usize
}

impl Value {
    fn new(value: &Robj) -> Option<Self> {
        let whole = |x: i32| if x.is_na() { f64::NAN } else { f64::from(x) };
        let numbers = match value.rtype() {
            Rtype::List => return Some(Self::List(Fields::new(value).ok()?)),
            Rtype::Strings => return Some(Self::Text(value.as_string_vector()?.pop()?)),
            Rtype::Raw if value.is_empty() => return Some(Self::Bytes(Vec::new())),
            Rtype::Raw => return Some(Self::Bytes(value.as_raw_slice()?.to_vec())),
            Rtype::Doubles | Rtype::Integers | Rtype::Logicals if value.is_empty() => Vec::new(),
            Rtype::Doubles => value.as_real_vector()?,
            Rtype::Integers => Vec::from_iter(value.as_integer_slice()?.iter().map(|x| whole(*x))),
            Rtype::Logicals => {
                let flag = |x: &Rbool| {
                    whole(if x.is_na() {
                        i32::na()
                    } else {
                        x.is_true().into()
                    })
                };
                value.as_logical_slice()?.iter().map(flag).collect()
            }
            _ => return None,
        };
        let shape = value.get_attrib("dim");
        Some(
            match shape.as_ref().and_then(|dim| dim.as_integer_slice()) {
                Some(&[rows, columns]) => {
                    Self::Matrix(DMatrix::from_vec(rows as usize, columns as usize, numbers))
                }
                _ => Self::Numbers(numbers),
            },
        )
    }
}

impl From<Fields> for Robj {
    /// Elements without names give a list without names.
    fn from(fields: Fields) -> Self {
        let (names, values): (Vec<_>, Vec<_>) = fields.0.into_iter().unzip();
        let convert = |value| match value {
            Value::Numbers(numbers) => Robj::from(numbers),
            Value::Matrix(matrix) => matrix.as_slice().into(),
            Value::Bytes(bytes) => Raw::from_bytes(&bytes).into(),
            Value::Text(text) => text.into(),
            Value::List(fields) => fields.into(),
            Value::Null => ().into(),
        };
        let mut list = Robj::from(List::from_values(values.into_iter().map(convert)));
        if names.iter().any(|name| !name.is_empty()) {
            list.set_names(names).expect("each value has a name");
        }
        list
    }
}

impl Fields {
    pub fn new(list: &Robj) -> Result<Self> {
        let list = list.as_list().ok_or_else(|| invalid("list"))?;
        let convert =
            |(name, value): (&str, Robj)| (name.into(), Value::new(&value).unwrap_or(Value::Null));
        Ok(Self(list.iter().map(convert).collect()))
    }

    pub fn of_numbers<'a>(parts: impl IntoIterator<Item = (&'a str, Vec<f64>)>) -> Self {
        let add = |all: Self, (name, own)| all.with(name, Value::Numbers(own));
        parts.into_iter().fold(Self::default(), add)
    }

    pub fn with(mut self, name: &str, value: Value) -> Self {
        self.0.push((name.into(), value));
        self
    }

    /// The element of that name, if `pick` takes it.
    fn get<'a, T>(&'a self, name: &str, pick: impl Fn(&'a Value) -> Option<T>) -> Result<T> {
        let found = self.0.iter().find(|(key, _)| key == name);
        (found.and_then(|(_, value)| pick(value))).ok_or_else(|| invalid(name))
    }

    pub fn has(&self, name: &str) -> bool {
        (self.0.iter()).any(|(key, value)| key == name && !matches!(value, Value::Null))
    }

    pub fn list(&self, name: &str) -> Result<&Self> {
        self.get(name, |value| match value {
            Value::List(fields) => Some(fields),
            _ => None,
        })
    }

    pub fn numbers(&self, name: &str) -> Result<&[f64]> {
        self.get(name, |value| match value {
            Value::Numbers(numbers) => Some(&numbers[..]),
            Value::Matrix(matrix) => Some(matrix.as_slice()),
            _ => None,
        })
    }

    pub fn matrix(&self, name: &str) -> Result<&DMatrix<f64>> {
        self.get(name, |value| match value {
            Value::Matrix(matrix) => Some(matrix),
            _ => None,
        })
    }

    pub fn bytes(&self, name: &str) -> Result<Vec<u8>> {
        self.get(name, |value| match value {
            Value::Bytes(bytes) => Some(bytes.clone()),
            _ => None,
        })
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name, |value| match value {
            Value::Text(text) => Some(&text[..]),
            _ => None,
        })
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        (self.numbers(name)?.first().copied()).ok_or_else(|| invalid(name))
    }

    /// `None` for `NA`.
    pub fn optional(&self, name: &str) -> Result<Option<f64>> {
        Ok(Some(self.number(name)?).filter(|number| !number.is_nan()))
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.number(name)? == 1.0)
    }

    pub fn flags(&self, name: &str) -> Result<Vec<bool>> {
        Ok(self.numbers(name)?.iter().map(|x| *x == 1.0).collect())
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        Ok(self.number(name)? as usize)
    }

    /// R's seeds can be negative.
    pub fn seed(&self) -> Result<u64> {
        Ok(self.number("seed")? as i64 as u64)
    }

    pub fn index(&self, name: &str) -> Result<usize> {
        self.number(name).map(from_zero)
    }

    pub fn indices(&self, name: &str) -> Result<Vec<usize>> {
        Ok(self.numbers(name)?.iter().map(|x| from_zero(*x)).collect())
    }

    pub fn index_matrix(&self, name: &str) -> Result<DMatrix<usize>> {
        Ok(self.matrix(name)?.map(from_zero))
    }

    /// Converts each row of some columns of indices, along with its number in the column `value`.
    pub fn rows<const COUNT: usize, T>(
        &self,
        (indices, value): ([&str; COUNT], &str),
        convert: impl Fn([usize; COUNT], f64) -> T,
    ) -> Result<Vec<T>> {
        let (values, mut columns) = (self.numbers(value)?, [&[][..]; COUNT]);
        for (column, name) in columns.iter_mut().zip(indices) {
            *column = (self.numbers(name)?.get(..values.len())).ok_or_else(|| invalid(name))?;
        }
        let row = |i: usize| convert(columns.map(|column| from_zero(column[i])), values[i]);
        Ok((0..values.len()).map(row).collect())
    }

    /// Converts a list, if there is one.
    pub fn maybe<T>(&self, name: &str, convert: impl Fn(&Self) -> Result<T>) -> Result<Option<T>> {
        (self.has(name).then(|| convert(self.list(name)?))).transpose()
    }

    /// Converts each element of a list of lists.
    pub fn each<T>(&self, name: &str, convert: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let one = |(_, value): &(String, Value)| match value {
            Value::List(fields) => convert(fields),
            _ => Err(invalid(name)),
        };
        self.list(name)?.0.iter().map(one).collect()
    }
}
