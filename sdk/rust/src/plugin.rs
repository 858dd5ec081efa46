use crate::answer::Answer;
use crate::numbers as n;
use crate::wire::{Message, Writer};
use crate::{Action, Effect, Facts, Host, Json, Request, Result, Verdict};

/// A part of a request. The declared parts are the key of the host's cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Input {
    Caller = 1,
    Subject = 2,
    Resource = 4,
    Actions = 8,
    Time = 16,
    Params = 32,
}

const ALL_INPUTS: u64 = 63;

/// A kind of access that the operator gives. Files and secrets need none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Grant {
    Ldap,
    Http,
    Sql,
}

#[derive(Default)]
pub struct Manifest {
    pub name: &'static str,
    pub version: &'static str,
    pub summary: &'static str,
    pub kind: &'static str,
    pub inputs: u64,
    /// Each pattern, and whether it is optional.
    pub reads: Vec<(&'static str, bool)>,
    pub writes: Vec<&'static str>,
    pub needs: Vec<&'static str>,
}

/// A pattern is a name, or a prefix followed by "*".
pub fn matches(pattern: &str, name: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == name, |prefix| name.starts_with(prefix))
}

impl Manifest {
    pub fn reads_attribute(&self, name: &str) -> bool {
        self.reads.iter().any(|(pattern, _)| matches(pattern, name))
    }

    pub fn write<'w>(&self, w: &'w mut Writer) -> &'w mut Writer {
        w.number(n::Manifest::abi_version, n::Abi::ABI_VERSION).number(n::Manifest::inputs, self.inputs);
        w.text(n::Manifest::name, self.name).text(n::Manifest::version, self.version).text(n::Manifest::summary, self.summary);
        w.text(n::Manifest::kinds, self.kind).texts(n::Manifest::writes, &self.writes).texts(n::Manifest::needs, &self.needs);
        w.messages(n::Manifest::reads, &self.reads, |&(name, optional), w| {
            w.text(n::Read::name, name).number(n::Read::optional, optional.into())
        })
    }
}

type Open<S> = fn(&Json, &Host) -> Result<S>;
type Judge<S> = fn(&S, &Request, &Action) -> Result<Verdict>;
type Handler = Box<dyn Fn(&Request) -> Result<Answer>>;
type Opener = Box<dyn Fn(&Json, &Host) -> Result<Handler>>;

/// What a plugin is, what it touches, and its two functions.
///
/// `open` turns the settings and files into a state. It runs for each instance, and again when they change.
/// It must not need another system to be up. A setting that it leaves unread is refused as unknown.
/// The other function answers from that state. It must have no side effects, since the host may repeat or cache it.
pub struct Plugin {
    pub(crate) manifest: Manifest,
    open: Opener,
}

impl Plugin {
    /// A decider, whose function gives the verdict for one action. An error fails that action alone.
    pub fn decider<S: 'static>(name: &'static str, version: &'static str, open: Open<S>, decide: Judge<S>) -> Self {
        Plugin::new("decide", name, version, open, move |state, request| {
            let (mut verdicts, mut fault) = (Vec::new(), None);
            for action in request.actions()? {
                let verdict =
                    decide(state, request, &action).unwrap_or_else(|error| Verdict::failed(fault.insert(error).to_string()));
                verdicts.push(Verdict { rests_on: request.host.take_marks(), ..verdict });
            }
            // An error shows in the handler's health. But it has no marks, by which the tools tell a missing parameter from a fault.
            match fault {
                Some(error) if verdicts.iter().all(|v| v.effect == Effect::Failed && !v.rests_on.params) => Err(error),
                _ => Ok(Answer { verdicts, attributes: Vec::new() }),
            }
        })
    }

    /// A guard, which is a decider that may not permit.
    pub fn guard<S: 'static>(name: &'static str, version: &'static str, open: Open<S>, guard: Judge<S>) -> Self {
        let mut plugin = Plugin::decider(name, version, open, guard);
        plugin.manifest.kind = "guard";
        plugin
    }

    /// An enricher, whose function adds attributes for later handlers.
    pub fn enricher<S: 'static>(
        name: &'static str,
        version: &'static str,
        open: Open<S>,
        enrich: fn(&S, &Request) -> Result<Facts>,
    ) -> Self {
        Plugin::new("enrich", name, version, open, move |state, request| {
            let Facts(mut answer) = enrich(state, request)?;
            if let Some(verdict) = answer.verdicts.first_mut() {
                verdict.rests_on = request.host.take_marks();
            }
            Ok(answer)
        })
    }

    fn new<S: 'static>(
        kind: &'static str,
        name: &'static str,
        version: &'static str,
        open: Open<S>,
        handle: impl Fn(&S, &Request) -> Result<Answer> + Copy + 'static,
    ) -> Self {
        let open = Box::new(move |settings: &Json, host: &Host| {
            let state = open(settings, host)?;
            Ok(Box::new(move |request: &Request| handle(&state, request)) as Handler)
        });
        Plugin { manifest: Manifest { name, version, kind, inputs: ALL_INPUTS, ..Manifest::default() }, open }
    }

    /// Says in one line what the plugin does.
    pub fn summary(mut self, summary: &'static str) -> Self {
        self.manifest.summary = summary;
        self
    }

    /// Names the parts of a request that the plugin reads. Without this it gets them all.
    /// A guard or a decider always gets the actions.
    pub fn inputs(mut self, inputs: &[Input]) -> Self {
        // To the host, no inputs would mean all of them.
        let least = if self.manifest.kind != "enrich" || inputs.is_empty() { Input::Actions as u64 } else { 0 };
        self.manifest.inputs = inputs.iter().fold(least, |sum, &input| sum | input as u64);
        self
    }

    /// Declares an attribute, or a prefix followed by `*`. A chain in which nothing earlier writes it does not load.
    pub fn reads(mut self, attribute: &'static str) -> Self {
        self.manifest.reads.push((attribute, false));
        self
    }

    /// Declares an attribute that a chain need not supply.
    pub fn may_read(mut self, attribute: &'static str) -> Self {
        self.manifest.reads.push((attribute, true));
        self
    }

    /// Declares an attribute that an enricher may add, or a prefix followed by `*`.
    pub fn writes(mut self, attribute: &'static str) -> Self {
        self.manifest.writes.push(attribute);
        self
    }

    /// Declares a grant that the plugin uses. It is not loaded without it.
    pub fn needs(mut self, grant: Grant) -> Self {
        self.manifest.needs.push(match grant {
            Grant::Ldap => "ldap",
            Grant::Http => "http",
            Grant::Sql => "sql",
        });
        self
    }

    pub(crate) fn open(&self, config: &[u8], mut host: Host) -> Result<Instance> {
        host.needs = self.manifest.needs.clone();
        let settings = Json::settings(config)?;
        let handler = (self.open)(&settings, &host)?;
        settings.refuse_unread()?;
        Ok(Instance { handler, host })
    }
}

/// An open plugin, under the real host or the fake one.
pub struct Instance {
    handler: Handler,
    host: Host,
}

impl Instance {
    pub fn knows_exact_paths(&self) -> bool {
        self.host.asked_about_paths.get()
    }

    pub fn handle(&self, manifest: &Manifest, message: Message) -> Result<Answer> {
        self.host.take_marks(); // those of a call that failed
        (self.handler)(&Request { message, manifest, host: &self.host })
    }
}
