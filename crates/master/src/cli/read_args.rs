//! The two input files, and the flags that say how to read them.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use clap::builder::BoolishValueParser as YesNo;
use sgpd_matrix_io::{Decimal, Delimiter, Input, ReadOptions, open};
use sgpd_net::parse_size;

use super::Failure;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Inputs")]
pub struct ReadArgs {
    /// The left matrix: .npy, .mtx, a text table, FILE.npz:NAME, FILE.safetensors:NAME, or -
    #[arg(help_heading = "Arguments")]
    a: PathBuf,
    /// The right matrix
    #[arg(help_heading = "Arguments")]
    b: PathBuf,
    /// Whether a table's first row is a header; --header-a and --header-b for one file
    #[arg(long, value_name = "yes|no", value_parser = YesNo::new(), hide_possible_values = true)]
    header: Option<bool>,
    /// Whether its first column holds row names; also --row-names-a and --row-names-b
    #[arg(long, value_name = "yes|no", value_parser = YesNo::new(), hide_possible_values = true)]
    row_names: Option<bool>,
    /// comma, semicolon, tab or space; also --delimiter-a and --delimiter-b
    #[arg(long, value_name = "NAME")]
    delimiter: Option<Delimiter>,
    /// The decimal mark, point or comma; also --decimal-a and --decimal-b
    #[arg(long, value_name = "NAME")]
    decimal: Option<Decimal>,
    /// What a sparse or compressed file may expand to [default: 4GiB]
    #[arg(long, env = "SGPD_MAX_EXPANSION", value_name = "SIZE", value_parser = parse_size)]
    max_expansion: Option<u64>,
    #[arg(long, hide = true, value_name = "yes|no", value_parser = YesNo::new())]
    header_a: Option<bool>,
    #[arg(long, hide = true, value_name = "yes|no", value_parser = YesNo::new())]
    header_b: Option<bool>,
    #[arg(long, hide = true, value_name = "yes|no", value_parser = YesNo::new())]
    row_names_a: Option<bool>,
    #[arg(long, hide = true, value_name = "yes|no", value_parser = YesNo::new())]
    row_names_b: Option<bool>,
    #[arg(long, hide = true, value_name = "NAME")]
    delimiter_a: Option<Delimiter>,
    #[arg(long, hide = true, value_name = "NAME")]
    delimiter_b: Option<Delimiter>,
    #[arg(long, hide = true, value_name = "NAME")]
    decimal_a: Option<Decimal>,
    #[arg(long, hide = true, value_name = "NAME")]
    decimal_b: Option<Decimal>,
}

impl ReadArgs {
    pub fn paths(&self) -> [&Path; 2] {
        [&self.a, &self.b]
    }

    /// Opens A and B. What they hold in memory is taken from `memory`. An array that can be read
    /// piece by piece is loaded only if it takes at most `small` bytes.
    pub fn open(&self, memory: &mut u64, small: u64) -> Result<[Arc<Input>; 2], Failure> {
        let forms = [
            (self.header_a, self.row_names_a, self.delimiter_a, self.decimal_a),
            (self.header_b, self.row_names_b, self.delimiter_b, self.decimal_b),
        ];
        let read = |side: usize, memory: u64| {
            let (header, row_names, delimiter, decimal) = forms[side];
            let options = ReadOptions::default()
                .header(header.or(self.header))
                .row_names(row_names.or(self.row_names))
                .delimiter(delimiter.or(self.delimiter))
                .decimal(decimal.or(self.decimal))
                .max_expansion(self.max_expansion.unwrap_or(sgpd_matrix_io::DEFAULT_MAX_EXPANSION))
                .max_memory(Some(memory))
                .load_up_to(small)
                .flag_suffix(["-a", "-b"][side]);
            open([&self.a, &self.b][side], &options).map(Arc::new)
        };
        let mut read_within = |side| {
            let input = read(side, *memory)?;
            *memory = memory.saturating_sub(input.source().held_bytes());
            Ok::<_, Failure>(input)
        };
        if self.a == self.b && forms[0] == forms[1] {
            let both = read_within(0)?;
            return Ok([both.clone(), both]);
        }
        if [&self.a, &self.b].iter().all(|path| path.as_os_str() == "-") {
            return Err(Failure::usage("stdin can be read one way only; save it to a file"));
        }
        Ok([read_within(0)?, read_within(1)?])
    }
}

/// The readers' notices, each with the operand that it is about.
pub fn notices([a, b]: &[Arc<Input>; 2]) -> Vec<String> {
    let sides = if Arc::ptr_eq(a, b) { &[("A and B", a)][..] } else { &[("A", a), ("B", b)] };
    let about = |(side, input): &(&str, &Arc<Input>)| -> Vec<_> {
        input.notices().iter().map(|notice| format!("{side}: {notice}")).collect()
    };
    sides.iter().flat_map(about).collect()
}

/// Refuses shapes that would match but for a column of ids, with that remedy. A table without a
/// header may as well need a transpose, so the job's own message is left to say that too.
pub fn check_ids(
    inputs: &[Arc<Input>; 2],
    transposed: [bool; 2],
) -> Result<Option<String>, Failure> {
    // Only the columns of A, or those of a transposed B, lie along the inner dimension.
    let by_columns = [!transposed[0], transposed[1]];
    let inner = [0, 1].map(|side| {
        let source = inputs[side].source();
        let (rows, cols) = source.shape();
        if by_columns[side] && !source.is_vector() { cols } else { rows }
    });
    let has_spare = |&side: &usize| {
        by_columns[side] && inputs[side].may_have_ids() && inner[side] == inner[1 - side] + 1
    };
    let Some(side) = (0..2).find(has_spare) else { return Ok(None) };
    let (name, other, suffix) = [("A", "B", "a"), ("B", "A", "b")][side];
    let remedy = format!("if the first column of {name} holds ids, pass --row-names-{suffix} yes");
    if inputs[side].column_names().is_none() {
        return Ok(Some(remedy));
    }
    Err(Failure::usage(format!(
        "the shapes do not match: {name} has {} columns where {other} needs {}; {remedy}",
        inner[side],
        inner[1 - side]
    )))
}
