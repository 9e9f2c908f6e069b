//! Parses the rows of a table, in parallel.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;
use sgpd_kernel::with_standard_floats;
use sgpd_matrix::{Matrix, WideInt};

use super::{
    amount::Amount,
    cells::{Cell, cells},
    layout::Layout,
    names::{Kind, is_word},
    number::{self, Number},
    records::{Records, sample},
    refusal,
};
use crate::{
    Decimal, Delimiter, ReadOptions,
    contents::zeroed,
    error::{Error, Result, counted},
};

/// Entries in one parallel task.
const TASK: usize = 1 << 14;

pub(super) struct Body<'a> {
    pub records: &'a Records<'a>,
    pub layout: &'a Layout<'a>,
    pub options: &'a ReadOptions,
    pub seen: Seen,
}

/// What parsing met that the description should mention.
#[derive(Default)]
pub(super) struct Seen {
    pub grouping: AtomicBool,
    pub amounts: AtomicBool,
    /// A number so small that it became zero.
    pub underflow: AtomicBool,
}

/// Sets a flag, without contending for it once it is set.
fn raise(flag: &AtomicBool) {
    if !flag.load(Relaxed) {
        flag.store(true, Relaxed);
    }
}

/// Where parsing stopped. The column counts from 0 and includes the margin and the name.
struct Stop<'a> {
    row: &'a str,
    column: usize,
    cause: Cause<'a>,
}

enum Cause<'a> {
    Width,
    NotANumber(Cell<'a>),
    /// A number that the type being tried cannot hold.
    Unfit(Number),
}

impl<'a> Body<'a> {
    pub fn cols(&self) -> usize {
        let all = self.layout.width - usize::from(self.layout.has_row_names);
        self.layout.selection.as_ref().map_or(all, |selection| selection.columns.len())
    }

    /// The cells of a row that hold entries, each with its column.
    pub fn entries(&self, row: &'a str) -> impl Iterator<Item = (usize, Cell<'a>)> + use<'a> {
        let skip = self.layout.margin + usize::from(self.layout.has_row_names);
        let layout = self.layout;
        let all = cells(row, layout.delimiter).enumerate().skip(skip);
        all.filter(move |&(column, _)| !layout.leaves_out(column))
    }

    /// The first cell with a point or comma for which `test` answers, in rows with one of `marks`.
    fn find<T: Send>(
        &self,
        marks: [u8; 2],
        test: impl Fn(Cell) -> Option<T> + Sync,
    ) -> Option<(&'a str, usize, T)> {
        let search = |&row: &&'a str| {
            memchr::memchr2(marks[0], marks[1], row.as_bytes())?;
            self.entries(row)
                .filter(|(_, cell)| cell.text.contains(['.', ',', '．', '，']))
                .find_map(|(column, cell)| Some((row, column, test(cell)?)))
        };
        self.layout.body.par_iter().find_map_first(search)
    }

    /// The decimal mark: as given, or as the first cell with only one reading has it.
    pub fn decimal(&self) -> Result<Decimal> {
        if let Some(mark) = self.options.decimal {
            return Ok(mark);
        }
        let delimiter = self.layout.delimiter;
        let comma = if delimiter == Delimiter::Comma { b'"' } else { b',' };
        let readings = |cell: Cell| (cell.number(Decimal::Point), cell.number(Decimal::Comma));
        let settled = self.find([b'.', comma], |cell| match readings(cell) {
            (Some(_), None) => Some(Decimal::Point),
            (None, Some(_)) => Some(Decimal::Comma),
            _ => None,
        });
        if let Some((.., mark)) = settled {
            return self.check_stray_mark(mark).map(|()| mark);
        }
        let open = |mark: u8, hint: u8| {
            let has_mark = |cell: Cell| cell.digits().as_bytes().contains(&mark);
            self.find([hint; 2], |cell| {
                (has_mark(cell) && cell.kind() == Kind::Number).then_some(())
            })
        };
        // Points group digits only where commas are decimal marks. Semicolons suggest such a
        // locale; so do tabs or a single column, if cells like 980 stand beside cells like 1.250.
        let has_integer = |row: &&'a str| {
            self.entries(row).any(|(_, cell)| {
                matches!(
                    number::parse(cell.digits(), Decimal::Point, true),
                    Some(Number::Integer(_))
                )
            })
        };
        let doubt = open(b',', comma).or_else(|| match delimiter {
            Delimiter::Semicolon => open(b'.', b'.'),
            _ if delimiter == Delimiter::Tab || self.layout.width == 1 => {
                open(b'.', b'.').filter(|_| self.layout.body.iter().any(has_integer))
            }
            _ => None,
        });
        // Money seldom has three decimals.
        let is_money = |cell: Cell| {
            let amount = Amount::of(cell.trimmed(), cell.spaced).filter(Amount::is_money)?;
            amount.digits.contains('.').then_some(())
        };
        let doubt = doubt.or_else(|| self.find([b'.'; 2], is_money));
        let Some((row, column, ())) = doubt else { return Ok(Decimal::Point) };
        let flag = self.options.flag("decimal");
        let message = format!(
            "the mark before the last three digits may be a decimal mark or group thousands, and \
             no other cell settles it; pass {flag} point or {flag} comma"
        );
        Err(self.place(Error::bad(message), row, column))
    }

    /// Stops at `3,500` among cells like `0.125`, where it may be a fraction with the wrong mark,
    /// unless a cell such as `1,234.5` shows that the table groups digits.
    fn check_stray_mark(&self, mark: Decimal) -> Result<()> {
        let (own, other, opposite) = match mark {
            // A comma inside such a cell took quotes, so it is no slip.
            Decimal::Point if self.layout.delimiter == Delimiter::Comma => return Ok(()),
            Decimal::Point => (b'.', b',', Decimal::Comma),
            Decimal::Comma => (b',', b'.', Decimal::Point),
        };
        let grouped = |in_doubt: bool| {
            self.find([other; 2], |cell| {
                let fits = cell.digits().as_bytes().contains(&other) && cell.number(mark).is_some();
                (fits && cell.number(opposite).is_some() == in_doubt).then_some(())
            })
        };
        let three_decimals = |cell: Cell| (cell.digits().bytes().nth_back(3)? == own).then_some(());
        if let Some((row, column, ())) = grouped(true)
            && grouped(false).is_none()
            && self.find([own; 2], three_decimals).is_some()
        {
            let message = format!(
                "other cells have three digits after a decimal {mark}, so the {opposite} here may \
                 be a slip; correct it, or pass {} {mark} if it groups thousands",
                self.options.flag("decimal")
            );
            return Err(self.place(Error::bad(message), row, column));
        }
        Ok(())
    }

    /// The entries as int64, else as uint64, else as long integers, else as float64.
    ///
    /// `check` is told the bytes that they take before they are allocated.
    pub fn parse(&self, mark: Decimal, check: impl Fn(u64) -> Result<()>) -> Result<Matrix> {
        let (rows, cols) = (self.layout.body.len(), self.cols());
        // A row too short to hold its entries must not make the matrix outgrow the file.
        if let Some(short) = self.layout.body.iter().position(|row| row.len() < cols) {
            check(cols as u64 * 8)?;
            let mut scratch = zeroed::<u64>(cols as u64)?;
            for row in &self.layout.body[..=short] {
                self.row(row, mark, &mut scratch, &|_| Some(0))
                    .map_err(|s| self.explain(s, mark))?;
            }
        }
        let len = rows as u64 * cols as u64;
        check(len * 8)?;
        let mut bits = zeroed::<u64>(len)?;
        let shaped = |matrix: Result<Matrix, _>| matrix.map_err(|e| Error::system(format!("{e}")));

        let signed = |number| match number {
            Number::Integer(n) => i64::try_from(n).ok().map(i64::cast_unsigned),
            _ => None,
        };
        let Some(beyond) = self.fill(&mut bits, mark, signed) else {
            return shaped(Matrix::new(rows, cols, bytemuck::cast_vec::<_, i64>(bits)));
        };
        match beyond.cause {
            Cause::Unfit(Number::Float(_)) => {}
            Cause::Unfit(_) => {
                let unsigned = |number| match number {
                    Number::Integer(n) => u64::try_from(n).ok(),
                    _ => None,
                };
                if self.fill(&mut bits, mark, unsigned).is_none() {
                    return shaped(Matrix::new(rows, cols, bits));
                }
                let has_float = AtomicBool::new(false);
                let note = |number| {
                    if matches!(number, Number::Float(_)) {
                        has_float.store(true, Relaxed);
                    }
                    Some(0)
                };
                if let Some(stop) = self.fill(&mut bits, mark, note) {
                    return Err(self.explain(stop, mark));
                } else if !has_float.into_inner() {
                    drop(bits);
                    self.options.check_long(len)?;
                    check(len * size_of::<WideInt>() as u64)?;
                    let mut long = vec![WideInt::ZERO; len as usize];
                    return match self.fill(&mut long, mark, Number::long) {
                        None => shaped(Matrix::new(rows, cols, long)),
                        Some(stop) => Err(self.place(refusal::too_long(), stop.row, stop.column)),
                    };
                }
            }
            _ => return Err(self.explain(beyond, mark)),
        }
        match self.fill(&mut bits, mark, |number| exact_float(number).map(f64::to_bits)) {
            None => shaped(Matrix::new(rows, cols, bytemuck::cast_vec::<_, f64>(bits))),
            Some(stop) => Err(self.explain(stop, mark)),
        }
    }

    /// Stores every entry as `convert` gives it, or returns the first place where that fails.
    fn fill<T: Send>(
        &self,
        bits: &mut [T],
        mark: Decimal,
        convert: impl Fn(Number) -> Option<T> + Sync,
    ) -> Option<Stop<'a>> {
        let (cols, height) = (self.cols(), TASK.div_ceil(self.cols()));
        let tasks = self.layout.body.par_chunks(height).zip(bits.par_chunks_mut(height * cols));
        tasks.find_map_first(|(rows, bits)| {
            let mut rows = rows.iter().zip(bits.chunks_mut(cols));
            // Short decimals are parsed by a float multiplication, and a pool's threads keep the
            // floating-point mode that they were started in.
            with_standard_floats(|| {
                rows.find_map(|(row, bits)| self.row(row, mark, bits, &convert).err())
            })
        })
    }

    fn row<T>(
        &self,
        row: &'a str,
        mark: Decimal,
        bits: &mut [T],
        convert: &impl Fn(Number) -> Option<T>,
    ) -> Result<(), Stop<'a>> {
        let stop = |column, cause| Stop { row, column, cause };
        let mut cells = cells(row, self.layout.delimiter);
        if let Some(at) = cells.by_ref().take(self.layout.margin).position(|c| !c.text.is_empty()) {
            return Err(stop(at, Cause::Width));
        }
        let skip = self.layout.margin + usize::from(self.layout.has_row_names);
        if self.layout.has_row_names {
            cells.next();
        }
        let end = self.layout.margin + self.layout.width;
        let places = self.layout.selection.as_ref().map(|selection| &selection.places);
        for column in skip..end {
            let Some(place) =
                places.map_or(Some(column - skip), |p| p[column - self.layout.margin])
            else {
                // A missing cell may have moved the others, so even one that is left out must exist.
                cells.next().ok_or_else(|| stop(column, Cause::Width))?;
                continue;
            };
            let mut from_here = cells.clone();
            let number = match cells.bare_number(mark) {
                Some(number) => number,
                None => {
                    let cell = cells.next().ok_or_else(|| stop(column, Cause::Width))?;
                    let digits = cell.digits();
                    if digits.len() < cell.trimmed().len() {
                        raise(&self.seen.amounts);
                    }
                    if number::is_grouped(digits, mark) {
                        raise(&self.seen.grouping);
                    }
                    cell.number(mark).ok_or_else(|| stop(column, Cause::NotANumber(cell)))?
                }
            };
            if number == Number::Float(0.0)
                && from_here.next().is_some_and(|cell| !number::spells_zero(cell.text))
            {
                raise(&self.seen.underflow);
            }
            bits[place] = convert(number).ok_or_else(|| stop(column, Cause::Unfit(number)))?;
        }
        match cells.position(|cell| !cell.text.is_empty()) {
            Some(extra) => Err(stop(end + extra, Cause::Width)),
            None => Ok(()),
        }
    }

    fn explain(&self, stop: Stop, mark: Decimal) -> Error {
        let (layout, flag) = (self.layout, |name| self.options.flag(name));
        let error = match stop.cause {
            Cause::Width if self.records.frame.is_some() => Error::bad(
                "this cell lies outside the table that the other rows form; delete it, or fill in \
                 its column",
            ),
            Cause::Width => {
                let found = cells(stop.row, layout.delimiter).count();
                let remedy = match layout.delimiter {
                    Delimiter::Comma if found.max(layout.width) == 2 => {
                        format!("{} comma if commas are decimal marks", flag("decimal"))
                    }
                    other => format!("{} if cells are not {other}-separated", flag("delimiter")),
                };
                Error::bad(format!(
                    "this row has {} where the table has {}; correct it, or pass {remedy}",
                    counted(found, "cell"),
                    layout.margin + layout.width
                ))
            }
            Cause::NotANumber(cell) if cell.kind() == Kind::Number => {
                let other = if mark == Decimal::Point { Decimal::Comma } else { Decimal::Point };
                // A cell that needs this mark would fail under the other.
                let needs_mark = |x: Cell| x.number(mark).is_some() && x.number(other).is_none();
                let mut entries = layout.body.iter().flat_map(|row| self.entries(row));
                let remedy = (self.options.decimal.filter(|_| !entries.any(|x| needs_mark(x.1))))
                    .map(|_| format!(", or pass {} {other}", flag("decimal")));
                Error::bad(format!(
                    "this number does not fit the table's decimal {mark}; use one mark \
                     throughout{}",
                    remedy.unwrap_or_default()
                ))
            }
            Cause::NotANumber(cell) => {
                let mut remedy = String::new();
                if self.options.selects() && layout.selection.is_none() {
                    remedy += ", or correct --columns or --drop-columns, which name no column here";
                }
                if layout.header.is_none() && stop.row.as_ptr() == layout.body[0].as_ptr() {
                    remedy += &format!(", or pass {} yes if this row holds names", flag("header"));
                }
                if stop.column == layout.margin && layout.width > 1 {
                    let flag = flag("row-names");
                    remedy += &format!(", or pass {flag} yes if this column holds names");
                }
                let is_text = |row: &&str| {
                    let cell = cells(row, layout.delimiter).nth(stop.column);
                    cell.is_some_and(|cell| cell.kind() != Kind::Number)
                };
                if stop.column > layout.margin && sample(layout.body).iter().all(is_text) {
                    let column = self.heading(stop.column);
                    remedy += &format!(
                        ", or leave this column out with {} {column}",
                        flag("drop-columns")
                    );
                }
                if cell.text.is_empty() && layout.delimiter == Delimiter::Tab {
                    let flag = flag("delimiter");
                    remedy += &format!(", or pass {flag} space if tabs only align the columns");
                }
                if layout.width == 1 && number::is_number(cell.text, true) {
                    let flag = flag("delimiter");
                    remedy += &format!(", or pass {flag} tab if spaces group digits");
                }
                refusal::not_a_number(cell.trimmed(), &remedy)
            }
            Cause::Unfit(Number::Float(_)) => refusal::overflow(),
            Cause::Unfit(_) => Error::bad(
                "other cells make this a float64 table, which would round this integer; write \
                 every cell as an integer, or give this one a decimal mark to accept the rounding",
            ),
        };
        self.place(error, stop.row, stop.column)
    }

    fn place(&self, error: Error, row: &str, column: usize) -> Error {
        error.at(self.records.place(row, column))
    }

    /// How a flag names a column: by its heading if that is its alone and a shell takes it as it
    /// is, or else by number.
    fn heading(&self, column: usize) -> String {
        let index = column - self.layout.margin;
        let names = self.layout.column_names.as_ref();
        let cell =
            names.and_then(|row| row.iter().nth(index - usize::from(self.layout.has_row_names)));
        let is_simple = |text: &str| {
            is_word(text)
                && text.len() <= 40
                && text.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c))
        };
        let uses = |word: &str| {
            let header = cells(self.layout.header.unwrap_or_default(), self.layout.delimiter);
            header.filter(|cell| cell.trimmed() == word).count()
        };
        match (cell, (index + 1).to_string()) {
            (Some(cell), _) if is_simple(cell.text) && uses(cell.text) == 1 => cell.text.into(),
            (_, number) if uses(&number) > 0 => format!("@{number}"),
            (_, number) => number,
        }
    }
}

/// The number as a finite float, unless that rounds an integer.
#[inline]
fn exact_float(number: Number) -> Option<f64> {
    match number {
        Number::Float(x) => x.is_finite().then_some(x),
        Number::Integer(n) if n.unsigned_abs() <= 1 << 53 => Some(n as i64 as f64),
        Number::Integer(n) => {
            let magnitude = n.unsigned_abs();
            (magnitude >> magnitude.trailing_zeros() < 1 << 53).then_some(n as f64)
        }
        Number::Long(n) => {
            let (magnitude, zeros) = (n.unsigned_abs(), n.trailing_zeros());
            let odd = u64::try_from(magnitude >> zeros).ok().filter(|&odd| odd < 1 << 53)?;
            Some(odd as f64 * n.signum128() as f64 * f64::from_bits(u64::from(1023 + zeros) << 52))
        }
        Number::Huge(exact) => exact,
    }
}
