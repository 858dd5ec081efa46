use crate::error::utf8;
use crate::Result;

/// How far below its base a search looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Scope {
    Base = 0,
    One = 1,
    Subtree = 2,
}

/// An LDAP search.
#[derive(Clone, Copy, Debug)]
pub struct Search<'a> {
    /// A granted directory's name.
    pub directory: &'a str,
    /// Pass a request's text through [`escape::dn`](crate::escape::dn).
    pub base: &'a str,
    /// How far to look.
    pub scope: Scope,
    /// Pass a request's text through [`escape::filter`](crate::escape::filter), or the subject `*` matches everyone.
    pub filter: &'a str,
    /// Those to return.
    pub attributes: &'a [&'a str],
}

/// An entry of a directory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// Its distinguished name.
    pub dn: String,
    pub(crate) attributes: Vec<(String, Vec<u8>)>,
    /// The attributes that the search named.
    pub(crate) asked: Vec<String>,
}

impl Entry {
    /// Starts an entry for a fake directory to answer with.
    pub fn new(dn: &str) -> Self {
        Entry { dn: dn.into(), attributes: Vec::new(), asked: vec!["*".into()] }
    }

    /// Adds a value to it.
    pub fn with(mut self, attribute: &str, value: impl AsRef<[u8]>) -> Self {
        self.attributes.push((attribute.into(), value.as_ref().into()));
        self
    }

    /// Returns an attribute's values. It is an error if the search did not ask for it.
    pub fn bytes(&self, attribute: &str) -> Result<Vec<&[u8]>> {
        if !self.asked.iter().any(|asked| asked == "*" || asked.eq_ignore_ascii_case(attribute)) {
            return Err(format!("the search did not ask for the attribute {attribute:?}").into());
        }
        Ok(self.attributes.iter().filter(|(name, _)| name.eq_ignore_ascii_case(attribute)).map(|(_, value)| &value[..]).collect())
    }

    /// Is like [`bytes`](Self::bytes), for values that are text.
    pub fn texts(&self, attribute: &str) -> Result<Vec<&str>> {
        let texts: Result<_> = self.bytes(attribute)?.into_iter().map(utf8).collect();
        texts.map_err(|error| format!("{}: {attribute}: {error}", self.dn).into())
    }
}

impl Search<'_> {
    pub(crate) fn asked(&self) -> Vec<String> {
        self.attributes.iter().map(|&name| name.into()).collect()
    }
}
