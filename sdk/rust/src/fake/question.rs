use std::collections::BTreeMap;

use super::names;
use crate::answer::write_attribute;
use crate::numbers as n;
use crate::wire::Writer;
use crate::{Result, Time, Value};

/// A request with one action. Unless it is told otherwise, a local caller asks it at noon UTC on Monday 5 January 2026.
#[derive(Clone, Debug)]
pub struct Question {
    subject: String,
    resource: String,
    action: String,
    namespace: String,
    caller: String,
    time: Time,
    params: BTreeMap<String, Value>,
    pub(super) attributes: Vec<(String, Vec<String>)>,
}

impl Question {
    /// An empty subject is anonymous. A resource that is a URL must be plain ASCII, with no query, escapes or dot segments.
    pub fn new(subject: &str, resource: &str, action: &str) -> Self {
        Question {
            subject: subject.into(),
            resource: resource.into(),
            action: action.into(),
            namespace: String::new(),
            caller: String::new(),
            time: Time { seconds: 1_767_614_400, zone: "UTC".into(), ..Time::default() },
            params: BTreeMap::new(),
            attributes: Vec::new(),
        }
    }

    /// Sets the action's namespace.
    pub fn namespace(self, namespace: &str) -> Self {
        Question { namespace: namespace.into(), ..self }
    }

    /// Has a named caller ask, from another machine.
    pub fn caller(self, name: &str) -> Self {
        Question { caller: name.into(), ..self }
    }

    /// Sets the time.
    pub fn at(self, time: Time) -> Self {
        Question { time, ..self }
    }

    /// Sets a parameter.
    pub fn param(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.params.insert(name.into(), value.into());
        self
    }

    /// Sets an attribute, as an earlier handler would. "attributes.unknown" names those that may lack values.
    pub fn attribute(mut self, name: &str, values: &[&str]) -> Self {
        self.attributes.retain(|(known, _)| known != name);
        self.attributes.push((name.into(), values.iter().map(|&value| value.into()).collect()));
        self
    }

    pub(super) fn encode(&self, spellings: &BTreeMap<String, String>, exact_paths: &[String]) -> Result<Vec<u8>> {
        let (url, canonical) = (names::url(&self.resource, exact_paths)?, names::subject(&self.subject, spellings)?);
        let mut w = Writer::default();
        w.message(n::Request::caller, |w| {
            w.text(n::Caller::name, &self.caller).number(n::Caller::local, self.caller.is_empty().into())
        });
        w.message(n::Request::subject, |w| {
            w.text(n::Subject::name, &self.subject).text(n::Subject::canonical, &canonical);
            w.number(n::Subject::is_dn, self.subject.contains('=').into())
                .number(n::Subject::anonymous, self.subject.is_empty().into())
        });
        w.message(n::Request::resource, |w| {
            match url.split_first() {
                None => w.text(n::Resource::canonical, &self.resource),
                Some((host, path)) => {
                    w.text(n::Resource::canonical, &format!("https://{}", url.join("/")));
                    w.text(n::Resource::host, host).texts(n::Resource::path, path)
                }
            };
            w.text(n::Resource::name, &self.resource)
        });
        w.message(n::Request::actions, |w| w.text(n::Action::name, &self.action).text(n::Action::namespace, &self.namespace));
        w.message(n::Request::time, |w| self.time.write(w));
        for (name, value) in &self.params {
            w.message(n::Request::params, |w| value.write_param(name, w));
        }
        w.messages(n::Request::attributes, &self.attributes, write_attribute);
        Ok(w.0)
    }
}
