use std::fmt;
use std::rc::Rc;

use crate::{Error, Result};

/// One of the handler's files.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct File {
    /// The path to show in messages.
    pub name: String,
    /// As it is on disk.
    pub data: Vec<u8>,
}

/// A line of a file. It displays as its place, such as `acl.txt:3`.
#[derive(Clone, Debug)]
pub struct Line {
    /// Without the white space around it.
    pub text: String,
    file: Rc<str>,
    number: usize,
}

impl File {
    /// Decodes UTF-8 or UTF-16, and ends every line with `\n`.
    pub fn text(&self) -> Result<String> {
        let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
            let units: Option<Vec<u16>> = bytes.chunks(2).map(|pair| pair.try_into().ok().map(unit)).collect();
            units.and_then(|units| String::from_utf16(&units).ok()).ok_or_else(|| format!("{}: broken UTF-16", self.name))
        };
        let refuse = |at: usize| {
            let line = self.data[..at].iter().filter(|&&byte| byte == b'\n').count() + 1;
            format!("{}:{line}: this is not UTF-8 text; save the file as UTF-8", self.name)
        };
        let text = match &self.data[..] {
            [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
            [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
            bytes @ [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
            bytes @ [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes)?,
            bytes => std::str::from_utf8(bytes).map_err(|bad| refuse(bad.valid_up_to()))?.into(),
        };
        // UTF-16 that was appended would pass for UTF-8, and none of its names would match.
        if text.contains('\0') {
            return Err(format!("{}: it has NUL bytes; save the file as UTF-8", self.name).into());
        }
        Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
    }

    /// Returns the lines that are not blank and do not start with `#`. A comment after a line's text is
    /// refused, since it would become part of a name.
    pub fn lines(&self) -> Result<Vec<Line>> {
        let (text, file) = (self.text()?, Rc::<str>::from(&*self.name));
        // Joining two files leaves a byte order mark at the start of a line.
        let lines = text.lines().map(|line| line.trim_start_matches('\u{feff}').trim()).zip(1..);
        let lines = lines.filter(|(text, _)| !text.is_empty() && !text.starts_with('#'));
        let lines: Vec<_> = lines.map(|(text, number)| Line { text: text.into(), file: file.clone(), number }).collect();
        match lines.iter().find(|line| line.text.contains(" #") || line.text.contains("\t#")) {
            Some(line) => Err(line.refuse("put the comment on a line of its own")),
            None => Ok(lines),
        }
    }
}

impl Line {
    /// Makes an error that names the line.
    pub fn refuse(&self, why: impl fmt::Display) -> Error {
        format!("{self}: {why}").into()
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.number)
    }
}
