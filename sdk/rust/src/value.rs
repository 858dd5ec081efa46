use crate::numbers as n;
use crate::wire::{Message, Writer};
use crate::Result;

/// A caller's parameter, or an argument or a cell of SQL.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Value {
    Null,
    Text(String),
    Integer(i64),
    Real(f64),
    Boolean(bool),
    Time(Time),
    List(Vec<Value>),
}

/// An instant, with the offset of the clock that showed it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Time {
    /// Since 1970-01-01T00:00:00Z.
    pub seconds: i64,
    /// Within that second.
    pub nanos: u32,
    /// Seconds east of UTC, at this instant only.
    pub offset: i32,
    /// Such as "CET", or empty. "wall" marks a clock's reading in no zone.
    pub zone: String,
}

impl Time {
    /// The hour on the local clock, from 0 to 23.
    pub fn hour(&self) -> u8 {
        (self.local().rem_euclid(86_400) / 3600) as u8
    }

    /// The local day of the week, from 1 for Monday to 7.
    pub fn weekday(&self) -> u8 {
        ((self.local().div_euclid(86_400) + 3).rem_euclid(7) + 1) as u8
    }

    fn local(&self) -> i64 {
        self.seconds.saturating_add(self.offset.into())
    }

    pub(crate) fn read(m: Message) -> Result<Self> {
        Ok(Time {
            seconds: m.signed(n::Time::seconds)?,
            nanos: m.number(n::Time::nanos)?.try_into()?,
            offset: m.signed(n::Time::offset)?.try_into()?,
            zone: m.text(n::Time::zone)?.into(),
        })
    }

    pub(crate) fn write<'w>(&self, w: &'w mut Writer) -> &'w mut Writer {
        w.signed(n::Time::seconds, self.seconds).number(n::Time::nanos, self.nanos.into());
        w.signed(n::Time::offset, self.offset.into()).text(n::Time::zone, &self.zone)
    }
}

const MAX_DEPTH: usize = 64;

impl Value {
    /// Returns the text, and fails for any other type.
    pub fn text(&self) -> Result<&str> {
        match self {
            Value::Text(text) => Ok(text),
            _ => Err("want a value that is text".into()),
        }
    }

    /// Returns the integer, and fails for any other type.
    pub fn integer(&self) -> Result<i64> {
        match self {
            Value::Integer(number) => Ok(*number),
            _ => Err("want a value that is a whole number".into()),
        }
    }

    pub(crate) fn read(m: Message, depth: usize) -> Result<Self> {
        Ok(if m.0.is_empty() {
            Value::Null
        } else if let Some(field) = m.find(n::Value::text)? {
            Value::Text(field.text()?.into())
        } else if let Some(field) = m.find(n::Value::integer)? {
            Value::Integer(field.signed()?)
        } else if let Some(field) = m.find(n::Value::real)? {
            Value::Real(f64::from_bits(field.number()?))
        } else if let Some(field) = m.find(n::Value::boolean)? {
            Value::Boolean(field.number()? != 0)
        } else if let Some(field) = m.find(n::Value::time)? {
            Value::Time(Time::read(field.message()?)?)
        } else if let Some(field) = m.find(n::Value::list)? {
            Value::List(Value::read_list(field.message()?, depth + 1)?)
        } else {
            return Err("a value has a type that this plugin's kit does not know".into());
        })
    }

    pub(crate) fn read_list(m: Message, depth: usize) -> Result<Vec<Self>> {
        if depth > MAX_DEPTH {
            return Err(format!("a list is nested more than {MAX_DEPTH} deep").into());
        }
        m.all(n::Values::items, |item| Value::read(item.message()?, depth))
    }

    fn write<'w>(&self, w: &'w mut Writer) -> &'w mut Writer {
        match self {
            Value::Null => w,
            Value::Text(text) => w.text(n::Value::text, text),
            Value::Integer(number) => w.signed(n::Value::integer, *number),
            Value::Real(number) => w.real(n::Value::real, *number),
            Value::Boolean(yes) => w.number(n::Value::boolean, u64::from(*yes)),
            Value::Time(time) => w.message(n::Value::time, |w| time.write(w)),
            Value::List(items) => w.message(n::Value::list, |w| w.messages(n::Values::items, items, Value::write)),
        }
    }

    pub(crate) fn write_param<'w>(&self, name: &str, w: &'w mut Writer) -> &'w mut Writer {
        w.text(n::Param::name, name).message(n::Param::value, |w| self.write(w))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Value::Text(text.into())
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Value::Integer(number)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Value::List(items.into_iter().map(Into::into).collect())
    }
}
