//! The fake host's canonical forms. It knows the plain cases, and refuses to guess at the others.

use std::collections::BTreeMap;

use crate::Result;

fn made_of(text: &str, others: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || others.contains(c))
}

pub fn subject(name: &str, given: &BTreeMap<String, String>) -> Result<String> {
    if let Some(form) = given.get(name) {
        return Ok(form.clone());
    }
    if !name.contains('=') {
        return Ok(name.into());
    }
    let lower = name.to_ascii_lowercase().replace(", ", ",");
    let parts: Vec<_> = lower.strip_prefix('/').map_or_else(|| lower.split(',').collect(), |rest| rest.rsplit('/').collect());
    let plain = |part: &&str| {
        let (kind, value) = part.split_once('=').unwrap_or_default();
        ["cn", "ou", "o", "c", "l", "st", "dc", "uid"].contains(&kind) && made_of(value, "_ .@'-") && !value.starts_with(' ')
    };
    if !parts.iter().all(plain) {
        return Err(
            format!("the fake host cannot work out the canonical form of {name:?}: give it .canonical(name, form)").into()
        );
    }
    Ok(parts.iter().map(|part| part.split_whitespace().collect::<Vec<_>>().join(" ")).collect::<Vec<_>>().join(","))
}

/// Returns a URL's host and then its segments, or nothing for another name.
pub fn url(name: &str, exact_paths: &[String]) -> Result<Vec<String>> {
    let lower = name.to_ascii_lowercase();
    let rest = match lower.split_once(':') {
        Some(("http" | "https", rest)) => rest.strip_prefix("//").unwrap_or_default(),
        Some((scheme, rest)) if !made_of(scheme, "_") || rest.starts_with("//") => "",
        _ => return Ok(Vec::new()),
    };
    let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
    let (host, port) = authority.split_once(':').unwrap_or((authority, "1"));
    let covers = |pattern: &String| pattern.strip_prefix('*').map_or(pattern == host, |domain| host.ends_with(domain));
    let path = if exact_paths.iter().any(covers) { &name[name.len() - path.len()..] } else { path };
    let parts: Vec<_> = [host].into_iter().chain(path.split_terminator('/')).collect();
    let named = host.split(['.', '-']).all(|word| made_of(word, ""))
        && !host.rsplit('.').take(1).any(|top| top.contains(char::is_numeric));
    if !named
        || !made_of(port, "")
        || port.parse::<u16>().is_err()
        || !parts.iter().flat_map(|part| part.split('.')).all(|word| made_of(word, "_-"))
    {
        return Err(format!("the fake host takes only plain URLs: try {name:?} with \"azbridge test\"").into());
    }
    Ok(parts.into_iter().map(Into::into).collect())
}
