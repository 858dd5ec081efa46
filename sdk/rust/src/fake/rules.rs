//! The checks that the server makes around a handler. [`Request`](crate::Request) itself keeps back what is not declared.

use crate::answer::Answer;
use crate::plugin::{matches, Manifest};
use crate::request::UNKNOWN;
use crate::{Effect, Result};

pub fn check_manifest(m: &Manifest, granted: &[(&str, usize)]) -> Result<()> {
    if m.name.is_empty() || m.version.is_empty() {
        return Err("the manifest needs a name and a version".into());
    }
    if !m.writes.is_empty() && m.kind != "enrich" {
        return Err("the manifest lists attributes to write, which only an enricher may do".into());
    }
    for pattern in m.reads.iter().map(|(pattern, _)| pattern).chain(&m.writes) {
        if pattern.is_empty() || pattern.strip_suffix('*').unwrap_or(pattern).contains('*') {
            return Err(format!("the manifest's attribute {pattern:?} must be a name, or a prefix and a final \"*\"").into());
        }
    }
    match m.needs.iter().find(|&&need| granted.contains(&(need, 0))) {
        Some(need) => Err(format!("the plugin needs a grant of {need}").into()),
        None => Ok(()),
    }
}

pub fn check_known(m: &Manifest, attributes: &[(String, Vec<String>)]) -> Result<()> {
    if m.reads.iter().any(|&(pattern, _)| pattern == UNKNOWN) {
        return Ok(());
    }
    for name in attributes.iter().filter(|(name, _)| name == UNKNOWN).flat_map(|(_, names)| names) {
        if m.reads.iter().any(|(pattern, _)| matches(pattern, name) || pattern.starts_with(&format!("{name}."))) {
            return Err(format!("it reads {name}, which is not known in full for this subject").into());
        }
    }
    Ok(())
}

pub fn check_answer(m: &Manifest, answer: &Answer) -> Result<()> {
    if m.kind == "guard" && answer.verdicts.iter().any(|verdict| verdict.effect == Effect::Permit) {
        return Err("the handler returned Permit, but a guard may only deny or abstain".into());
    }
    for (name, values) in &answer.attributes {
        if !m.writes.iter().any(|pattern| matches(pattern, name)) {
            return Err(format!("the handler wrote the attribute {name:?}, which its manifest does not list").into());
        }
        if let Some(bad) = values.iter().find(|value| name == "subject.sids" && !looks_like_sid(value)) {
            return Err(format!("the handler wrote subject.sids: {bad:?} is not a SID").into());
        }
    }
    Ok(())
}

fn looks_like_sid(text: &str) -> bool {
    let is_number = |part: &str| part.parse::<u64>().is_ok() || part.starts_with("0X");
    matches!(text.to_ascii_uppercase().strip_prefix("S-1-"), Some(rest) if rest.split('-').all(is_number))
}
