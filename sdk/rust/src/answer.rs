use crate::numbers as n;
use crate::wire::Writer;

/// What a verdict says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Could not tell.
    Failed,
    /// No.
    Deny,
    /// Not this handler's business.
    Abstain,
    /// Yes.
    Permit,
}

/// Why a verdict could differ with the policy unchanged. Tools such as `diff` show it as conditional.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RestsOn {
    /// The request's time.
    pub time: bool,
    /// A caller's parameter, present or missing.
    pub params: bool,
    /// LDAP, HTTP or SQL. Every verdict of a plugin that needs one has it, since a reply may be kept for later.
    pub query: bool,
}

/// The answer for one action.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// What it says.
    pub effect: Effect,
    /// One line for the help desk, in the policy's own words.
    pub reason: String,
    /// Text for the application. Unlike the reason, it always reaches the caller.
    pub message: String,
    /// The kit fills it in.
    pub rests_on: RestsOn,
}

impl Verdict {
    fn new(effect: Effect, reason: String) -> Self {
        Verdict { effect, reason, message: String::new(), rests_on: RestsOn::default() }
    }

    /// Yes. A guard may not say it.
    pub fn permit(reason: impl Into<String>) -> Self {
        Verdict::new(Effect::Permit, reason.into())
    }

    /// No.
    pub fn deny(reason: impl Into<String>) -> Self {
        Verdict::new(Effect::Deny, reason.into())
    }

    /// Leaves the action to other handlers.
    pub fn abstain() -> Self {
        Verdict::new(Effect::Abstain, String::new())
    }

    pub(crate) fn failed(reason: impl Into<String>) -> Self {
        Verdict::new(Effect::Failed, reason.into())
    }

    fn write<'w>(&self, w: &'w mut Writer) -> &'w mut Writer {
        let effect = match self.effect {
            Effect::Failed => n::Effect::EFFECT_FAILED,
            Effect::Deny => n::Effect::EFFECT_DENY,
            Effect::Abstain => n::Effect::EFFECT_ABSTAIN,
            Effect::Permit => n::Effect::EFFECT_PERMIT,
        };
        let RestsOn { time, params, query } = self.rests_on;
        w.number(n::Verdict::effect, effect);
        w.number(n::Verdict::rests_on, u64::from(time) | u64::from(params) << 1 | u64::from(query) << 2);
        w.text(n::Verdict::reason, &self.reason).text(n::Verdict::message, &self.message)
    }
}

/// What an enricher found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Facts(pub(crate) Answer);

impl Facts {
    /// Nothing, as for a subject who is not listed. For a look-up that failed, return an error.
    pub fn none() -> Self {
        Facts(Answer::default())
    }

    /// Adds values to an attribute, which the plugin must declare with [`writes`](crate::Plugin::writes).
    pub fn with(mut self, name: &str, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let values = values.into_iter().map(Into::into);
        match self.0.attributes.iter_mut().find(|(known, _)| known == name) {
            Some((_, known)) => known.extend(values),
            None => self.0.attributes.push((name.into(), values.collect())),
        }
        self
    }

    /// Ends the request with Deny.
    pub fn deny(reason: impl Into<String>) -> Self {
        Facts(Answer { verdicts: vec![Verdict::deny(reason)], attributes: Vec::new() })
    }
}

/// The result of any kind of handler.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Answer {
    pub verdicts: Vec<Verdict>,
    pub attributes: Vec<(String, Vec<String>)>,
}

impl Answer {
    pub fn write<'w>(&self, w: &'w mut Writer) -> &'w mut Writer {
        w.messages(n::Result::attributes, &self.attributes, write_attribute);
        w.messages(n::Result::verdicts, &self.verdicts, Verdict::write)
    }
}

pub fn write_attribute<'w>((name, values): &(String, Vec<String>), w: &'w mut Writer) -> &'w mut Writer {
    w.text(n::Attribute::name, name).texts(n::Attribute::values, values)
}
