//! A host for `cargo test`, which needs no server. It holds a plugin to its manifest as the server does.
//!
//! ```
//! use azbridge::fake::{FakeHost, Question};
//! use azbridge::{Effect, Plugin, Verdict};
//!
//! let plugin = Plugin::guard("ban", "1", |_, host| host.file("ban")?.text(), |banned, request, _| {
//!     Ok(if request.subject()?.canonical == banned { Verdict::deny("banned") } else { Verdict::abstain() })
//! });
//! let handler = FakeHost::new().file("ban", "eve").open(plugin, "")?;
//! assert_eq!(handler.ask(&Question::new("eve", "wiki", "read"))?.effect, Effect::Deny);
//! # Ok::<(), azbridge::Error>(())
//! ```

mod names;
mod question;
mod rules;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::rc::Rc;

pub use question::Question;

use crate::answer::Answer;
use crate::host::Services;
use crate::plugin::{Instance, Manifest};
use crate::wire::Message;
use crate::{Cause, Database, Directory, Effect, Entry, Error, Facts, File, Host, Http, Level, Plugin, Response};
use crate::{Result, Search, Value, Verdict};

type Searcher = Box<dyn Fn(&Search) -> Result<Vec<Entry>>>;
type Origin = Box<dyn Fn(&Http) -> Result<Response>>;
type Querier = Box<dyn Fn(&str, &[(&str, Value)]) -> Result<Vec<Vec<Value>>>>;

/// What a handler's entry in the config would give it. Anything else is refused.
#[derive(Default)]
pub struct FakeHost {
    files: BTreeMap<String, Vec<u8>>,
    secrets: BTreeMap<String, String>,
    spellings: BTreeMap<String, String>,
    exact_paths: Vec<String>,
    directories: Vec<(Directory, Searcher)>,
    origins: Vec<(String, Origin)>,
    databases: Vec<(Database, Querier)>,
    opened: Cell<bool>,
    down: Cell<bool>,
    log: RefCell<Vec<String>>,
}

impl FakeHost {
    /// Starts a host that gives nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a file. Messages show its name as its path.
    pub fn file(mut self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.files.insert(name.into(), content.as_ref().into());
        self
    }

    /// Gives a secret.
    pub fn secret(mut self, name: &str, value: &str) -> Self {
        self.secrets.insert(name.into(), value.into());
        self
    }

    /// Gives the form of a DN, or of a URL in the plugin's own data, that is too hard for the fake, which spells only plain ones.
    pub fn canonical(mut self, name: &str, canonical: &str) -> Self {
        self.spellings.insert(name.into(), canonical.into());
        self
    }

    /// Adds a host, or `*.` and a domain, to the config's `exact_paths`.
    pub fn exact_paths(mut self, pattern: &str) -> Self {
        self.exact_paths.push(pattern.trim_end_matches('.').to_ascii_lowercase());
        self
    }

    /// Grants a directory, which a function stands for.
    pub fn ldap(mut self, name: &str, suffix: &str, answer: impl Fn(&Search) -> Result<Vec<Entry>> + 'static) -> Self {
        self.directories.push((Directory { name: name.into(), suffix: suffix.into() }, Box::new(answer)));
        self
    }

    /// Grants an origin, such as `https://hr.example.org`, which a function stands for.
    pub fn http(mut self, origin: &str, answer: impl Fn(&Http) -> Result<Response> + 'static) -> Self {
        self.origins.push((origin.trim_end_matches('/').into(), Box::new(answer)));
        self
    }

    /// Grants a database, which a function of the query and its arguments stands for.
    pub fn sql<F>(mut self, name: &str, dialect: &str, answer: F) -> Self
    where
        F: Fn(&str, &[(&str, Value)]) -> Result<Vec<Vec<Value>>> + 'static,
    {
        self.databases.push((Database { name: name.into(), dialect: dialect.into() }, Box::new(answer)));
        self
    }

    /// Opens a plugin with settings in JSON, or "" for none. LDAP, HTTP and SQL are down meanwhile,
    /// since a server must be able to start without them.
    pub fn open(self, plugin: Plugin, settings: &str) -> Result<Handler> {
        let granted = [("ldap", self.directories.len()), ("http", self.origins.len()), ("sql", self.databases.len())];
        rules::check_manifest(&plugin.manifest, &granted)?;
        let directories = self.directories.iter().map(|(directory, _)| directory.clone()).collect();
        let databases = self.databases.iter().map(|(database, _)| database.clone()).collect();
        let (exact_paths, host) = (self.exact_paths.clone(), Rc::new(self));
        let instance =
            survive(|| plugin.open(settings.as_bytes(), Host::new(host.clone(), directories, databases, exact_paths)))?;
        host.opened.set(true);
        Ok(Handler { manifest: plugin.manifest, instance, host })
    }

    fn reach<'a, K, F>(&self, granted: &'a [(K, F)], name: &str, is_it: impl Fn(&K) -> bool) -> Result<&'a F> {
        match granted.iter().find(|(key, _)| is_it(key)) {
            None => Err(Error::new(Cause::NotGranted, format!("{name:?} is not granted"))),
            Some(_) if self.down.get() || !self.opened.get() => Err(format!("{name:?} is down").into()),
            Some((_, answer)) => Ok(answer),
        }
    }
}

fn configured<T: Clone>(all: &BTreeMap<String, T>, what: &str, name: &str) -> Result<T> {
    all.get(name).cloned().ok_or_else(|| Error::new(Cause::NotConfigured, format!("{what}.{name} is not configured")))
}

impl Services for FakeHost {
    fn file(&self, name: &str) -> Result<File> {
        if self.opened.get() {
            return Err(format!("files.{name}: a handler can read its files only while it opens").into());
        }
        Ok(File { name: name.into(), data: configured(&self.files, "files", name)? })
    }

    fn secret(&self, name: &str) -> Result<String> {
        configured(&self.secrets, "secrets", name)
    }

    fn canonical(&self, name: &str) -> Result<String> {
        names::subject(name, &self.spellings)
    }

    fn resource(&self, name: &str) -> Result<String> {
        if let Some(form) = self.spellings.get(name) {
            return Ok(form.clone());
        }
        let url = names::url(name, &self.exact_paths)?;
        Ok(if url.is_empty() { name.into() } else { format!("https://{}", url.join("/")) })
    }

    fn search(&self, search: &Search) -> Result<Vec<Entry>> {
        let name = search.directory.unwrap_or_default();
        let mut entries = self.reach(&self.directories, name, |known| known.name == name)?(search)?;
        for entry in &mut entries {
            entry.asked = search.asked();
            entry
                .attributes
                .retain(|(name, _)| search.attributes.iter().any(|&asked| asked == "*" || asked.eq_ignore_ascii_case(name)));
        }
        Ok(entries)
    }

    fn http(&self, request: &Http) -> Result<Response> {
        let control = |text: &str| text.contains(|c: char| c.is_ascii_control());
        if control(&request.url) || request.headers.iter().any(|(_, value)| control(&value.replace('\t', " "))) {
            return Err("bad HTTP request: the URL or a header has a control character".into());
        }
        let within =
            |origin: &String| matches!(request.url.strip_prefix(origin).map(str::as_bytes), Some([] | [b'/' | b'?', ..]));
        self.reach(&self.origins, &request.url, within)?(request)
    }

    fn sql(&self, database: &str, query: &str, args: &[(&str, Value)]) -> Result<Vec<Vec<Value>>> {
        self.reach(&self.databases, database, |known| known.name == database)?(query, args)
    }

    fn log(&self, level: Level, message: &str, fields: &[(&str, &str)]) {
        let fields: String = fields.iter().map(|(name, value)| format!(" {name}={value}")).collect::<Vec<_>>().concat();
        self.log.borrow_mut().push(format!("{level:?} {message}{fields}"));
    }
}

fn survive<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
        Err(format!("panic: {}", message.unwrap_or_default()).into())
    })
}

/// An open plugin. An error from it is what the server would answer with Indeterminate.
pub struct Handler {
    manifest: Manifest,
    instance: Instance,
    host: Rc<FakeHost>,
}

impl Handler {
    /// Asks a guard or a decider.
    pub fn ask(&self, question: &Question) -> Result<Verdict> {
        if self.manifest.kind == "enrich" {
            return Err("an enricher gives no verdict: use enrich in place of ask".into());
        }
        match self.answer(question)?.verdicts.remove(0) {
            failed if failed.effect == Effect::Failed => Err(failed.reason.into()),
            verdict => Ok(verdict),
        }
    }

    /// Asks an enricher.
    pub fn enrich(&self, question: &Question) -> Result<Facts> {
        if self.manifest.kind != "enrich" {
            return Err("only an enricher gives facts: use ask in place of enrich".into());
        }
        let mut answer = self.answer(question)?;
        // A test compares the result with a Facts::deny of its own, which has no marks.
        answer.verdicts.iter_mut().for_each(|verdict| verdict.rests_on = Default::default());
        Ok(Facts(answer))
    }

    /// Starts or ends an outage of every directory, origin and database.
    pub fn outage(&self, down: bool) {
        self.host.down.set(down);
    }

    /// Returns the lines logged so far, each like `Warn slow reply origin=hr`.
    pub fn log(&self) -> Vec<String> {
        self.host.log.borrow().clone()
    }

    fn answer(&self, question: &Question) -> Result<Answer> {
        rules::check_known(&self.manifest, &question.attributes)?;
        let request = question.encode(&self.host.spellings, &self.host.exact_paths)?;
        let answer = survive(|| self.instance.handle(&self.manifest, Message(&request)))?;
        rules::check_answer(&self.manifest, &answer)?;
        Ok(answer)
    }
}
