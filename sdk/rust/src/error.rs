use std::fmt;

/// A value, or the reason why the handler could not tell.
pub type Result<T> = std::result::Result<T, Error>;

/// "Could not tell". `?` makes one of any standard error, and `.into()` of text.
#[derive(Debug)]
pub struct Error {
    pub(crate) message: String,
    pub(crate) cause: Cause,
    /// Leads to the setting that is to blame, so that the host can add its file and line.
    pub(crate) setting: Option<Vec<String>>,
}

/// The failures that a handler may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// Any other, such as an outage.
    Other,
    /// The handler's entry in the config has no such file or secret.
    NotConfigured,
    /// It is not granted that directory, database or origin.
    NotGranted,
    /// The base of a search does not exist.
    NoSuchEntry,
    /// The request's time ran out.
    Deadline,
    /// The caller went away.
    Cancelled,
    /// A base search tested an attribute that the server does not know.
    NoSuchAttribute,
    /// An SQL query can never run as it is written.
    BadQuery,
}

impl Error {
    /// Makes an error with a cause, as a [fake](crate::fake) server would.
    pub fn new(cause: Cause, message: impl Into<String>) -> Self {
        Error { message: message.into(), cause, setting: None }
    }

    /// Says what kind of failure it is.
    pub fn cause(&self) -> Cause {
        self.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.setting {
            Some(path) if !path.is_empty() => write!(f, "{}: {}", path.join("."), self.message),
            _ => f.write_str(&self.message),
        }
    }
}

// This is why Error is not itself a std::error::Error: it would then convert from itself twice.
impl<E: Into<Box<dyn std::error::Error>>> From<E> for Error {
    fn from(error: E) -> Self {
        Error::new(Cause::Other, error.into().to_string())
    }
}

/// Refuses what is not UTF-8. Replacing the bad bytes would give two names one spelling.
pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(|bad| format!("text is not UTF-8 at byte {}", bad.valid_up_to() + 1).into())
}
