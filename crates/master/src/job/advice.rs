//! Advice that depends on the kind of job, which the layers that find a fault do not know.

/// What else helps a product that has timed out. It helps neither a query nor storing.
pub(super) const SPARE_THE_SLOW: &str =
    ", or allow for more slow workers with --stragglers, which may take more workers";

/// A stored matrix's precision, code and workers are fixed, so a query cannot change them.
const FOR_QUERIES: [(&str, &str); 7] = [
    ("integers, or leave out --modulus", "integers, or store the matrix again without --modulus"),
    ("use --precision", "store the matrix again with --precision"),
    ("use a higher --precision", "store the matrix again with a higher --precision"),
    ("use --modulus", "store the matrix again with --modulus"),
    (", or use fewer workers", ", or store the matrix again on fewer workers"),
    (SPARE_THE_SLOW, ", or mend the workers below"),
    (", which a stored matrix needs when it is stored", ""),
];

/// A matrix that is being stored is no A or B, and its queries are always masked. Storing waits
/// for every worker.
const FOR_STORING: [(&str, &str); 5] = [
    (SPARE_THE_SLOW, ", or mend the workers below, or leave them out of --workers"),
    ("no masks for B, so", "no masks for the matrix, so"),
    ("give --public b if B is", "give --public if the matrix is"),
    (
        "no masks for A, so the workers would see it",
        "no masks for queries, which are always masked",
    ),
    ("give --public a if A is no secret, or ", ""),
];

/// Checking and dropping shares take no time limit as a flag.
const FOR_HOLDINGS: [(&str, &str); 2] =
    [(", or raise --stall-timeout", ""), ("busy, raise --stall-timeout", "busy, try again")];

pub(super) fn for_query(message: &str) -> String {
    replaced(message, &FOR_QUERIES)
}

pub(super) fn for_storing(message: &str) -> String {
    replaced(message, &FOR_STORING)
}

pub(super) fn for_holdings(reason: &str) -> String {
    replaced(reason, &FOR_HOLDINGS)
}

fn replaced(message: &str, phrases: &[(&str, &str)]) -> String {
    phrases.iter().fold(message.into(), |message, (old, new)| message.replace(old, new))
}
