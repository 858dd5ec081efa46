use std::cell::Cell;
use std::rc::Rc;

use crate::{Cause, Entry, Error, File, Http, Response, RestsOn, Result, Search, Value};

/// A granted LDAP directory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Directory {
    /// Its name in the config.
    pub name: String,
    /// The DN of its root.
    pub suffix: String,
}

/// A granted database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Database {
    /// Its name in the config.
    pub name: String,
    /// "postgres", "mysql", "sqlite" or "sqlserver".
    pub dialect: String,
}

/// How much a line of the log matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Level {
    Debug = -4,
    Info = 0,
    Warn = 4,
    Error = 8,
}

/// What the real host and the fake one each provide.
pub trait Services {
    fn file(&self, name: &str) -> Result<File>;
    fn secret(&self, name: &str) -> Result<String>;
    fn canonical(&self, name: &str) -> Result<String>;
    fn resource(&self, name: &str) -> Result<String>;
    fn search(&self, search: &Search) -> Result<Vec<Entry>>;
    fn http(&self, request: &Http) -> Result<Response>;
    fn sql(&self, database: &str, query: &str, args: &[(&str, Value)]) -> Result<Vec<Vec<Value>>>;
    fn log(&self, level: Level, message: &str, fields: &[(&str, &str)]);
}

/// The only way out of the sandbox. It reaches as far as the handler's entry in the config allows,
/// and each call gets the time that the request has left.
pub struct Host {
    services: Rc<dyn Services>,
    directories: Vec<Directory>,
    databases: Vec<Database>,
    exact_paths: Vec<String>,
    pub(crate) asked_about_paths: Cell<bool>,
    pub(crate) needs: Vec<&'static str>,
    rests_on: Cell<RestsOn>,
}

impl Host {
    pub(crate) fn new(
        services: Rc<dyn Services>,
        directories: Vec<Directory>,
        databases: Vec<Database>,
        exact_paths: Vec<String>,
    ) -> Self {
        let (asked_about_paths, rests_on) = Default::default();
        Host { services, directories, databases, exact_paths, asked_about_paths, needs: Vec::new(), rests_on }
    }

    pub(crate) fn mark(&self, change: fn(&mut RestsOn)) {
        let mut rests_on = self.rests_on.get();
        change(&mut rests_on);
        self.rests_on.set(rests_on);
    }

    /// Returns what has been read since the last verdict.
    pub(crate) fn take_marks(&self) -> RestsOn {
        RestsOn { query: !self.needs.is_empty(), ..self.rests_on.take() }
    }

    /// The mark of a query follows from the needs, so no query may go unlisted.
    fn need(&self, grant: &str) -> Result<()> {
        match self.needs.iter().any(|need| need.eq_ignore_ascii_case(grant)) {
            true => Ok(()),
            false => Err(format!("the plugin uses a grant without declaring it: add .needs(Grant::{grant})").into()),
        }
    }

    /// Reads one of the handler's `files`. It works only during `open`.
    pub fn file(&self, name: &str) -> Result<File> {
        self.services.file(name)
    }

    /// Reads one of the handler's `secrets`.
    pub fn secret(&self, name: &str) -> Result<String> {
        self.services.secret(name)
    }

    /// Spells a name from your own data as [`Subject::canonical`](crate::Subject::canonical) does.
    /// An empty name is refused, since it would match the anonymous subject.
    pub fn canonical(&self, name: &str) -> Result<String> {
        match self.services.canonical(name)? {
            canonical if canonical.is_empty() => Err(format!("{name:?} is no subject's name").into()),
            canonical => Ok(canonical),
        }
    }

    /// Spells a name from your own data as [`Resource::canonical`](crate::Resource::canonical) does on this site.
    /// It fails for a URL that no request can name.
    pub fn canonical_resource(&self, name: &str) -> Result<String> {
        self.asked_about_paths.set(true);
        self.services.resource(name)
    }

    /// Lists the hosts whose paths keep their case and characters. A name may start with `*.`. A site that has some
    /// warns of a plugin that reads the resource, unless it calls this or [`Host::canonical_resource`] during `open`.
    pub fn exact_paths(&self) -> &[String] {
        self.asked_about_paths.set(true);
        &self.exact_paths
    }

    /// Lists the granted directories.
    pub fn directories(&self) -> &[Directory] {
        &self.directories
    }

    /// Lists the granted databases.
    pub fn databases(&self) -> &[Database] {
        &self.databases
    }

    /// Returns all the entries that match, or an error.
    pub fn search(&self, search: &Search) -> Result<Vec<Entry>> {
        self.need("Ldap")?;
        let mut granted = self.directories.iter().filter(|known| search.directory.map_or(true, |name| name == known.name));
        match (granted.next(), granted.next()) {
            (None, _) => {
                let name = search.directory.unwrap_or("ldap");
                Err(Error::new(Cause::NotGranted, format!("{name:?} is not granted: list it under grants.ldap")))
            }
            (_, Some(_)) => Err("several directories are granted, so the search must name one".into()),
            _ if search.filter.is_empty() => Err("the search has no filter".into()),
            (Some(one), None) => {
                self.services.search(&Search { directory: Some(&one.name), base: search.base.or(Some(&one.suffix)), ..*search })
            }
        }
    }

    /// Asks a granted origin. A status that the request does not [`expect`](Http::expect) is an error.
    pub fn http(&self, request: &Http) -> Result<Response> {
        self.need("Http")?;
        match self.services.http(request)? {
            response if request.expected.contains(&response.status) => Ok(response),
            // The URL is left out, since it may hold a key.
            response => Err(format!("the HTTP server answered with the status {}", response.status).into()),
        }
    }

    /// Returns all the rows of one `SELECT`, or an error. Write each argument as `@name` and
    /// a list as `IN (@name)`. Never put a request's text in the query.
    pub fn sql(&self, database: &str, query: &str, args: &[(&str, Value)]) -> Result<Vec<Vec<Value>>> {
        self.need("Sql")?;
        self.services.sql(database, query, args)
    }

    /// Writes to the server's log, under the handler's name.
    pub fn log(&self, level: Level, message: &str, fields: &[(&str, &str)]) {
        self.services.log(level, message, fields);
    }
}
