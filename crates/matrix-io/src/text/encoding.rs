//! Turns the bytes of a text file into UTF-8.

use chardetng::EncodingDetector;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// Bytes that a guess is based on.
const SAMPLE: usize = 16 << 10;

/// The text, and a note on its encoding unless that is UTF-8.
pub(crate) fn decode(mut bytes: Vec<u8>) -> Result<(String, Option<String>)> {
    let marked = Encoding::for_bom(&bytes);
    let (mut text, note) = match marked.or_else(|| Some((unmarked_utf16(&bytes)?, 0))) {
        _ if bytes.starts_with(b"\xff\xfe\0\0") => (utf32(&bytes[4..])?, Some("UTF-32".into())),
        Some((encoding, skip)) if encoding != UTF_8 => {
            let text = encoding
                .decode_without_bom_handling_and_without_replacement(&bytes[skip..])
                .ok_or_else(|| Error::damaged("it is not valid UTF-16"))?;
            (text.into_owned(), Some("UTF-16".into()))
        }
        marked => {
            bytes.drain(..marked.map_or(0, |(_, skip)| skip));
            match String::from_utf8(bytes) {
                Ok(text) => (text, None),
                Err(error) => legacy(error.as_bytes()),
            }
        }
    };
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    let head = &text.as_bytes()[..text.len().min(SAMPLE)];
    let controls = head.iter().filter(|&&byte| matches!(byte, 0..=8 | 14..=26 | 28..=31)).count();
    if controls > 2 && controls * 16 > head.len() {
        return Err(Error::bad(
            "it is neither text nor a binary format that is supported; save it as .npy or CSV",
        ));
    }
    Ok((text, note))
}

/// In UTF-16, every other byte of digits and separators is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(SAMPLE)].chunks_exact(2);
    let mostly = |zero: usize| {
        let ascii = |pair: &&[u8]| pair[zero] == 0 && matches!(pair[1 - zero], 9..=13 | 32..=126);
        2 * pairs.clone().filter(ascii).count() > pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(zero, _)| mostly(zero)).map(|(_, e)| e)
}

fn utf32(bytes: &[u8]) -> Result<String> {
    let decode = |unit: &[u8]| char::from_u32(u32::from_le_bytes(unit.try_into().ok()?));
    let text: Option<String> = bytes.chunks(4).map(decode).collect();
    text.ok_or_else(|| Error::damaged("it is not valid UTF-32"))
}

/// Code pages agree on digits and separators, so a wrong guess can garble names but no entry.
fn legacy(bytes: &[u8]) -> (String, Option<String>) {
    let (mut valid, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        stray += chunk.invalid().len();
    }
    if valid >= 2 * stray {
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text += chunk.valid();
            text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
        }
        return (text, Some("UTF-8 with stray bytes taken as windows-1252".into()));
    }
    // No-break spaces, apostrophes and dashes belong to numbers and tell nothing of the language.
    let telling = |word: &&[u8]| word.iter().any(|b| !matches!(b, 0..=0x7f | 0x92 | 0x96 | 0xa0));
    let words = bytes.split(|byte| b",;\t\r\n".contains(byte)).filter(telling);
    let sample: Vec<u8> = words.flat_map(|w| w.iter().chain(b" ")).take(SAMPLE).copied().collect();
    let mut detector = EncodingDetector::new();
    detector.feed(&sample, false);
    let encoding = if sample.is_empty() { WINDOWS_1252 } else { detector.guess(None, false) };
    let text = encoding.decode_without_bom_handling(bytes).0.into_owned();
    (text, Some(format!("encoding guessed as {}", encoding.name())))
}
