//! Workbooks. Each format yields the cells of one sheet, which is then read as a text table is.

mod biff;
mod excel;
mod ods;

use std::{
    cell::Cell,
    fmt::Display,
    panic::{self, AssertUnwindSafe},
    sync::Once,
};

pub(crate) use excel::{read_xls, read_xlsx, weight};
pub(crate) use ods::read_ods;

use crate::{
    Input,
    error::{Error, Result, quoted},
    text::sheet::Sheet,
};

/// The most sheets of a workbook, and the most that one message lists.
const MAX_SHEETS: usize = 4096;
const LISTED: usize = 40;

/// The index of the sheet that is wanted, or else of the only one that is filled.
fn choose(
    names: &[String],
    wanted: Option<&str>,
    mut is_filled: impl FnMut(usize) -> Result<bool>,
) -> Result<usize> {
    check_count(names.len())?;
    let mut candidates: Vec<usize> = (0..names.len()).collect();
    let cause = if let Some(wanted) = wanted.filter(|_| !names.is_empty()) {
        // Spreadsheets ignore the case of a sheet's name.
        let similar = || names.iter().position(|name| name.to_lowercase() == wanted.to_lowercase());
        if let Some(index) = names.iter().position(|name| name == wanted).or_else(similar) {
            return Ok(index);
        }
        format!("it has no sheet named {}", quoted(wanted, 200))
    } else {
        candidates.clear();
        for index in 0..names.len() {
            candidates.extend(is_filled(index)?.then_some(index));
        }
        match candidates[..] {
            [] => {
                return Err(Error::bad(
                    "the workbook has no filled sheet; check the step that wrote it",
                ));
            }
            [only] => return Ok(only),
            _ => format!("it has {} filled sheets", candidates.len()),
        }
    };
    let list: Vec<_> = candidates.iter().take(LISTED).map(|&i| quoted(&names[i], 200)).collect();
    let more = if candidates.len() > LISTED { ", …" } else { "" };
    Err(Error::choice(format!("{cause}; choose one as FILE:SHEET from {}{more}", list.join(", "))))
}

fn check_count(sheets: usize) -> Result<()> {
    if sheets <= MAX_SHEETS {
        return Ok(());
    }
    Err(Error::bad(format!("it has more than {MAX_SHEETS} sheets; save the one you need alone")))
}

fn finish(sheet: Result<Sheet>, name: &str) -> Result<Input> {
    let label = format!("sheet {}", quoted(name, 200));
    let mut input = sheet.and_then(Sheet::read).map_err(|error| error.at(&label))?;
    input.note(label);
    Ok(input)
}

pub(crate) fn locked() -> Error {
    Error::bad("the workbook is protected by a password; save a copy without one")
}

pub(crate) fn other_document() -> Error {
    Error::bad(
        "it is an Office file, but no workbook; copy its table into a spreadsheet, and save that \
         as .xlsx or CSV",
    )
}

/// A parser's complaint. It may quote a cell, so its digits are hidden.
fn damaged(cause: impl Display) -> Error {
    let cause = cause.to_string().replace(char::is_numeric, "#");
    if cause.contains("password") {
        return locked();
    }
    Error::damaged(format!("the workbook is not valid ({})", quoted(&cause, 80)))
}

/// Runs another crate's parser, and turns its panic on a damaged file into an error.
///
/// A panic's message may quote the file, so the panic hook is skipped for this thread meanwhile.
fn guarded<T>(parse: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static PARSING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !PARSING.get() {
                earlier(info);
            }
        }));
    });
    PARSING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(parse));
    PARSING.set(false);
    outcome.unwrap_or_else(|_| Err(Error::damaged("the workbook is not valid")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parser_that_panics_gives_an_error_without_its_words() {
        let error = guarded::<()>(|| panic!("cell holds 1234")).unwrap_err();
        assert!(error.is_bad_input() && !error.to_string().contains("1234"));
    }
}
