//! Refuses the files of Octave's `save` whose lines are not the rows of one matrix.

use super::records::Records;
use crate::error::Result;

/// The last words of Octave's type names. They tell its comments from anyone else's.
const TYPES: [&str; 7] = ["matrix", "scalar", "range", "bool", "string", "cell", "struct"];

pub(super) fn check(records: &Records) -> Result<()> {
    let field = |comment: &'_ str, key: &str| -> Option<String> {
        let rest = comment.trim().strip_prefix(['#', '%'])?.trim_start();
        Some(rest.strip_prefix(key)?.trim().trim_start_matches("global ").to_owned())
    };
    let mut variables = 0;
    for pair in records.comments.windows(2) {
        let kind = field(pair[0], "name:").and_then(|_| field(pair[1], "type:"));
        let is_known = |kind: &String| {
            kind.rsplit([' ', '_']).next().is_some_and(|word| TYPES.contains(&word))
        };
        let cause = match kind.filter(is_known) {
            Some(_) if variables > 0 => "more than one variable",
            Some(kind) if kind.contains("complex") => "complex values",
            Some(kind) if is_plain(&kind) => {
                variables += 1;
                continue;
            }
            Some(_) => "something other than a full matrix of floats",
            // Such arrays are listed one entry a line, column by column.
            None if variables > 0 && field(pair[1], "ndims:").is_some() => {
                "an array that is not stored row by row"
            }
            None => continue,
        };
        let message = format!(
            "this Octave file holds {cause}; save it with `save -v7 FILE`, or one real matrix \
             with `B = double(full(A)); save -ascii -double FILE B`"
        );
        return Err(records.error(pair[1], message));
    }
    Ok(())
}

fn is_plain(kind: &str) -> bool {
    matches!(kind, "matrix" | "float matrix" | "bool") || kind.ends_with("scalar")
}
