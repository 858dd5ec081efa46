//! As much of protobuf as the ABI uses. Messages are read in place.

use crate::error::{utf8, Error, Result};

const VARINT: u64 = 0;
const FIXED64: u64 = 1;
const BYTES: u64 = 2;
const FIXED32: u64 = 5;

/// An encoded message. Each look-up walks all of it, so a cut one always fails.
#[derive(Clone, Copy, Default)]
pub struct Message<'a>(pub &'a [u8]);

#[derive(Clone, Copy)]
pub enum Field<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

#[cold]
fn malformed() -> Error {
    "the host's message is malformed".into()
}

impl<'a> Field<'a> {
    pub fn number(self) -> Result<u64> {
        match self {
            Field::Number(number) => Ok(number),
            Field::Bytes(_) => Err(malformed()),
        }
    }

    pub fn signed(self) -> Result<i64> {
        self.number().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    pub fn bytes(self) -> Result<&'a [u8]> {
        match self {
            Field::Bytes(bytes) => Ok(bytes),
            Field::Number(_) => Err(malformed()),
        }
    }

    pub fn text(self) -> Result<&'a str> {
        utf8(self.bytes()?)
    }

    pub fn message(self) -> Result<Message<'a>> {
        self.bytes().map(Message)
    }
}

impl<'a> Message<'a> {
    fn take(&mut self, size: u64) -> Option<&'a [u8]> {
        let taken = self.0.get(..usize::try_from(size).ok()?)?;
        self.0 = &self.0[taken.len()..];
        Some(taken)
    }

    fn varint(&mut self) -> Option<u64> {
        let (mut number, mut shift) = (0, 0);
        while shift < 64 {
            let byte = self.take(1)?[0];
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
            shift += 7;
        }
        None
    }

    fn next(&mut self) -> Option<(u64, Field<'a>)> {
        let fixed = |bytes: &[u8]| Field::Number(bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)));
        let tag = self.varint()?;
        let field = match tag & 7 {
            VARINT => Field::Number(self.varint()?),
            FIXED64 => fixed(self.take(8)?),
            FIXED32 => fixed(self.take(4)?),
            BYTES => Field::Bytes(self.varint().and_then(|size| self.take(size))?),
            _ => return None,
        };
        Some((tag >> 3, field))
    }

    /// Converts each value of a repeated field.
    pub fn all<T>(mut self, number: u64, convert: impl Fn(Field<'a>) -> Result<T>) -> Result<Vec<T>> {
        let mut all = Vec::new();
        while !self.0.is_empty() {
            let (found, field) = self.next().ok_or_else(malformed)?;
            if found == number {
                all.push(convert(field)?);
            }
        }
        Ok(all)
    }

    pub fn find(mut self, number: u64) -> Result<Option<Field<'a>>> {
        let mut last = None;
        while !self.0.is_empty() {
            let (found, field) = self.next().ok_or_else(malformed)?;
            if found == number {
                last = Some(field);
            }
        }
        Ok(last)
    }

    pub fn number(self, number: u64) -> Result<u64> {
        self.find(number)?.map_or(Ok(0), Field::number)
    }

    pub fn signed(self, number: u64) -> Result<i64> {
        self.find(number)?.map_or(Ok(0), Field::signed)
    }

    pub fn bytes(self, number: u64) -> Result<&'a [u8]> {
        self.find(number)?.map_or(Ok(&[]), Field::bytes)
    }

    pub fn text(self, number: u64) -> Result<&'a str> {
        utf8(self.bytes(number)?)
    }

    pub fn message(self, number: u64) -> Result<Message<'a>> {
        self.bytes(number).map(Message)
    }

    /// Is for a field whose absence must not read as an empty answer.
    pub fn required(self, number: u64) -> Result<Message<'a>> {
        self.find(number)?.ok_or_else(malformed)?.message()
    }
}

/// Writes every field that it is given, even an empty one, as a oneof or a list needs.
#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    fn varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    pub fn number(&mut self, field: u64, number: u64) -> &mut Self {
        self.varint(field << 3 | VARINT);
        self.varint(number);
        self
    }

    pub fn signed(&mut self, field: u64, number: i64) -> &mut Self {
        self.number(field, (number << 1 ^ number >> 63) as u64)
    }

    pub fn real(&mut self, field: u64, number: f64) -> &mut Self {
        self.varint(field << 3 | FIXED64);
        self.0.extend(number.to_le_bytes());
        self
    }

    pub fn bytes(&mut self, field: u64, bytes: &[u8]) -> &mut Self {
        self.varint(field << 3 | BYTES);
        self.varint(bytes.len() as u64);
        self.0.extend_from_slice(bytes);
        self
    }

    pub fn text(&mut self, field: u64, text: &str) -> &mut Self {
        self.bytes(field, text.as_bytes())
    }

    pub fn texts(&mut self, field: u64, texts: &[impl AsRef<str>]) -> &mut Self {
        texts.iter().fold(self, |w, text| w.text(field, text.as_ref()))
    }

    pub fn message(&mut self, field: u64, fill: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        // Most lengths fit in the one byte that this leaves.
        let start = self.bytes(field, &[]).0.len();
        match fill(self).0.len() - start {
            size @ 0..=0x7f => self.0[start - 1] = size as u8,
            _ => {
                let body = self.0.split_off(start);
                self.0.pop();
                self.varint(body.len() as u64);
                self.0.extend(body);
            }
        }
        self
    }

    pub fn messages<T>(&mut self, field: u64, items: &[T], fill: impl for<'w> Fn(&T, &'w mut Self) -> &'w mut Self) -> &mut Self {
        items.iter().fold(self, |w, item| w.message(field, |w| fill(item, w)))
    }
}
