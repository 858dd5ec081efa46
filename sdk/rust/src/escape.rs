//! Keeps a name a name when it goes into a filter, a DN, a URL or JSON.

use crate::Result;

fn replace(text: &str, special: fn(char) -> bool, prefix: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if special(c) {
            out.extend(c.encode_utf8(&mut [0; 4]).bytes().map(|byte| format!("{prefix}{byte:02X}")));
        } else {
            out.push(c);
        }
    }
    out
}

/// Escapes a value in an LDAP filter: `format!("(uid={})", escape::filter(name))`.
pub fn filter(value: &str) -> String {
    replace(value, |c| c.is_ascii_control() || "*()\\".contains(c), "\\")
}

/// Escapes a value in a DN: `format!("uid={},ou=people,dc=example", escape::dn(name))`.
pub fn dn(value: &str) -> String {
    replace(value, |c| c.is_ascii_control() || " \"#+,;<=>\\".contains(c), "\\")
}

/// Escapes a name or a value in a URL's query, or in a form.
pub fn query(value: &str) -> String {
    replace(value, |c| !c.is_ascii_alphanumeric() && !"-._~".contains(c), "%")
}

/// Escapes one segment of a URL's path. It fails for "", "." and "..", which name another path however they are spelt.
pub fn segment(value: &str) -> Result<String> {
    match value {
        "" | "." | ".." => Err(format!("{value:?} cannot be a segment of a URL").into()),
        _ => Ok(query(value)),
    }
}

/// Returns a JSON string, with its quotes.
pub fn json(text: &str) -> String {
    format!("\"{}\"", replace(text, |c| c.is_ascii_control() || "\"\\".contains(c), "\\u00"))
}
