//! Splits delimited text into cells. The usual libraries mend or skip what they can't parse, whereas
//! a reader must name the line at fault.

use std::collections::HashMap;

/// A quote that stays open for more lines than this is a stray one.
const LONGEST_CELL: usize = 100;

#[derive(Default)]
pub struct Records {
    pub distinct: Vec<String>,
    /// The cells of all records in turn, as positions in `distinct` that start from one.
    pub cells: Vec<i32>,
    /// For each record, its number of cells and its first line.
    pub counts: Vec<i32>,
    pub lines: Vec<i32>,
    /// The line of a record with an unclosed or stray quote. Splitting stops there.
    pub stray: Option<i32>,
}

/// Whether the bytes are UTF-8 without zeros, or the marks that `utf8_bytes()` in R takes out.
pub fn is_plain(bytes: &[u8]) -> bool {
    let marks = ['\0', '\u{1a}', '\u{200b}', '\u{feff}'];
    str::from_utf8(bytes).is_ok_and(|text| !marks.iter().any(|mark| text.contains(*mark)))
}

/// What follows the first `skip` lines of `text`, which is UTF-8.
pub fn split(mut text: &[u8], separator: u8, skip: usize) -> Records {
    for _ in 0..skip {
        text = after_line_end(&text[length_until(text, is_line_end)..]);
    }
    let (mut records, mut known) = (Records::default(), HashMap::new());
    let mut line = skip as i32 + 1;
    while !text.is_empty() {
        let (start, first_line) = (records.cells.len(), line);
        loop {
            let Some((cell, breaks, rest)) = next_cell(text, separator) else {
                records.stray = Some(first_line);
                return records;
            };
            records.cells.push(*known.entry(cell).or_insert_with(|| {
                let plain = String::from_utf8_lossy(cell).replace("\r\n", "\n");
                (records.distinct).push(plain.replace('\r', "\n").replace("\"\"", "\""));
                records.distinct.len() as i32
            }));
            line += breaks as i32;
            if rest.first() != Some(&separator) {
                text = after_line_end(rest);
                break;
            }
            text = &rest[1..];
        }
        records.counts.push((records.cells.len() - start) as i32);
        records.lines.push(first_line);
        line += 1;
    }
    records
}

/// A cell without its quotes, the line breaks within it, and the text from its end on.
fn next_cell(text: &[u8], separator: u8) -> Option<(&[u8], usize, &[u8])> {
    let ends_cell = |byte| byte == separator || is_line_end(byte);
    let Some(inside) = after_spaces(text).strip_prefix(b"\"") else {
        let (cell, rest) = text.split_at(length_until(text, ends_cell));
        return Some((cell, 0, rest));
    };
    let (mut rest, mut breaks) = (inside, 0);
    loop {
        rest = &rest[length_until(rest, |byte| byte == b'"' || is_line_end(byte))..];
        match rest {
            [b'"', b'"', later @ ..] => rest = later,
            [b'"', ..] => break,
            [_, ..] if breaks <= LONGEST_CELL => {
                (rest, breaks) = (after_line_end(rest), breaks + 1)
            }
            _ => return None,
        }
    }
    let (cell, rest) = (
        &inside[..inside.len() - rest.len()],
        after_spaces(&rest[1..]),
    );
    (rest.first().is_none_or(|byte| ends_cell(*byte))).then_some((cell, breaks, rest))
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

fn length_until(text: &[u8], stops: impl Fn(u8) -> bool) -> usize {
    (text.iter().position(|byte| stops(*byte))).unwrap_or(text.len())
}

fn after_spaces(text: &[u8]) -> &[u8] {
    &text[length_until(text, |byte| byte != b' ')..]
}

/// `text` is empty, or starts with the end of a line.
fn after_line_end(text: &[u8]) -> &[u8] {
    match text {
        [b'\r', b'\n', rest @ ..] | [_, rest @ ..] => rest,
        [] => text,
    }
}
