//! Looks at the units of a table that holds per cents or money.

use super::{amount::Amount, body::Body, lookalikes::is_currency_sign};
use crate::{
    Input,
    error::{Error, Result, quoted},
};

/// Refuses a column with two units, and says which kinds of amounts were read.
pub(super) fn check(body: &Body, input: &mut Input) -> Result<()> {
    let (layout, records) = (body.layout, body.records);
    let mut units: Vec<Option<Amount>> = vec![None; layout.width];
    let (mut per_cents, mut money, mut negatives) = (false, false, false);
    for &row in layout.body {
        for (column, cell) in body.entries(row) {
            let Some(amount) = Amount::split(cell.text.trim()) else { continue };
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
    // "Rm 101" is a price in Malaysia and a room elsewhere, and "(1)" may number a row.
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
        && layout.body.iter().copied().all(could_be_name)
    {
        input.notices.push(format!(
            "{} was read as amounts; pass {} yes if it holds names",
            records.column(layout.margin),
            body.options.flag("row-names")
        ));
    }
    Ok(())
}
