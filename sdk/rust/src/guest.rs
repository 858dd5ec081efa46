//! Answers the host's calls. It is public only for the kit's own tests.

use std::rc::Rc;

use crate::numbers as n;
use crate::plugin::Instance;
use crate::remote::{Remote, CAUSES};
use crate::wire::{Message, Writer};
use crate::{Database, Directory, Error, Host, Plugin, Result};

pub trait Transport {
    /// Exchanges a HostCall for its HostReply.
    fn call(&self, call: &[u8]) -> Vec<u8>;
    /// Reads a clock that never goes back.
    fn micros(&self) -> u64;
}

pub struct Guest {
    plugin: Plugin,
    remote: Rc<Remote>,
    instance: Option<Instance>,
}

impl Guest {
    pub fn new(plugin: Plugin, transport: Box<dyn Transport>) -> Self {
        Guest { plugin, remote: Rc::new(Remote { transport, due: None.into(), log_level: 0.into() }), instance: None }
    }

    /// Exchanges a Call for its Reply.
    pub fn serve(&mut self, call: &[u8]) -> Vec<u8> {
        let mut reply = Writer(Vec::with_capacity(256));
        if let Err(error) = self.dispatch(Message(call), &mut reply) {
            reply.message(n::Reply::error, |w| write_error(&error, w));
        }
        reply.0
    }

    /// Writes nothing if it fails.
    fn dispatch(&mut self, call: Message, reply: &mut Writer) -> Result<()> {
        let timeout = call.number(n::Call::timeout_us)?;
        self.remote.due.set((timeout > 0).then(|| self.remote.transport.micros().saturating_add(timeout)));
        if let Some(request) = call.find(n::Call::handle)? {
            let instance = self.instance.as_ref().ok_or("the plugin is not open")?;
            let answer = instance.handle(&self.plugin.manifest, request.message()?)?;
            reply.message(n::Reply::result, |w| answer.write(w));
        } else if call.find(n::Call::manifest)?.is_some() {
            reply.message(n::Reply::manifest, |w| self.plugin.manifest.write(w));
        } else if let Some(open) = call.find(n::Call::open)? {
            let knows = self.instance.insert(self.open(open.message()?)?).knows_exact_paths();
            reply.message(n::Reply::opened, |w| w.number(n::Opened::knows_exact_paths, knows.into()));
        } else if call.find(n::Call::close)?.is_some() {
            self.instance = None;
        } else {
            return Err("the plugin does not have the method that the host called".into());
        }
        Ok(())
    }

    fn open(&self, open: Message) -> Result<Instance> {
        self.remote.log_level.set(open.signed(n::Open::log_level)?);
        let directories = open.all(n::Open::directories, |field| {
            let m = field.message()?;
            Ok(Directory { name: m.text(n::Directory::name)?.into(), suffix: m.text(n::Directory::suffix)?.into() })
        })?;
        let databases = open.all(n::Open::databases, |field| {
            let m = field.message()?;
            Ok(Database { name: m.text(n::Database::name)?.into(), dialect: m.text(n::Database::dialect)?.into() })
        })?;
        let exact_paths = open.all(n::Open::exact_paths, |field| Ok(field.text()?.into()))?;
        self.plugin.open(open.bytes(n::Open::config)?, Host::new(self.remote.clone(), directories, databases, exact_paths))
    }
}

fn write_error<'w>(error: &Error, w: &'w mut Writer) -> &'w mut Writer {
    if let Some(path) = &error.setting {
        w.message(n::Error::config, |w| w.texts(n::ConfigError::path, path).text(n::ConfigError::message, &error.message));
    }
    let (_, cause) = CAUSES.iter().find(|(known, _)| *known == error.cause).unwrap_or(&CAUSES[0]);
    w.text(n::Error::message, &error.to_string()).number(n::Error::cause, *cause)
}
