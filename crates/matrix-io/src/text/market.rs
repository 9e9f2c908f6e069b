//! Matrix Market files.

use std::collections::BTreeMap;

use sgpd_matrix::{Complex, Matrix, Order, WideInt};

use super::{
    number::{self, Number},
    places::Places,
    records::{after_break, first_line},
    refusal,
};
use crate::{
    Input, ReadOptions,
    error::{Error, Result, counted, quoted},
    sparse,
};

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Real,
    Complex,
    Integer,
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    /// Of complex entries. Real ones that are declared so are symmetric.
    Hermitian,
}

struct Banner {
    sparse: bool,
    field: Field,
    symmetry: Symmetry,
}

/// What follows `%%MatrixMarket`, if `line` is a banner.
fn banner_words(line: &str) -> Option<&str> {
    let line = line.trim_start().strip_prefix('%')?.trim_start_matches(['%', ' ']);
    let (word, rest) = line.split_at_checked(12)?;
    word.eq_ignore_ascii_case("MatrixMarket").then_some(rest)
}

/// Whether a banner comes before the first line that is not a comment.
pub(crate) fn recognises(text: &str) -> bool {
    Lines::new(text).banner().is_some()
}

pub(crate) fn read(text: &str, options: &ReadOptions) -> Result<Input> {
    let mut lines = Lines::new(text);
    let words = lines.banner().unwrap_or_default();
    let banner = Banner::parse(words).map_err(|error| lines.place(error))?;
    let (rows, cols, count) = banner.size(&mut lines).map_err(|error| lines.place(error))?;
    // An entry takes a digit and a separator.
    if count > lines.rest.len().div_ceil(2) {
        return Err(cut_short(&format!("it claims {count} entries but is too short for them")));
    }
    let len = (rows as u64).saturating_mul(cols as u64).saturating_mul(banner.parts() as u64);
    let mut listed = None;
    if banner.sparse {
        let (shape, dense) = ((rows, cols), len.saturating_mul(8));
        let parts = banner.parts();
        sparse::check_shape(shape, parts, options)?;
        // An entry may have a mirror image.
        let count = count * if banner.symmetry == Symmetry::General { 1 } else { 2 };
        let words = count * parts;
        // Filling in the whole matrix is quicker, and with many entries it takes less.
        let room = sparse::allowance(shape, parts, options).min(words as u64 * sparse::READING);
        if dense > room && !sparse::is_small(shape, parts, options) {
            sparse::check(shape, parts, count, text.len() as u64, options)?;
            listed = Some(words);
        }
    }
    if listed.is_none() {
        options.check_memory(len.saturating_mul(8).saturating_add(text.len() as u64))?;
    } else if len > isize::MAX as u64 {
        return Err(Error::damaged("it claims an impossible shape"));
    }
    let mut sums = Sums {
        rows,
        cols,
        banner,
        bits: Places::new(len, listed)?,
        beyond: BTreeMap::new(),
        underflow: false,
        complex_diagonal: false,
    };
    if sums.banner.sparse {
        sums.read_coordinates(&mut lines, count)?;
    } else {
        sums.read_array(&mut lines, count)?;
    }
    if lines.next().is_some() {
        return Err(lines.place(surplus(count)));
    }
    let Sums { underflow, complex_diagonal, .. } = sums;
    let mut input = sums.finish(options)?;
    let words: Vec<_> = words.split_whitespace().skip(1).take(3).collect();
    input.note(format!("Matrix Market {}", words.join(" ").to_lowercase()));
    if underflow {
        input.note_underflow();
    }
    if complex_diagonal {
        let notice = "it is declared Hermitian, but its diagonal is not real; the diagonal was read \
                      as it is written, as SciPy does";
        input.notices.push(notice.into());
    }
    Ok(input)
}

fn surplus(count: usize) -> Error {
    Error::bad(format!("there are more entries than the {count} declared; correct the size line"))
}

fn shortfall(found: usize, count: usize) -> Error {
    cut_short(&format!("it ends after {found} of {count} entries"))
}

fn cut_short(cause: &str) -> Error {
    Error::bad(format!(
        "{cause}; correct the size line, or copy the file again if it was cut short"
    ))
}

fn not_a_number(word: &str) -> Error {
    if !number::is_complex(word) {
        return refusal::not_a_number(word, "");
    }
    Error::bad(
        "this is a complex number; write its real and its imaginary part as two numbers, and \
         declare the file complex",
    )
}

impl Banner {
    fn parse(words: &str) -> Result<Self> {
        let words = words.to_lowercase();
        let mut words = words.split_whitespace();
        let unknown = |word: Option<&str>, expected: &str| {
            let found = word.map_or("nothing".into(), |word| quoted(word, 24));
            Err(Error::bad(format!("the banner has {found} where it needs {expected}; correct it")))
        };
        match words.next() {
            Some("matrix") => {}
            other => return unknown(other, "matrix"),
        }
        let sparse = match words.next() {
            Some("coordinate") => true,
            Some("array") => false,
            other => return unknown(other, "coordinate or array"),
        };
        let field = match words.next() {
            Some("real" | "double") => Field::Real,
            Some("integer" | "unsigned-integer") => Field::Integer,
            Some("pattern") if sparse => Field::Pattern,
            Some("complex") => Field::Complex,
            other => return unknown(other, "real, complex, integer or, with coordinates, pattern"),
        };
        let symmetry = match words.next() {
            Some("general") => Symmetry::General,
            Some("hermitian") if field == Field::Complex => Symmetry::Hermitian,
            Some("symmetric" | "hermitian") => Symmetry::Symmetric,
            Some("skew-symmetric") => Symmetry::Skew,
            other => return unknown(other, "general, symmetric, skew-symmetric or hermitian"),
        };
        Ok(Self { sparse, field, symmetry })
    }

    /// The numbers that make up one entry.
    fn parts(&self) -> usize {
        if self.field == Field::Complex { 2 } else { 1 }
    }

    /// Rows, columns, and how many entries the file lists.
    fn size(&self, lines: &mut Lines) -> Result<(usize, usize, usize)> {
        let words = lines.next().unwrap_or_default().split_whitespace().take(4);
        let size = |word: &str| usize::try_from(word.parse::<isize>().ok()?).ok();
        let sizes: Option<Vec<_>> = words.map(size).collect();
        let (rows, cols, listed) = match (self.sparse, sizes.as_deref()) {
            (true, Some(&[rows, cols, count])) => (rows, cols, Some(count)),
            (false, Some(&[rows, cols])) => (rows, cols, None),
            (true, _) => {
                return Err(Error::bad("expected the size: rows, columns and entries; correct it"));
            }
            (false, _) => {
                return Err(Error::bad("expected the size: rows and columns; correct it"));
            }
        };
        let stored = match self.symmetry {
            Symmetry::General => rows.saturating_mul(cols),
            _ if rows != cols => {
                return Err(Error::bad("only a square matrix has a symmetry; declare it general"));
            }
            Symmetry::Symmetric | Symmetry::Hermitian => rows.saturating_mul(rows + 1) / 2,
            Symmetry::Skew => rows.saturating_mul(rows.saturating_sub(1)) / 2,
        };
        Ok((rows, cols, listed.unwrap_or(stored)))
    }
}

/// The lines that hold something, without comments.
struct Lines<'a> {
    rest: &'a str,
    number: usize,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str) -> Self {
        Self { rest: text, number: 0 }
    }

    fn raw(&mut self) -> Option<&'a str> {
        let line = (!self.rest.is_empty()).then(|| first_line(self.rest))?;
        self.rest = after_break(&self.rest[line.len()..]);
        self.number += 1;
        Some(line.trim()).map(|line| if line.starts_with("```") { "" } else { line })
    }

    fn banner(&mut self) -> Option<&'a str> {
        std::iter::from_fn(|| self.raw())
            .take_while(|line| line.is_empty() || line.starts_with(['%', '#']))
            .find_map(banner_words)
    }

    fn next(&mut self) -> Option<&'a str> {
        std::iter::from_fn(|| self.raw())
            .map(|line| match line.split_once('%') {
                // "25%" is a per cent, not 25 and a comment.
                Some((before, remark)) if before.is_empty() || !remark.is_empty() => before,
                _ => line,
            })
            .find(|line| !line.is_empty())
    }

    fn place(&self, error: Error) -> Error {
        error.at(format!("line {}", self.number))
    }

    fn place_word(&self, error: Error, index: usize) -> Error {
        error.at(format!("line {}, column {}", self.number, index + 1))
    }
}

/// The matrix so far, column after column.
struct Sums {
    rows: usize,
    cols: usize,
    banner: Banner,
    /// The bits of an `f64` or an `i64`, for each part of each entry.
    bits: Places,
    /// Integer sums that have left the range of `i64`, by position.
    beyond: BTreeMap<usize, WideInt>,
    /// Whether a value was so small that it became zero.
    underflow: bool,
    /// Whether a Hermitian matrix has a diagonal entry that is not real.
    complex_diagonal: bool,
}

/// The bits of real and imaginary parts in turn.
struct Pairs(Vec<u64>);

impl AsRef<[Complex<f64>]> for Pairs {
    fn as_ref(&self) -> &[Complex<f64>] {
        bytemuck::cast_slice(&self.0)
    }
}

impl Sums {
    fn read_array(&mut self, lines: &mut Lines, count: usize) -> Result<()> {
        let symmetry = self.banner.symmetry;
        let top = |col: usize| match symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric | Symmetry::Hermitian => col,
            Symmetry::Skew => col + 1,
        };
        let (mut row, mut col) = (top(0), 0);
        for found in 0..count {
            let line = lines.next().ok_or_else(|| shortfall(found, count))?;
            let (mut words, parts) =
                (line.split([' ', '\t']).filter(|x| !x.is_empty()), self.banner.parts());
            let words = [(); 3].map(|()| words.next());
            // Values typed as the rows of the matrix would be read as its columns.
            if words.iter().flatten().count() != parts {
                let what = if parts == 1 { "one value" } else { "a real and an imaginary part" };
                let message =
                    format!("an array lists {what} a line, column after column; correct it");
                return Err(lines.place_word(Error::bad(message), 1));
            }
            for (part, word) in words.into_iter().flatten().enumerate() {
                self.add((row, col), part, word.trim_end())
                    .map_err(|e| lines.place_word(e, part))?;
            }
            row += 1;
            if row == self.rows {
                col += 1;
                row = top(col);
            }
        }
        Ok(())
    }

    fn read_coordinates(&mut self, lines: &mut Lines, count: usize) -> Result<()> {
        let mirrored = self.banner.symmetry != Symmetry::General;
        let mut seen = if mirrored { self.bits.marks()? } else { Places::All(Vec::new()) };
        let width = if self.banner.field == Field::Pattern { 2 } else { 2 + self.banner.parts() };
        for found in 0..count {
            let line = lines.next().ok_or_else(|| shortfall(found, count))?;
            let mut words = line.split_whitespace();
            let words = [(); 5].map(|()| words.next());
            let len = words.iter().flatten().count();
            if len != width {
                let message = format!("an entry needs {}; correct it", counted(width, "number"));
                return Err(lines.place_word(Error::bad(message), len.min(width)));
            }
            let index = |at: usize, limit: usize| {
                let index = words[at].and_then(|word| word.parse::<usize>().ok());
                index.filter(|index| (1..=limit).contains(index)).ok_or_else(|| {
                    let message = format!("the index must lie between 1 and {limit}; correct it");
                    lines.place_word(Error::bad(message), at)
                })
            };
            let (row, col) = (index(0, self.rows)? - 1, index(1, self.cols)? - 1);
            if mirrored && row != col {
                let (own, twin) = (col * self.rows + row, row * self.rows + col);
                seen[own / 64] |= 1 << (own % 64);
                if seen[twin / 64] >> (twin % 64) & 1 == 1 {
                    return Err(lines.place(Error::bad(
                        "this entry's mirror image is listed too, so both would count twice; \
                         list one triangle, or declare the matrix general",
                    )));
                }
            }
            for part in 0..self.banner.parts() {
                let word = words[2 + part].unwrap_or("1");
                self.add((row, col), part, word).map_err(|e| lines.place_word(e, 2 + part))?;
            }
        }
        Ok(())
    }

    /// Adds one part of a value at its place and, by the symmetry, at the mirror image.
    fn add(&mut self, (row, col): (usize, usize), part: usize, word: &str) -> Result<()> {
        let number = number::fortran(word).ok_or_else(|| not_a_number(word))?;
        self.underflow |= number == Number::Float(0.0) && !number::spells_zero(word);
        let (symmetry, parts) = (self.banner.symmetry, self.banner.parts());
        let skew = symmetry == Symmetry::Skew || symmetry == Symmetry::Hermitian && part == 1;
        if skew && row == col && number != Number::Integer(0) && number != Number::Float(0.0) {
            if symmetry == Symmetry::Skew {
                return Err(Error::bad("a skew-symmetric matrix has a zero diagonal; correct it"));
            }
            self.complex_diagonal = true;
        }
        let own = ((col * self.rows + row) * parts + part, 1);
        let twin = (symmetry != Symmetry::General && row != col)
            .then(|| ((row * self.rows + col) * parts + part, if skew { -1 } else { 1 }));
        let mut places = std::iter::once(own).chain(twin);
        if matches!(self.banner.field, Field::Real | Field::Complex) {
            let value = match number {
                Number::Float(x) => x,
                Number::Integer(n) => n as f64,
                Number::Long(_) | Number::Huge(_) => word.parse().unwrap_or(f64::INFINITY),
            };
            return places.try_for_each(|(at, sign)| self.add_float(at, f64::from(sign) * value));
        }
        let value = match number {
            // Below 2^53 a whole float is the integer that was written.
            Number::Float(x) if x.fract() == 0.0 && x.abs() < (1u64 << 53) as f64 => {
                (x as i64).into()
            }
            Number::Float(_) => {
                return Err(Error::bad("this is not written as an integer; declare the file real"));
            }
            _ => number.long().ok_or_else(refusal::too_long)?,
        };
        places
            .try_for_each(|(at, sign)| self.add_integer(at, if sign < 0 { -value } else { value }))
    }

    fn add_float(&mut self, at: usize, value: f64) -> Result<()> {
        // Adding to +0 would lose the sign of a −0.
        let sum = if self.bits[at] == 0 { value } else { f64::from_bits(self.bits[at]) + value };
        self.bits[at] = sum.to_bits();
        if sum.is_finite() { Ok(()) } else { Err(refusal::overflow()) }
    }

    fn add_integer(&mut self, at: usize, value: WideInt) -> Result<()> {
        let sum = self.beyond.remove(&at).unwrap_or(self.bits[at].cast_signed().into());
        let sum = sum.checked_add(value).filter(|&sum| sum != WideInt::MIN);
        let sum = sum.ok_or_else(refusal::too_long)?;
        self.bits[at] = i64::try_from(sum).map_or(0, i64::cast_unsigned);
        if i64::try_from(sum).is_err() {
            self.beyond.insert(at, sum);
        }
        Ok(())
    }

    fn finish(self, options: &ReadOptions) -> Result<Input> {
        let Self { rows, cols, banner, bits, beyond, .. } = self;
        let (shape, (mut bits, places)) = ((rows, cols), bits.into_words());
        let parts = banner.parts();
        // The values of a list make one column.
        let (rows, cols) = places.as_ref().map_or(shape, |places| (places.len() / parts, 1));
        let slot = |at: usize| places.as_ref().map_or(at, |all| all.partition_point(|&x| x < at));
        let order = Order::ColumnMajor;
        let matrix = if banner.field == Field::Real {
            Matrix::from_buffer(rows, cols, order, bytemuck::cast_vec::<_, f64>(bits))
        } else if banner.field == Field::Complex {
            Matrix::from_buffer(rows, cols, order, Pairs(bits))
        } else if beyond.is_empty() {
            Matrix::from_buffer(rows, cols, order, bytemuck::cast_vec::<_, i64>(bits))
        } else if bits.iter().all(|bits| bits.cast_signed() >= 0)
            && beyond.values().all(|&sum| u64::try_from(sum).is_ok())
        {
            beyond.into_iter().for_each(|(at, sum)| bits[slot(at)] = sum.as_u64());
            Matrix::from_buffer(rows, cols, order, bits)
        } else {
            options.check_long(bits.len() as u64)?;
            let mut long: Vec<WideInt> =
                bits.iter().map(|bits| bits.cast_signed().into()).collect();
            beyond.into_iter().for_each(|(at, sum)| long[slot(at)] = sum);
            Matrix::from_buffer(rows, cols, order, long)
        };
        let matrix = matrix.map_err(|error| Error::system(error.to_string()))?;
        let source = match places {
            None if !banner.sparse || sparse::is_small(shape, parts, options) => {
                return Ok(Input::new(matrix));
            }
            None => sparse::dense(matrix, options),
            Some(places) => {
                let places = places.into_iter().step_by(parts).map(|at| at / parts);
                let places = places.map(|at| (at % shape.0, at / shape.0));
                sparse::source(shape, places, &matrix, options)?
            }
        };
        Ok(Input::new(source))
    }
}
