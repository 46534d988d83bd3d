//! Text as editors, mail and word processors leave it.

use zeroize::Zeroizing;

use super::{Result, TextError};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`.
///
/// Octets that are not UTF-8, such as accents in an old editor's comments, are read as Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = Zeroizing::new(match utf16_order(bytes) {
        Some(unit) => {
            let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
            char::decode_utf16(units)
                .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect()
        }
        None => {
            let mut text = String::with_capacity(bytes.len());
            for chunk in bytes.utf8_chunks() {
                text.push_str(chunk.valid());
                text.extend(chunk.invalid().iter().map(|&octet| windows_1252(octet)));
            }
            text
        }
    });
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err(TextError::new(
            "this is not a text file; save it as UTF-8 text",
        ));
    }
    Ok(with_plain_line_ends(text))
}

/// How to read a code unit, if the text is UTF-16. Without a mark, ASCII's zero octets show the order.
fn utf16_order(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    let pairs = bytes.as_chunks::<2>().0;
    let mostly = |ascii: fn(&[u8; 2]) -> bool| {
        4 * pairs.iter().filter(|pair| ascii(pair)).count() > pairs.len()
    };
    match bytes {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ if mostly(|pair| matches!(pair, [1..=255, 0])) => Some(u16::from_le_bytes),
        _ if mostly(|pair| matches!(pair, [0, 1..=255])) => Some(u16::from_be_bytes),
        _ => None,
    }
}

fn windows_1252(octet: u8) -> char {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let index = usize::from(octet.wrapping_sub(0x80));
    FROM_0X80.chars().nth(index).unwrap_or(char::from(octet))
}

/// Also drops byte-order marks, which `cat` leaves in the middle of a file.
pub(super) fn with_plain_line_ends(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\u{feff}' => {}
            '\r' if chars.peek() == Some(&'\n') => {}
            '\r' => plain.push('\n'),
            c => plain.push(c),
        }
    }
    plain
}

/// The ASCII that a word processor replaced, or none for a character that does not show.
pub(super) fn without_typography(c: char) -> Option<char> {
    match c {
        '“' | '”' | '„' => Some('"'),
        '‘' | '’' => Some('\''),
        '−' => Some('-'),
        '\u{200b}' | '\u{2060}' => None,
        c if c.is_whitespace() && !c.is_ascii() => Some(' '),
        c => Some(c),
    }
}
