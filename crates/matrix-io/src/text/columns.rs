//! Finds the columns that the user takes or leaves.

use super::{grid::Grid, layout::Layout};
use crate::error::{Error, Result, quoted};

/// Names that one message lists.
const LISTED: usize = 20;

/// The columns of a table that are read. They count from 0 after the margin, the names included.
pub(super) struct Selection {
    /// For each column, its place in the matrix.
    pub places: Vec<Option<usize>>,
    /// For each place in the matrix, its column.
    pub columns: Vec<usize>,
    pub drops_names: bool,
}

/// `None` if no columns were chosen, or if they may be another file's and none is in this one.
pub(super) fn select<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<Option<Selection>> {
    let options = grid.options;
    if !options.selects() {
        return Ok(None);
    }
    options.check_memory(layout.width as u64 * 96)?;
    let mut headings = Vec::new();
    if let Some(header) = layout.header {
        let row = grid.cells(header);
        let lacks_corner = grid.row(header).len() < layout.width;
        headings.extend(lacks_corner.then(String::new));
        headings.extend(row.take(layout.width - headings.len()).map(|cell| cell.name()));
    }
    let is_foreign =
        |word: &String| number(word).is_none() && named(word, &headings).next().is_none();
    if options.shared_columns && options.columns.iter().chain(&options.drop_columns).all(is_foreign)
    {
        return Ok(None);
    }
    // Columns for several files were named by the flag without its suffix.
    let typed =
        |flag: &str| if options.shared_columns { format!("--{flag}") } else { options.flag(flag) };
    let find_all = |words: &[String], flag: &str| -> Result<Vec<usize>> {
        let find = |word: &String| find(word, &headings, layout.width);
        words.iter().map(find).collect::<Result<_>>().map_err(|e| e.at(typed(flag)))
    };
    let dropped = find_all(&options.drop_columns, "drop-columns")?;
    let mut columns = find_all(&options.columns, "columns")?;
    if columns.is_empty() {
        columns.extend(0..layout.width);
    }
    columns.retain(|column| !dropped.contains(column) && (*column > 0 || !layout.has_row_names));
    if columns.is_empty() {
        let (take, drop) = (typed("columns"), typed("drop-columns"));
        return Err(Error::bad(format!(
            "no column of numbers is left; name one in {take}, or fewer in {drop}"
        )));
    }
    let mut places = vec![None; layout.width];
    for (place, &column) in columns.iter().enumerate() {
        if places[column].replace(place).is_some() {
            let message = format!("it names column {} twice; name each once", column + 1);
            return Err(Error::bad(message).at(typed("columns")));
        }
    }
    Ok(Some(Selection { places, columns, drops_names: dropped.contains(&0) }))
}

/// The number in `3` or `@3`.
fn number(word: &str) -> Option<usize> {
    word.trim().trim_start_matches('@').parse().ok()
}

/// The columns that a word names: exactly, or else but for case. `=3` is the name `3`.
fn named(word: &str, headings: &[String]) -> impl Iterator<Item = usize> {
    let word = word.trim();
    let is_exact = |word: &str| headings.iter().any(|heading| heading.trim() == word);
    let word = word.strip_prefix('=').filter(|_| !is_exact(word)).unwrap_or(word);
    let (exact, lower) = (is_exact(word), word.to_lowercase());
    (0..headings.len()).filter(move |&column| match headings[column].trim() {
        "" => false,
        heading if exact => heading == word,
        heading => heading.to_lowercase() == lower,
    })
}

fn find(word: &str, headings: &[String], width: usize) -> Result<usize> {
    let by_number = number(word).filter(|n| (1..=width).contains(n)).map(|n| n - 1);
    let (mut by_name, shown) = (named(word, headings), quoted(word, 60));
    let message = match (by_name.next(), by_name.next(), by_number) {
        (Some(first), Some(second), _) => format!(
            "{shown} heads columns {} and {}; give the number instead, as @{0}",
            first + 1,
            second + 1
        ),
        (Some(name), _, Some(number)) if name != number => format!(
            "{shown} is the name of one column and the number of another; write ={0} for the \
             name, or @{0} for the number",
            number + 1
        ),
        (Some(column), ..) | (.., Some(column)) => return Ok(column),
        _ if headings.is_empty() => {
            format!("there is no column {shown}, and no header; give a number from 1 to {width}")
        }
        _ => {
            let names = headings.iter().filter(|name| !name.is_empty());
            let list: Vec<_> = names.take(LISTED).map(|name| quoted(name, 40)).collect();
            let more = if headings.len() > LISTED { ", …" } else { "" };
            format!(
                "there is no column {shown}; give a number from 1 to {width}, or one of {}{more}",
                list.join(", ")
            )
        }
    };
    Err(Error::bad(message))
}
