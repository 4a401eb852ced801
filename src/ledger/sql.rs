//! The little that the ledger needs from a database, so that one set of statements serves any engine.

use std::borrow::Cow;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{LedgerError, Result};
use crate::store::GraphDigest;
use crate::time::Timestamp;

/// Statements number their parameters `?1`, `?2` and so on.
pub trait Connection: Send {
    fn execute(&self, sql: &str, params: Params) -> Result<u64>;

    fn query(&self, sql: &str, params: Params) -> Result<Vec<Row>>;

    /// Runs several statements that take no parameters.
    fn run_script(&self, sql: &str) -> Result<()>;

    /// Whether several workers can write to it, for which it has the tables of `cluster.sql`.
    fn can_be_shared(&self) -> bool;

    fn is_open(&self) -> bool;

    fn begin(&self) -> Result<()>;

    fn commit(&self) -> Result<()>;

    /// Makes all that was committed survive a power cut.
    fn sync(&self) -> Result<()>;
}

pub type Params<'a> = &'a [&'a dyn ToValue];

#[derive(Debug)]
pub enum Value<'a> {
    Null,
    Integer(i64),
    Text(Cow<'a, str>),
}

pub trait ToValue {
    fn to_value(&self) -> Value<'_>;
}

pub trait FromValue: Sized {
    fn from_value(value: Value<'static>) -> Option<Self>;
}

/// One row of a result, read from left to right.
pub struct Row(std::vec::IntoIter<Value<'static>>);

impl Row {
    pub fn new(values: Vec<Value<'static>>) -> Self {
        Self(values.into_iter())
    }

    pub fn into_values(self) -> impl Iterator<Item = Value<'static>> {
        self.0
    }

    pub fn take<T: FromValue>(&mut self) -> Result<T> {
        self.0.next().and_then(T::from_value).ok_or(LedgerError::Corrupt(std::any::type_name::<T>()))
    }

    pub fn take_json<T: DeserializeOwned>(&mut self) -> Result<T> {
        Ok(self.take::<Json<T>>()?.0)
    }

    /// For a column that is null in place of an empty value.
    pub fn take_json_or_default<T: DeserializeOwned + Default>(&mut self) -> Result<T> {
        Ok(self.take::<Option<Json<T>>>()?.map(|json| json.0).unwrap_or_default())
    }
}

/// A value kept as JSON text.
pub struct Json<T>(pub T);

impl<T: Serialize> ToValue for Json<T> {
    fn to_value(&self) -> Value<'_> {
        serde_json::to_string(&self.0).map_or(Value::Null, |text| Value::Text(text.into()))
    }
}

impl<T: DeserializeOwned> FromValue for Json<T> {
    fn from_value(value: Value<'static>) -> Option<Self> {
        serde_json::from_str(&String::from_value(value)?).ok().map(Self)
    }
}

impl ToValue for Value<'_> {
    fn to_value(&self) -> Value<'_> {
        match self {
            Self::Null => Value::Null,
            Self::Integer(n) => Value::Integer(*n),
            Self::Text(text) => text.as_ref().to_value(),
        }
    }
}

impl ToValue for str {
    fn to_value(&self) -> Value<'_> {
        Value::Text(self.into())
    }
}

impl ToValue for String {
    fn to_value(&self) -> Value<'_> {
        self.as_str().to_value()
    }
}

impl FromValue for String {
    fn from_value(value: Value<'static>) -> Option<Self> {
        match value {
            Value::Text(text) => Some(text.into_owned()),
            _ => None,
        }
    }
}

impl ToValue for GraphDigest {
    fn to_value(&self) -> Value<'_> {
        Value::Text(self.to_string().into())
    }
}

impl FromValue for GraphDigest {
    fn from_value(value: Value<'static>) -> Option<Self> {
        String::from_value(value)?.parse().ok()
    }
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self) -> Value<'_> {
        (**self).to_value()
    }
}

impl<T: ToValue> ToValue for Option<T> {
    fn to_value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null, T::to_value)
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: Value<'static>) -> Option<Self> {
        match value {
            Value::Null => Some(None),
            value => T::from_value(value).map(Some),
        }
    }
}

/// Keeps a type in an integer column, given the conversions both ways.
macro_rules! integer_column {
    ($type:ty, $to:expr, $from:expr) => {
        impl $crate::ledger::sql::ToValue for $type {
            fn to_value(&self) -> $crate::ledger::sql::Value<'_> {
                let to: fn($type) -> i64 = $to;
                $crate::ledger::sql::Value::Integer(to(*self))
            }
        }

        impl $crate::ledger::sql::FromValue for $type {
            fn from_value(value: $crate::ledger::sql::Value<'static>) -> Option<Self> {
                let from: fn(i64) -> Option<$type> = $from;
                match value {
                    $crate::ledger::sql::Value::Integer(n) => from(n),
                    _ => None,
                }
            }
        }
    };
}

/// Declares an enum whose numbers are part of the store's format.
macro_rules! coded_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $code:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name { $($(#[$doc])* $variant = $code,)+ }

        impl $name {
            #[allow(dead_code, reason = "only some enums are ever listed")]
            pub const ALL: &[Self] = &[$(Self::$variant),+];
        }

        $crate::ledger::sql::integer_column!($name, |value| value as i64, |code| match code {
            $($code => Some($name::$variant),)+
            _ => None,
        });
    };
}

macro_rules! row_id {
    ($($name:ident),+) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub struct $name(i64);

        $crate::ledger::sql::integer_column!($name, |id| id.0, |n| Some($name(n)));
    )+};
}

pub(super) use {coded_enum, integer_column, row_id};

integer_column!(i64, |n| n, Some);
integer_column!(u16, i64::from, |n| n.try_into().ok());
integer_column!(u32, i64::from, |n| n.try_into().ok());
integer_column!(u64, |n| n.try_into().unwrap_or(i64::MAX), |n| n.try_into().ok());
integer_column!(usize, |n| n.try_into().unwrap_or(i64::MAX), |n| n.try_into().ok());
integer_column!(bool, i64::from, |n| Some(n != 0));
integer_column!(Timestamp, |time| time.0, |n| Some(Timestamp(n)));
integer_column!(Duration, |length| (Timestamp(0) + length).0, |n| n
    .try_into()
    .ok()
    .map(Duration::from_millis));
