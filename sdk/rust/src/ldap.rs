use crate::error::utf8;
use crate::Result;

/// How far below its base a search looks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Scope {
    Base = 0,
    One = 1,
    #[default]
    Subtree = 2,
}

/// An LDAP search: `Search { filter, attributes: &["mail"], ..Search::default() }`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Search<'a> {
    /// A granted directory's name, if there are several.
    pub directory: Option<&'a str>,
    /// By default the directory's root. Pass a request's text through [`escape::dn`](crate::escape::dn).
    pub base: Option<&'a str>,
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
        Entry { dn: dn.into(), attributes: Vec::new(), asked: Vec::new() }
    }

    /// Adds a value to it.
    pub fn with(mut self, attribute: &str, value: impl AsRef<[u8]>) -> Self {
        self.attributes.push((attribute.into(), value.as_ref().into()));
        self
    }

    /// Returns an attribute's values. It is an error if the search did not ask for it, or if
    /// the server may have answered under another name, such as "cn" for "commonName".
    /// `*` leaves out attributes such as memberOf, so it never shows that an entry has none.
    pub fn bytes(&self, attribute: &str) -> Result<Vec<&[u8]>> {
        let asked = |name: &str| self.asked.iter().any(|asked| asked.eq_ignore_ascii_case(name));
        let values: Vec<_> = self
            .attributes
            .iter()
            .filter(|(name, _)| name.eq_ignore_ascii_case(attribute))
            .map(|(_, value)| &value[..])
            .collect();
        if values.is_empty() && !(asked(attribute) && self.attributes.iter().all(|(name, _)| asked(name))) {
            return Err(
                format!("the search did not ask for the attribute {attribute:?}, or the server has another name for it").into()
            );
        }
        Ok(values)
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
