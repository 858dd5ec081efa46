//! The grammar of RFC 8259.

use std::collections::BTreeMap;

use super::{Node, Shape};
use crate::{Error, Result};

const MAX_DEPTH: usize = 64;
const MAX_VALUES: usize = 1_000_000;

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    nodes: Vec<Node>,
}

pub(super) fn document(text: &str) -> Result<Vec<Node>> {
    let mut parser = Parser { text, rest: text.trim_start_matches('\u{feff}'), nodes: Vec::new() };
    parser.value(0, 0)?;
    parser.space();
    match parser.rest {
        "" => Ok(parser.nodes),
        _ => Err(parser.refuse("want the end")),
    }
}

impl<'a> Parser<'a> {
    fn refuse(&self, why: &str) -> Error {
        format!("bad JSON at byte {}: {why}", self.text.len() - self.rest.len() + 1).into()
    }

    fn take_while(&mut self, wanted: fn(u8) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.bytes().take_while(|&byte| wanted(byte)).count());
        self.rest = rest;
        taken
    }

    fn space(&mut self) {
        self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'));
    }

    fn eat(&mut self, word: &str) -> bool {
        self.rest.strip_prefix(word).map(|rest| self.rest = rest).is_some()
    }

    fn token(&mut self, word: &str) -> bool {
        self.space();
        self.eat(word)
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        self.token(word).then_some(()).ok_or_else(|| self.refuse(&format!("want {word}")))
    }

    fn value(&mut self, parent: usize, depth: usize) -> Result<usize> {
        let at = self.nodes.len();
        if depth >= MAX_DEPTH || at >= MAX_VALUES {
            return Err(self.refuse(&format!("it may have {MAX_DEPTH} levels and {MAX_VALUES} values at most")));
        }
        self.nodes.push(Node { shape: Shape::Null, parent, read: false.into() });
        self.nodes[at].shape = if self.token("{") {
            Shape::Object(self.object(at, depth + 1)?)
        } else if self.eat("[") {
            Shape::List(self.list(at, depth + 1)?)
        } else if self.eat("\"") {
            Shape::Text(self.string()?)
        } else if self.eat("true") {
            Shape::Boolean(true)
        } else if self.eat("false") {
            Shape::Boolean(false)
        } else if self.eat("null") {
            Shape::Null
        } else {
            Shape::Number(self.number().ok_or_else(|| self.refuse("want a value"))?.into())
        };
        Ok(at)
    }

    fn list(&mut self, at: usize, depth: usize) -> Result<Vec<usize>> {
        let mut items = Vec::new();
        while !self.token("]") {
            if !items.is_empty() {
                self.expect(",")?;
            }
            items.push(self.value(at, depth)?);
        }
        Ok(items)
    }

    fn object(&mut self, at: usize, depth: usize) -> Result<BTreeMap<String, usize>> {
        let mut members = BTreeMap::new();
        while !self.token("}") {
            if !members.is_empty() {
                self.expect(",")?;
            }
            self.expect("\"")?;
            let key = self.string()?;
            if members.contains_key(&key) {
                return Err(self.refuse("a key is repeated"));
            }
            self.expect(":")?;
            members.insert(key, self.value(at, depth)?);
        }
        Ok(members)
    }

    fn digits(&mut self) -> Option<&'a str> {
        Some(self.take_while(|byte| byte.is_ascii_digit())).filter(|digits| !digits.is_empty())
    }

    fn number(&mut self) -> Option<&'a str> {
        let start = self.rest;
        self.eat("-");
        if !self.eat("0") {
            self.digits()?;
        }
        if self.eat(".") {
            self.digits()?;
        }
        if self.eat("e") || self.eat("E") {
            let _ = self.eat("+") || self.eat("-");
            self.digits()?;
        }
        Some(&start[..start.len() - self.rest.len()])
    }

    fn string(&mut self) -> Result<String> {
        let mut text = String::new();
        loop {
            text.push_str(self.take_while(|byte| byte >= b' ' && byte != b'"' && byte != b'\\'));
            if self.eat("\"") {
                return Ok(text);
            }
            text.push(self.escape().ok_or_else(|| self.refuse("a string is cut short, or has a bad character or escape"))?);
        }
    }

    fn escape(&mut self) -> Option<char> {
        let short = [
            ("\\\"", '"'),
            ("\\\\", '\\'),
            ("\\/", '/'),
            ("\\b", '\x08'),
            ("\\f", '\x0c'),
            ("\\n", '\n'),
            ("\\r", '\r'),
            ("\\t", '\t'),
        ];
        if let Some((_, meaning)) = short.into_iter().find(|(spelling, _)| self.eat(spelling)) {
            return Some(meaning);
        }
        let first = self.unit()?;
        char::from_u32(first.into()).or_else(|| char::decode_utf16([first, self.unit()?]).next()?.ok())
    }

    fn unit(&mut self) -> Option<u16> {
        let hex = self.rest.strip_prefix("\\u")?.get(..4).filter(|hex| hex.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        self.rest = &self.rest[6..];
        u16::from_str_radix(hex, 16).ok()
    }
}
