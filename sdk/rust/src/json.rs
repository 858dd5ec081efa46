mod parse;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::rc::Rc;

use crate::error::utf8;
use crate::{Cause, Error, Result};

enum Shape {
    Null,
    Boolean(bool),
    /// As it was written, so that a large integer keeps every digit.
    Number(String),
    Text(String),
    List(Vec<usize>),
    Object(BTreeMap<String, usize>),
}

struct Node {
    shape: Shape,
    parent: usize,
    read: Cell<bool>,
}

/// The settings or a JSON reply, or a value in one. A value of the wrong type is an error that names its key.
///
/// The reader refuses a repeated key, half of a surrogate pair, more than 64 levels and more than a million values.
#[derive(Clone)]
pub struct Json {
    /// The whole document, with its root first.
    nodes: Rc<Vec<Node>>,
    at: usize,
    is_settings: bool,
}

impl Json {
    /// Reads one JSON value.
    pub fn parse(text: &str) -> Result<Json> {
        Ok(Json { nodes: Rc::new(parse::document(text)?), at: 0, is_settings: false })
    }

    pub(crate) fn settings(config: &[u8]) -> Result<Json> {
        let text = match utf8(config)?.trim() {
            "" | "null" => "{}",
            text => text,
        };
        let settings = Json { is_settings: true, ..Json::parse(text)? };
        settings.members()?;
        Ok(settings)
    }

    /// Returns a key's value, which must be there.
    pub fn get(&self, key: &str) -> Result<Json> {
        self.members()?.get(key).map(|&at| self.visit(at)).ok_or_else(|| self.refuse(format!("the key {key:?} is missing")))
    }

    /// Returns a key's value, unless it is absent or null.
    pub fn optional(&self, key: &str) -> Result<Option<Json>> {
        Ok(self.members()?.get(key).map(|&at| self.visit(at)).filter(|value| !matches!(value.shape(), Shape::Null)))
    }

    /// Returns all of an object's keys and values, sorted by key.
    pub fn entries(&self) -> Result<Vec<(String, Json)>> {
        Ok(self.members()?.iter().map(|(key, &at)| (key.clone(), self.visit(at))).collect())
    }

    /// Returns a list's items.
    pub fn items(&self) -> Result<Vec<Json>> {
        match self.shape() {
            Shape::List(items) => Ok(items.iter().map(|&at| self.visit(at)).collect()),
            _ => Err(self.want("a list")),
        }
    }

    /// Returns a list of strings.
    pub fn texts(&self) -> Result<Vec<String>> {
        self.items()?.iter().map(Json::text).collect()
    }

    /// Returns a string.
    pub fn text(&self) -> Result<String> {
        match self.shape() {
            Shape::Text(text) => Ok(text.clone()),
            _ => Err(self.want("text")),
        }
    }

    /// Returns true or false.
    pub fn boolean(&self) -> Result<bool> {
        match self.shape() {
            Shape::Boolean(yes) => Ok(*yes),
            _ => Err(self.want("true or false")),
        }
    }

    /// Returns a whole number.
    pub fn integer(&self) -> Result<i64> {
        self.digits().parse().map_err(|_| self.want("a whole number in range"))
    }

    /// Returns any number.
    pub fn real(&self) -> Result<f64> {
        self.digits().parse().ok().filter(|real: &f64| real.is_finite()).ok_or_else(|| self.want("a number in range"))
    }

    /// Makes an error that names this value's key. For a setting, the host adds the config's file and line.
    pub fn refuse(&self, why: impl Display) -> Error {
        let path = self.path();
        if self.is_settings {
            return Error { message: why.to_string(), cause: Cause::Other, setting: Some(path) };
        }
        let place = if path.is_empty() { "the top".into() } else { path.join(".") };
        format!("JSON at {place:.200}: {why}").into()
    }

    /// A misspelt setting that is ignored may be a restriction that is not in force.
    pub(crate) fn refuse_unread(&self) -> Result<()> {
        let is_key = |node: &Node| matches!(self.nodes[node.parent].shape, Shape::Object(_));
        match (1..self.nodes.len()).find(|&at| is_key(&self.nodes[at]) && !self.nodes[at].read.get()) {
            Some(at) => {
                let unread = self.visit(at);
                Err(unread.refuse(format!("unknown key {:?}", unread.path().pop().unwrap_or_default())))
            }
            None => Ok(()),
        }
    }

    fn shape(&self) -> &Shape {
        &self.nodes[self.at].shape
    }

    fn visit(&self, at: usize) -> Json {
        self.nodes[at].read.set(true);
        Json { at, ..self.clone() }
    }

    fn members(&self) -> Result<&BTreeMap<String, usize>> {
        match self.shape() {
            Shape::Object(members) => Ok(members),
            _ => Err(self.want("keys and values")),
        }
    }

    fn digits(&self) -> &str {
        match self.shape() {
            Shape::Number(digits) => digits,
            _ => "",
        }
    }

    // It leaves text out, since that may be a secret.
    fn want(&self, wanted: &str) -> Error {
        let got = match self.shape() {
            Shape::Null => "nothing",
            Shape::Boolean(true) => "true",
            Shape::Boolean(false) => "false",
            Shape::Number(digits) => digits,
            Shape::Text(_) => "text",
            Shape::List(_) => "a list",
            Shape::Object(_) => "keys and values",
        };
        self.refuse(format!("want {wanted}, got {got:.40}"))
    }

    fn path(&self) -> Vec<String> {
        let (mut path, mut at) = (Vec::new(), self.at);
        while at != 0 {
            let parent = self.nodes[at].parent;
            path.extend(match &self.nodes[parent].shape {
                Shape::List(items) => items.iter().position(|&item| item == at).map(|index| index.to_string()),
                Shape::Object(members) => members.iter().find(|(_, &member)| member == at).map(|(key, _)| key.clone()),
                _ => None,
            });
            at = parent;
        }
        path.reverse();
        path
    }
}
