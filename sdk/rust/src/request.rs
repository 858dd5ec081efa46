use crate::numbers as n;
use crate::plugin::{matches, Manifest};
use crate::wire::{Field, Message};
use crate::{Host, Input, Result, Time, Value};

/// Names the attributes that may lack values.
pub const UNKNOWN: &str = "attributes.unknown";

/// A question. Reading a part that the [`Plugin`](crate::Plugin) does not declare is an error.
pub struct Request<'a> {
    pub(crate) message: Message<'a>,
    pub(crate) manifest: &'a Manifest,
    pub(crate) host: &'a Host,
}

/// The service that asks, not the subject that it asks about.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Caller<'a> {
    /// Its name in the config, or empty.
    pub name: &'a str,
    /// It is on loopback, or is the command line.
    pub local: bool,
    /// The servers that the question has passed through, this one last.
    pub via: Vec<&'a str>,
}

/// Whoever wants to act.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Subject<'a> {
    /// As it was sent. Use it in reasons.
    pub name: &'a str,
    /// The form to compare, which [`Host::canonical`] gives to your own names. It is empty if anonymous.
    pub canonical: &'a str,
    /// The SAML name format, if one was sent.
    pub format: &'a str,
    /// It is a distinguished name.
    pub is_dn: bool,
    /// It is not authenticated. This never means "everyone".
    pub anonymous: bool,
}

/// What the subject wants to act on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resource<'a> {
    /// As it was sent.
    pub name: &'a str,
    /// The form to compare. For a URL it is `https://`, the host and the escaped path, with no port or query.
    pub canonical: &'a str,
    /// A URL's host in lower case. It is empty for any other name.
    pub host: &'a str,
    /// A URL's segments, decoded, and in lower case unless the host is in `exact_paths`.
    /// One may hold `/`, so never join them unescaped.
    pub path: Vec<&'a str>,
}

/// One thing that the subject wants to do.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Action<'a> {
    /// Such as "read".
    pub name: &'a str,
    /// Often empty.
    pub namespace: &'a str,
}

impl<'a> Request<'a> {
    /// The way to secrets, LDAP, HTTP, SQL and the log.
    pub fn host(&self) -> &'a Host {
        self.host
    }

    /// Needs [`Input::Caller`].
    pub fn caller(&self) -> Result<Caller<'a>> {
        let m = self.declared(Input::Caller)?.message(n::Request::caller)?;
        let via = self.message.all(n::Request::via, Field::text)?;
        Ok(Caller { name: m.text(n::Caller::name)?, local: m.number(n::Caller::local)? != 0, via })
    }

    /// Needs [`Input::Subject`].
    pub fn subject(&self) -> Result<Subject<'a>> {
        let m = self.declared(Input::Subject)?.message(n::Request::subject)?;
        Ok(Subject {
            name: m.text(n::Subject::name)?,
            canonical: m.text(n::Subject::canonical)?,
            format: m.text(n::Subject::format)?,
            is_dn: m.number(n::Subject::is_dn)? != 0,
            anonymous: m.number(n::Subject::anonymous)? != 0,
        })
    }

    /// Needs [`Input::Resource`].
    pub fn resource(&self) -> Result<Resource<'a>> {
        let m = self.declared(Input::Resource)?.message(n::Request::resource)?;
        Ok(Resource {
            name: m.text(n::Resource::name)?,
            canonical: m.text(n::Resource::canonical)?,
            host: m.text(n::Resource::host)?,
            path: m.all(n::Resource::path, Field::text)?,
        })
    }

    /// All of the request's actions. An enricher needs [`Input::Actions`].
    pub fn actions(&self) -> Result<Vec<Action<'a>>> {
        self.declared(Input::Actions)?.all(n::Request::actions, |action| {
            let m = action.message()?;
            Ok(Action { name: m.text(n::Action::name)?, namespace: m.text(n::Action::namespace)? })
        })
    }

    /// The request's one "now", in the server's zone. Needs [`Input::Time`].
    pub fn time(&self) -> Result<Time> {
        self.host.mark(|on| on.time = true);
        Time::read(self.declared(Input::Time)?.find(n::Request::time)?.ok_or("the request has no time")?.message()?)
    }

    /// A parameter, which is as trustworthy as the caller is. Needs [`Input::Params`].
    pub fn param(&self, name: &str) -> Result<Option<Value>> {
        self.host.mark(|on| on.params = true);
        let param = named(self.declared(Input::Params)?, n::Request::params, n::Param::name, name)?;
        param.map(|m| Value::read(m.message(n::Param::value)?, 0)).transpose()
    }

    /// The values that earlier handlers gave an attribute, such as "subject.groups". It is an error
    /// if some may be missing. Needs [`reads`](crate::Plugin::reads) or [`may_read`](crate::Plugin::may_read).
    pub fn attribute(&self, name: &str) -> Result<Vec<&'a str>> {
        if !self.manifest.reads_attribute(name) {
            return Err(format!("the plugin reads the attribute {name:?} without declaring it: add .reads({name:?})").into());
        }
        // For any other manifest the host has checked this, and has kept the list back.
        if self.manifest.reads.iter().any(|(pattern, _)| matches(pattern, UNKNOWN)) {
            let covers = |unknown: &&str| matches!(name.strip_prefix(unknown).map(str::as_bytes), Some([] | [b'.', ..]));
            if self.values(UNKNOWN)?.iter().any(covers) {
                return Err(format!("{name} is not known in full for this subject").into());
            }
        }
        self.values(name)
    }

    fn values(&self, name: &str) -> Result<Vec<&'a str>> {
        let attribute = named(self.message, n::Request::attributes, n::Attribute::name, name)?;
        attribute.unwrap_or_default().all(n::Attribute::values, Field::text)
    }

    fn declared(&self, input: Input) -> Result<Message<'a>> {
        if self.manifest.inputs & input as u64 == 0 {
            return Err(format!(
                "the plugin reads a part of the request without declaring it: add Input::{input:?} to its inputs"
            )
            .into());
        }
        Ok(self.message)
    }
}

fn named<'a>(request: Message<'a>, list: u64, name_field: u64, name: &str) -> Result<Option<Message<'a>>> {
    for item in request.all(list, Field::message)? {
        if item.bytes(name_field)? == name.as_bytes() {
            return Ok(Some(item));
        }
    }
    Ok(None)
}
