//! From a file's bytes to its text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::bounds::{Allowance, Bounds};
use super::error::TableError;
use super::signatures;
use crate::input::spelling;

/// A byte of another encoding may take so many in UTF-8.
const MAX_GROWTH: usize = 3;

pub struct Text<'a> {
    /// Every line ends in `\n`.
    pub text: Cow<'a, str>,
    /// Says so if the encoding had to be assumed.
    pub note: Option<String>,
}

/// What the user has said of a file's encoding.
#[derive(Clone, Copy)]
pub enum GivenEncoding<'a> {
    Named(&'a str),
    LeftOut,
    /// There is no way to give one for such a file, so no message may suggest it.
    NotOffered,
}

impl GivenEncoding<'_> {
    fn remedy(self) -> &'static str {
        match self {
            Self::NotOffered => "save the file as UTF-8",
            _ => "save the file as UTF-8, or give its `encoding`",
        }
    }
}

/// The text of a file that may be gzipped, and whose encoding must be told from its content.
pub fn to_text(bytes: &[u8]) -> Result<Text<'_>, TableError> {
    let mut allowance = Allowance::new(Bounds::NONE);
    decoded(unpacked(bytes, &mut allowance)?, GivenEncoding::NotOffered, &mut allowance)
}

pub fn unpacked<'a>(
    bytes: &'a [u8],
    allowance: &mut Allowance,
) -> Result<Cow<'a, [u8]>, TableError> {
    if bytes.len() > allowance.bounds.bytes {
        return Err(allowance.bounds.too_many_bytes());
    }
    if !signatures::is_gzipped(bytes) {
        return Ok(bytes.into());
    }
    let (mut content, damaged) = (Vec::new(), |error| TableError::damaged("gzip file", error));
    allowance.unpack_from(MultiGzDecoder::new(bytes), &mut content, damaged)?;
    Ok(content.into())
}

/// Text that is already UTF-8, with plain line ends, is not copied.
pub fn decoded<'a>(
    bytes: Cow<'a, [u8]>,
    given: GivenEncoding,
    allowance: &mut Allowance,
) -> Result<Text<'a>, TableError> {
    signatures::refuse_binary(&bytes)?;
    let encoding = match (Encoding::for_bom(&bytes), given) {
        (Some((marked, _)), _) => marked,
        (None, GivenEncoding::Named(name)) => encoding_named(name)?,
        (None, _) => unmarked_encoding(&bytes),
    };
    let is_utf8 = encoding == UTF_8 || (encoding.is_ascii_compatible() && bytes.is_ascii());
    let (text, malformed): (Cow<str>, bool) = if is_utf8 {
        (from_utf8(bytes, given)?, false)
    } else {
        allowance.reserve(MAX_GROWTH * bytes.len())?;
        let (text, malformed) = encoding.decode_without_bom_handling(&bytes);
        (text.into_owned().into(), malformed)
    };
    let line_of = |position: usize| text[..position].matches('\n').count() + 1;
    let replaced = malformed.then(|| text.find('\u{fffd}')).flatten();
    if let Some(position) = text.find('\0').into_iter().chain(replaced).min() {
        return Err(not_text(line_of(position), encoding, given));
    }
    let is_assumed = encoding == WINDOWS_1252 && !matches!(given, GivenEncoding::Named(_));
    let note =
        is_assumed.then(|| text.find(|char: char| !char.is_ascii())).flatten().map(|position| {
            format!(
                "line {} is not UTF-8, so the file was read as Windows-1252; if that is wrong, {}",
                line_of(position),
                given.remedy()
            )
        });
    if text.len() > allowance.bounds.bytes {
        return Err(allowance.bounds.too_many_bytes());
    }
    if !(text.contains('\r') || text.contains('\u{feff}') || text.ends_with('\x1a')) {
        return Ok(Text { text, note });
    }
    if let Cow::Borrowed(text) = &text {
        allowance.reserve(text.len())?;
    }
    Ok(Text { text: tidied(text.into_owned()).into(), note })
}

fn from_utf8<'a>(bytes: Cow<'a, [u8]>, given: GivenEncoding) -> Result<Cow<'a, str>, TableError> {
    let refusal = |sound: &[u8]| not_text(sound.split(|&byte| byte == b'\n').count(), UTF_8, given);
    match bytes {
        Cow::Borrowed(bytes) => std::str::from_utf8(bytes)
            .map(Cow::from)
            .map_err(|error| refusal(&bytes[..error.valid_up_to()])),
        Cow::Owned(bytes) => String::from_utf8(bytes)
            .map(Cow::from)
            .map_err(|error| refusal(&error.as_bytes()[..error.utf8_error().valid_up_to()])),
    }
}

fn not_text(line: usize, encoding: &'static Encoding, given: GivenEncoding) -> TableError {
    let name = encoding.name();
    TableError::Unreadable(format!("line {line} is not {name} text; {}", given.remedy()))
}

/// Makes each line end in `\n`, in place. It drops byte-order marks, which joining files leaves in
/// the middle too, and the character with which DOS ends a file.
fn tidied(mut text: String) -> String {
    text.truncate(text.trim_end_matches('\x1a').len());
    let mut previous = '\0';
    text.retain(|char| {
        (std::mem::replace(&mut previous, char), char) != ('\r', '\n') && char != '\u{feff}'
    });
    let mut bytes = text.into_bytes();
    bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    String::from_utf8(bytes).expect("one ASCII character was put for another")
}

fn encoding_named(name: &str) -> Result<&'static Encoding, TableError> {
    Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(|| {
        let name = spelling::shorten(name);
        TableError::Unreadable(format!(
            "`{name}` is not an encoding such as windows-1250 or shift_jis"
        ))
    })
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=127, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, _, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_err() && is_western(bytes) => WINDOWS_1252,
        _ => UTF_8,
    }
}

/// Western text has its accents one or two at a time. Other scripts have long runs of such bytes,
/// and damaged UTF-8 has some that are sound.
fn is_western(bytes: &[u8]) -> bool {
    const UNASSIGNED: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
    bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && bytes.split(u8::is_ascii).all(|run| run.len() <= 3)
        && !bytes.iter().any(|byte| UNASSIGNED.contains(byte))
}
