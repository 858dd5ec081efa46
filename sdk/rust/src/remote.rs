//! The real host's services, as calls of the ABI.

use std::cell::Cell;

use crate::guest::Transport;
use crate::host::Services;
use crate::numbers::{self as n, Cause::*};
use crate::wire::{Field, Message, Writer};
use crate::{Cause, Entry, Error, File, Http, Level, Response, Result, Search, Value};

pub const CAUSES: [(Cause, u64); 8] = [
    (Cause::Other, CAUSE_OTHER),
    (Cause::NotConfigured, CAUSE_NOT_CONFIGURED),
    (Cause::NotGranted, CAUSE_NOT_GRANTED),
    (Cause::NoSuchEntry, CAUSE_NO_SUCH_ENTRY),
    (Cause::Deadline, CAUSE_DEADLINE),
    (Cause::Cancelled, CAUSE_CANCELLED),
    (Cause::NoSuchAttribute, CAUSE_NO_SUCH_ATTRIBUTE),
    (Cause::BadQuery, CAUSE_BAD_QUERY),
];

pub struct Remote {
    pub transport: Box<dyn Transport>,
    /// When the call in progress ends, on the transport's clock.
    pub due: Cell<Option<u64>>,
    pub log_level: Cell<i64>,
}

impl Remote {
    fn call<T>(&self, call: &mut Writer, read: impl FnOnce(Message) -> Result<T>) -> Result<T> {
        match self.due.get().map(|due| due.saturating_sub(self.transport.micros())) {
            // To the host, 0 would mean no limit.
            Some(0) => return Err(Error::new(Cause::Deadline, "the request's time has run out")),
            left => call.number(n::HostCall::timeout_us, left.unwrap_or(0)),
        };
        let reply = self.transport.call(&call.0);
        match Message(&reply).find(n::HostReply::error)? {
            None => read(Message(&reply)),
            Some(error) => {
                let (error, other) = (error.message()?, &CAUSES[0]);
                let number = error.number(n::Error::cause)?;
                let (cause, _) = CAUSES.iter().find(|(_, known)| *known == number).unwrap_or(other);
                Err(Error::new(*cause, String::from_utf8_lossy(error.bytes(n::Error::message)?)))
            }
        }
    }
}

/// Returns a pair for each value of each attribute or header.
fn pairs(m: Message, list: u64) -> Result<Vec<(String, Vec<u8>)>> {
    let mut pairs = Vec::new();
    for field in m.all(list, Field::message)? {
        let name = field.text(n::Field::name)?;
        pairs.extend(field.all(n::Field::values, |value| Ok((name.into(), value.bytes()?.into())))?);
    }
    Ok(pairs)
}

impl Services for Remote {
    fn file(&self, name: &str) -> Result<File> {
        self.call(Writer::default().text(n::HostCall::file, name), |reply| {
            let file = reply.required(n::HostReply::file)?;
            Ok(File { name: String::from_utf8_lossy(file.bytes(n::File::name)?).into(), data: file.bytes(n::File::data)?.into() })
        })
    }

    fn secret(&self, name: &str) -> Result<String> {
        self.call(Writer::default().text(n::HostCall::secret, name), |reply| {
            reply.text(n::HostReply::secret).map(Into::into).map_err(|error| format!("the secret {name:?}: {error}").into())
        })
    }

    fn canonical(&self, name: &str) -> Result<String> {
        self.call(Writer::default().text(n::HostCall::canonical, name), |reply| Ok(reply.text(n::HostReply::canonical)?.into()))
    }

    fn resource(&self, name: &str) -> Result<String> {
        self.call(Writer::default().text(n::HostCall::resource, name), |reply| Ok(reply.text(n::HostReply::resource)?.into()))
    }

    fn search(&self, search: &Search) -> Result<Vec<Entry>> {
        let mut call = Writer::default();
        call.message(n::HostCall::search, |w| {
            w.text(n::Search::directory, search.directory.unwrap_or_default());
            w.text(n::Search::base, search.base.unwrap_or_default());
            w.number(n::Search::scope, search.scope as u64).text(n::Search::filter, search.filter);
            w.texts(n::Search::attributes, search.attributes)
        });
        self.call(&mut call, |reply| {
            reply.all(n::HostReply::entries, |entry| {
                let m = entry.message()?;
                Ok(Entry { dn: m.text(n::Entry::dn)?.into(), attributes: pairs(m, n::Entry::attributes)?, asked: search.asked() })
            })
        })
    }

    fn http(&self, request: &Http) -> Result<Response> {
        // The host takes one field for each name.
        let mut headers = std::collections::BTreeMap::<String, Vec<&str>>::new();
        for (name, value) in &request.headers {
            headers.entry(name.to_ascii_lowercase()).or_default().push(value);
        }
        let mut call = Writer::default();
        call.message(n::HostCall::http, |w| {
            for (name, values) in &headers {
                w.message(n::HttpRequest::header, |w| w.text(n::Field::name, name).texts(n::Field::values, values));
            }
            w.text(n::HttpRequest::method, &request.method).text(n::HttpRequest::url, &request.url);
            w.bytes(n::HttpRequest::body, &request.body)
        });
        self.call(&mut call, |reply| {
            let m = reply.required(n::HostReply::http)?;
            let status = m.number(n::HttpResponse::status)?.try_into()?;
            Ok(Response { status, headers: pairs(m, n::HttpResponse::header)?, body: m.bytes(n::HttpResponse::body)?.into() })
        })
    }

    fn sql(&self, database: &str, query: &str, args: &[(&str, Value)]) -> Result<Vec<Vec<Value>>> {
        let mut call = Writer::default();
        call.message(n::HostCall::sql, |w| {
            w.text(n::SqlQuery::database, database).text(n::SqlQuery::text, query);
            w.messages(n::SqlQuery::args, args, |(name, value), w| value.write_param(name, w))
        });
        self.call(&mut call, |reply| {
            reply.required(n::HostReply::sql)?.all(n::Rows::rows, |row| Value::read_list(row.message()?, 0))
        })
    }

    // It has no deadline: a line about a late call is worth having.
    fn log(&self, level: Level, message: &str, fields: &[(&str, &str)]) {
        if level as i64 >= self.log_level.get() {
            let mut call = Writer::default();
            call.message(n::HostCall::log, |w| {
                w.signed(n::Log::level, level as i64).text(n::Log::message, message);
                w.messages(n::Log::fields, fields, |(name, value), w| {
                    w.text(n::LogField::name, name).text(n::LogField::value, value)
                })
            });
            self.transport.call(&call.0);
        }
    }
}
