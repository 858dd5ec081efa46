use crate::error::utf8;
use crate::{Json, Result};

/// An HTTP request. Pass a request's text through [`escape`](crate::escape) before it goes in the URL or the body.
#[derive(Clone)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct Http {
    pub method: String,
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    pub(crate) expected: Vec<u16>,
}

impl Http {
    /// Starts a GET.
    pub fn get(url: impl Into<String>) -> Self {
        Http { method: "GET".into(), url: url.into(), headers: Vec::new(), body: Vec::new(), expected: vec![200] }
    }

    /// Starts a POST, which must change nothing.
    pub fn post(url: impl Into<String>, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Http { method: "POST".into(), body: body.into(), ..Http::get(url) }.header("Content-Type", content_type)
    }

    /// Names the statuses that are answers, in place of 200 alone: `expect(&[200, 404])`.
    pub fn expect(self, statuses: &[u16]) -> Self {
        Http { expected: statuses.into(), ..self }
    }

    /// Adds a header.
    pub fn header(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }
}

/// The reply to an [`Http`] request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, Vec<u8>)>,
    pub body: Vec<u8>,
}

impl Response {
    /// Makes a response for a fake origin to answer with.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Response { status, headers: Vec::new(), body: body.into() }
    }

    /// Returns a header's values.
    pub fn header(&self, name: &str) -> Result<Vec<&str>> {
        self.headers.iter().filter(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| utf8(value)).collect()
    }

    /// Returns the body, which must be UTF-8.
    pub fn text(&self) -> Result<&str> {
        utf8(&self.body).map(|text| text.trim_start_matches('\u{feff}'))
    }

    /// Reads the body as JSON.
    pub fn json(&self) -> Result<Json> {
        Json::parse(self.text()?)
    }
}
