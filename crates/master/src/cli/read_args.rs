//! The input files, and the flags that say how to read them.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use clap::builder::BoolishValueParser as YesNo;
use sgpd_master::{Operand, Stored};
use sgpd_matrix_io::{Decimal, Delimiter, Input, ReadOptions, open};
use sgpd_net::parse_size;

use super::Failure;

/// How to read a file.
#[derive(Clone, PartialEq, clap::Args)]
pub struct FormArgs {
    /// Whether a table's first row is a header
    #[arg(long, value_name = "yes|no", value_parser = YesNo::new(), hide_possible_values = true)]
    header: Option<bool>,
    /// Whether its first column holds row names
    #[arg(long, value_name = "yes|no", value_parser = YesNo::new(), hide_possible_values = true)]
    row_names: Option<bool>,
    /// comma, semicolon, tab or space
    #[arg(long, value_name = "NAME")]
    delimiter: Option<Delimiter>,
    /// The decimal mark, point or comma
    #[arg(long, value_name = "NAME")]
    decimal: Option<Decimal>,
    /// Read only these columns of a table, by name or by number from 1
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    columns: Vec<String>,
    /// Leave out these columns of a table
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    drop_columns: Vec<String>,
    /// Whether the columns were named for both inputs, of which one may lack them.
    #[arg(skip)]
    shared_columns: bool,
    /// What a sparse or compressed file may expand to [default: 4GiB]
    #[arg(long, env = "SGPD_MAX_EXPANSION", value_name = "SIZE", value_parser = parse_size)]
    max_expansion: Option<u64>,
}

#[derive(Clone, clap::Args)]
#[command(
    next_help_heading = "Inputs (add -a or -b to a table's flag for one file, as in --header-a)"
)]
pub struct ReadArgs {
    /// The left matrix: a table, a workbook, .npy, .mtx, .mat, FILE:NAME for a sheet or array, a handle, or -
    #[arg(help_heading = "Arguments")]
    a: PathBuf,
    /// The right matrix
    #[arg(help_heading = "Arguments")]
    b: PathBuf,
    #[command(flatten)]
    form: FormArgs,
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
    #[arg(long, hide = true, value_name = "NAME,…", value_delimiter = ',')]
    columns_a: Vec<String>,
    #[arg(long, hide = true, value_name = "NAME,…", value_delimiter = ',')]
    columns_b: Vec<String>,
    #[arg(long, hide = true, value_name = "NAME,…", value_delimiter = ',')]
    drop_columns_a: Vec<String>,
    #[arg(long, hide = true, value_name = "NAME,…", value_delimiter = ',')]
    drop_columns_b: Vec<String>,
}

/// The memory that is left, and the most bytes that are loaded of an array that can be read piece by
/// piece.
#[derive(Clone, Copy)]
pub struct Room {
    pub left: u64,
    pub small: u64,
}

/// What stands for A or for B.
#[derive(Clone)]
pub enum Given {
    File(Arc<Input>),
    Handle(Stored),
}

impl FormArgs {
    /// Opens a file. What it holds in memory is taken from `room`.
    pub fn open(
        &self,
        path: &Path,
        suffix: &'static str,
        room: &mut Room,
    ) -> Result<Input, Failure> {
        let options = ReadOptions::default()
            .header(self.header)
            .row_names(self.row_names)
            .delimiter(self.delimiter)
            .decimal(self.decimal)
            .columns(&self.columns)
            .drop_columns(&self.drop_columns)
            .shared_columns(self.shared_columns)
            .max_expansion(self.max_expansion.unwrap_or(sgpd_matrix_io::DEFAULT_MAX_EXPANSION))
            .max_memory(Some(room.left))
            .load_up_to(room.small)
            .flag_suffix(suffix);
        let input = open(path, &options)?;
        room.left = room.left.saturating_sub(input.source().held_bytes());
        Ok(input)
    }

    /// A notice for each flag that only a table can use, where the `cause` is that there is none.
    pub fn ignored(&self, cause: &str) -> Vec<String> {
        ignored((self.header, self.row_names, self.delimiter, self.decimal), "", cause)
    }
}

/// The header, the row names, the delimiter and the decimal mark, as far as flags give them.
type TableFlags = (Option<bool>, Option<bool>, Option<Delimiter>, Option<Decimal>);

fn ignored(flags: TableFlags, suffix: &str, cause: &str) -> Vec<String> {
    let given = [
        flags.0.map(|_| "header"),
        flags.1.map(|_| "row-names"),
        flags.2.map(|_| "delimiter"),
        flags.3.map(|_| "decimal"),
    ];
    let notice = |flag| format!("--{flag}{suffix} was ignored, as {cause}; leave it out");
    given.into_iter().flatten().map(notice).collect()
}

impl ReadArgs {
    fn own_flags(&self) -> [TableFlags; 2] {
        [
            (self.header_a, self.row_names_a, self.delimiter_a, self.decimal_a),
            (self.header_b, self.row_names_b, self.delimiter_b, self.decimal_b),
        ]
    }

    /// The readers' notices, and one for each flag that had no table to act on.
    pub fn notices(&self, inputs: &[Given; 2]) -> Vec<String> {
        let is_table = inputs.each_ref().map(|x| x.file().is_some_and(|input| input.is_table()));
        let mut notices = notices(inputs);
        for side in (0..2).filter(|&side| !is_table[side]) {
            let (suffix, cause) = [("-a", "A is no table"), ("-b", "B is no table")][side];
            notices.extend(ignored(self.own_flags()[side], suffix, cause));
        }
        if is_table == [false; 2] {
            notices.extend(self.form.ignored("neither input is a table"));
        }
        notices
    }

    pub fn paths(&self) -> [&Path; 2] {
        [&self.a, &self.b]
    }

    /// Those of A and B that are handles.
    pub fn handles(&self) -> Result<[Option<Stored>; 2], Failure> {
        let open = |path| Stored::is_handle(path).then(|| Stored::open(path)).transpose();
        Ok([open(&self.a)?, open(&self.b)?])
    }

    /// Opens those of A and B that are no handles.
    pub fn open(
        &self,
        handles: [Option<Stored>; 2],
        room: &mut Room,
    ) -> Result<[Given; 2], Failure> {
        let mut forms = self.own_flags().map(|(header, row_names, delimiter, decimal)| FormArgs {
            header: header.or(self.form.header),
            row_names: row_names.or(self.form.row_names),
            delimiter: delimiter.or(self.form.delimiter),
            decimal: decimal.or(self.form.decimal),
            shared_columns: true,
            ..self.form.clone()
        });
        let own =
            [(&self.columns_a, &self.drop_columns_a), (&self.columns_b, &self.drop_columns_b)];
        let sides = handles.iter().zip(["-a", "-b"]);
        for ((form, (take, drop)), (handle, suffix)) in forms.iter_mut().zip(own).zip(sides) {
            if take.is_empty() && drop.is_empty() {
                continue;
            } else if handle.is_some() {
                return Err(Failure::usage(format!(
                    "a stored operand's columns are chosen when it is stored; leave out \
                     --columns{suffix} and --drop-columns{suffix}, or store it again with \
                     --columns or --drop-columns"
                )));
            }
            form.shared_columns = false;
            for (list, own) in [(&mut form.columns, take), (&mut form.drop_columns, drop)] {
                if !own.is_empty() {
                    list.clone_from(own);
                }
            }
        }
        let mut read = |side: usize| {
            let path = self.paths()[side];
            let Some(stored) = &handles[side] else {
                return forms[side]
                    .open(path, ["-a", "-b"][side], room)
                    .map(|x| Given::File(x.into()));
            };
            room.left = room.left.saturating_sub(stored.held_bytes());
            Ok(Given::Handle(stored.clone()))
        };
        let inputs = if self.a == self.b && forms[0] == forms[1] {
            let both = read(0)?;
            [both.clone(), both]
        } else if [&self.a, &self.b].iter().all(|path| path.as_os_str() == "-") {
            return Err(Failure::usage("stdin can be read one way only; save it to a file"));
        } else {
            [read(0)?, read(1)?]
        };
        let took = |given: &Given| given.file().is_some_and(|input| input.has_chosen_columns());
        let mut named = self.form.columns.iter().chain(&self.form.drop_columns);
        match named.next() {
            Some(name) if !inputs.iter().any(took) => Err(Failure::usage(format!(
                "neither input is a table with a column {name:?}; correct the name, or leave out \
                 --columns and --drop-columns"
            ))),
            _ => Ok(inputs),
        }
    }
}

impl Given {
    pub fn operand(&self) -> Operand {
        match self {
            Self::File(input) => input.source().into(),
            Self::Handle(stored) => stored.into(),
        }
    }

    pub fn description(&self) -> String {
        match self {
            Self::File(input) => input.description().into(),
            Self::Handle(stored) if stored.is_whole() => describe(stored),
            Self::Handle(_) => "a handle without a matrix".into(),
        }
    }

    /// Of the rows and of the columns.
    pub fn names(&self) -> [Option<&[String]>; 2] {
        match self {
            Self::File(input) => [input.row_names(), input.column_names()],
            Self::Handle(stored) if stored.is_vector() => [None; 2],
            Self::Handle(stored) => [stored.row_names(), stored.column_names()],
        }
    }

    fn file(&self) -> Option<&Arc<Input>> {
        match self {
            Self::File(input) => Some(input),
            Self::Handle(_) => None,
        }
    }

    /// Its length along the inner dimension, if that runs `by_columns` or else by rows.
    fn inner(&self, by_columns: bool) -> usize {
        let ((rows, cols), is_vector) = match self {
            Self::File(input) => (input.source().shape(), input.source().is_vector()),
            Self::Handle(stored) => (stored.shape(), stored.is_vector()),
        };
        if by_columns && !is_vector { cols } else { rows }
    }
}

pub fn describe(stored: &Stored) -> String {
    let ((rows, cols), dtype, side) = (stored.shape(), stored.dtype(), stored.side());
    let secrecy = if stored.is_public() { "public" } else { "secret" };
    format!("{rows}×{cols} {dtype}, stored as a {secrecy} {side} operand")
}

/// The readers' notices, each with the operand that it is about.
fn notices([a, b]: &[Given; 2]) -> Vec<String> {
    let sides = match (a.file(), b.file()) {
        (Some(a), Some(b)) if Arc::ptr_eq(a, b) => vec![("A and B", Some(a))],
        (a, b) => vec![("A", a), ("B", b)],
    };
    let about = |(side, input): (&'static str, Option<&Arc<Input>>)| -> Vec<_> {
        let notices = input.into_iter().flat_map(|input| input.notices());
        notices.map(|notice| format!("{side}: {notice}")).collect()
    };
    sides.into_iter().flat_map(about).collect()
}

/// Refuses shapes that would match but for a column of ids, with that remedy. A table without a
/// header may as well need a transpose, so the job's own message is left to say that too.
pub fn check_ids(inputs: &[Given; 2], transposed: [bool; 2]) -> Result<Option<String>, Failure> {
    // Only the columns of A, or those of a transposed B, lie along the inner dimension.
    let by_columns = [!transposed[0], transposed[1]];
    let inner = [0, 1].map(|side| inputs[side].inner(by_columns[side]));
    let has_spare = |&side: &usize| {
        let may_have_ids = inputs[side].file().is_some_and(|input| input.may_have_ids());
        by_columns[side] && may_have_ids && inner[side] == inner[1 - side] + 1
    };
    let Some(side) = (0..2).find(has_spare) else { return Ok(None) };
    let (name, other, suffix) = [("A", "B", "a"), ("B", "A", "b")][side];
    let remedy = format!("if the first column of {name} holds ids, pass --row-names-{suffix} yes");
    if inputs[side].names()[1].is_none() {
        return Ok(Some(remedy));
    }
    Err(Failure::usage(format!(
        "the shapes do not match: {name} has {} columns where {other} needs {}; {remedy}",
        inner[side],
        inner[1 - side]
    )))
}
