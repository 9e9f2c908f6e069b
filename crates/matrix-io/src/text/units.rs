//! Looks at the units of a table that holds per cents or money.

use super::{
    amount::Amount,
    body::Body,
    cells::{Cell, cells},
    lookalikes::is_currency_sign,
};
use crate::{
    Delimiter, Input,
    error::{Error, Result, quoted},
};

/// Refuses a column with two units, and says which kinds of amounts were read.
pub(super) fn check(body: &Body, input: &mut Input) -> Result<()> {
    let (layout, records) = (body.layout, body.records);
    let mut units: Vec<Option<Amount>> = vec![None; layout.width];
    let (mut per_cents, mut money, mut negatives) = (false, false, false);
    let (mut in_first, mut in_others) = (false, false);
    for &row in layout.body {
        check_cut_amounts(body, row)?;
        for (column, cell) in body.entries(row) {
            let Some(amount) = Amount::split(cell.text.trim()) else { continue };
            *(if column == layout.margin { &mut in_first } else { &mut in_others }) = true;
            per_cents |= amount.shift().is_some();
            money |= amount.is_money();
            negatives |= cell.text.contains('(') || amount.unit.is_empty();
            let Some(known) = units.get_mut(column - layout.margin) else { continue };
            if amount.unit.is_empty() {
                continue;
            }
            let first = known.get_or_insert(amount);
            if first.unit != amount.unit && first.canonical_unit() != amount.canonical_unit() {
                let what =
                    if first.is_money() && amount.is_money() { "currencies" } else { "units" };
                let message = format!(
                    "this column mixes {what}, {} and {}; convert it to one",
                    quoted(first.unit, 8),
                    quoted(amount.unit, 8)
                );
                return Err(Error::bad(message).at(records.place(row, column)));
            }
        }
    }
    let kinds = [
        (per_cents, "per cents read as fractions"),
        (money, "currencies left off"),
        (negatives, "accounting negatives"),
    ];
    kinds.iter().filter(|(seen, _)| *seen).for_each(|(_, note)| input.note(note));
    // "Rm 101" is a price in Malaysia and a room elsewhere, and "(1)" may number a row. Per cents
    // or prices beside plain numbers may name quantiles or bands.
    let could_be_name = |row| {
        let first = body.entries(row).next().filter(|&(column, _)| column == layout.margin);
        first.is_some_and(|(_, cell)| {
            cell.is_amount()
                && cell.text.starts_with(|c: char| c.is_alphabetic() || c == '(')
                && !cell.text.contains(is_currency_sign)
        })
    };
    if body.options.row_names.is_none()
        && layout.width > 1
        && ((in_first && !in_others) || layout.body.iter().copied().all(could_be_name))
    {
        input.notices.push(format!(
            "{} was read as amounts; pass {} yes if it holds names",
            records.column(layout.margin),
            body.options.flag("row-names")
        ));
    }
    Ok(())
}

/// Refuses `$1,200.00` without quotes among commas, unless the delimiter was given.
fn check_cut_amounts(body: &Body, row: &str) -> Result<()> {
    if body.layout.delimiter != Delimiter::Comma || body.options.delimiter.is_some() {
        return Ok(());
    }
    let are_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_money = |cell: &Cell| Amount::of(cell.text, false).is_some_and(|a| a.is_money());
    let is_cut = |(left, right): (Cell, Cell)| {
        let head = left.digits().trim_start_matches('-');
        let group = right.text.split(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
        // Neither a quote nor a space lies beside the comma.
        left.text.as_bytes().as_ptr_range().end.addr() + 1 == right.text.as_ptr().addr()
            && (1..=3).contains(&head.len())
            && are_digits(head)
            && left.text.ends_with(head)
            && group.len() == 3
            // A count before a price is common, so there a header settles it.
            && if is_money(&left) { !right.is_amount() } else { body.layout.header.is_none() && is_money(&right) }
    };
    let all = cells(row, Delimiter::Comma);
    let Some(column) = all.clone().zip(all.skip(1)).position(is_cut) else { return Ok(()) };
    let message = format!(
        "the comma after this cell may group the thousands of an amount; put quotes around each \
         amount, or pass {} comma if it parts two cells",
        body.options.flag("delimiter")
    );
    Err(Error::bad(message).at(body.records.place(row, column)))
}
