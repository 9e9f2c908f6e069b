//! Decides, from two lists of names alone, which of B's rows each of A's columns meets.

use std::collections::{HashMap, HashSet};

use crate::{Align, Error};

/// The odd names of each side that one message lists.
const LISTED: usize = 5;

/// What the messages call the two matrices.
struct Words {
    sides: [&'static str; 2],
    lines: [&'static str; 2],
    /// Ends each notice that the result may be off. Python warns of those that have it.
    by_position: &'static str,
}

const PRODUCT: Words = Words {
    sides: ["A", "B"],
    lines: ["A's columns", "B's rows"],
    by_position: "they are multiplied by position",
};

/// The operand that may be reordered. It must be secret and sent now: the order of a public one
/// would show the other's names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Side {
    A,
    /// The sum keeps A's order.
    #[default]
    B,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Alignment {
    /// For each inner index, the index on the side that moves. `None` goes by position.
    pub order: Option<Vec<usize>>,
    pub notice: Option<String>,
}

/// `names` are those of A's columns and of B's rows, and are equally many.
pub(super) fn decide(
    names: [Option<&[String]>; 2],
    mode: Option<Align>,
    moving: Side,
) -> Result<Alignment, Error> {
    decide_in(&PRODUCT, names, mode, moving)
}

/// The same for the rows of a stored matrix and of one that joins it, or the columns if `turned`.
pub(super) fn decide_appended(
    names: [Option<&[String]>; 2],
    mode: Option<Align>,
    turned: bool,
) -> Result<Alignment, Error> {
    let lines = match turned {
        true => ["the stored matrix's columns", "the new one's columns"],
        false => ["the stored matrix's rows", "the new one's rows"],
    };
    let sides = ["the stored matrix", "the new one"];
    decide_in(
        &Words { sides, lines, by_position: "they are joined by position" },
        names,
        mode,
        Side::B,
    )
}

fn decide_in(
    words: &Words,
    names: [Option<&[String]>; 2],
    mode: Option<Align>,
    moving: Side,
) -> Result<Alignment, Error> {
    let (both, by_position) = (words.lines.join(" and "), words.by_position);
    let noted = |notice: String| Ok(Alignment { order: None, notice: Some(notice) });
    let insist = mode == Some(Align::Names);
    let names = match names {
        _ if mode == Some(Align::Position) => return Ok(Alignment::default()),
        [Some(a), Some(b)] if a != b => [a, b],
        [None, _] | [_, None] if insist => {
            return noted(format!("{both} do not both have names, so {by_position}"));
        }
        _ => return Ok(Alignment::default()),
    };
    let numeric = names.map(|side| side.iter().all(|name| number(name).is_some()));
    let keys = keys(names, numeric == [true; 2]);
    let overlap = Overlap::of(&keys);
    let len = keys[0].len();
    if overlap.in_place == len {
        return Ok(Alignment::default());
    }
    // Numbers are mostly what is left of a default index, which says nothing of the other side.
    if numeric.contains(&true) && !insist {
        // Counting from 0 on one side and from 1 on the other is no permutation.
        if !is_permuted(&keys) {
            return Ok(Alignment::default());
        }
        return noted(format!(
            "{both} have numeric labels that stand in different orders; {by_position}, unless \
             you pass --align names"
        ));
    }
    if overlap.shared == len {
        return by_name(words, names, &keys, moving);
    }

    // R writes "unit price" as "unit.price". That is no match, but it is no other name either.
    let loose = keys.each_ref().map(|side| side.iter().map(|key| letters(key)).collect());
    let near = Overlap::of(&loose);
    let shared = near.shared.max(overlap.shared);
    let moved = near.shared > near.in_place || overlap.shared > overlap.in_place;
    let odd = odd_names(words, names, &keys);
    if insist || (moved && 2 * shared >= len) {
        let order = if moved { ", and stand in different orders" } else { "" };
        return Err(Error::input(format!(
            "the names of {both} differ{order}: {odd}; correct the names, or pass --align \
             position to ignore them"
        )));
    }
    match (shared, moved) {
        (0, _) => Ok(Alignment::default()),
        (_, false) => noted(format!("the names of {both} partly differ ({odd}); {by_position}")),
        (_, true) => noted(format!(
            "the names of {both} mostly differ ({odd}), and those that they share stand in \
             different places; {by_position}"
        )),
    }
}

/// Pairs two lists that hold the same keys. A repeated name can only be paired by its place.
fn by_name(
    words: &Words,
    names: [&[String]; 2],
    keys: &[Vec<String>; 2],
    moving: Side,
) -> Result<Alignment, Error> {
    let (stays, moves) = if moving == Side::A { (1, 0) } else { (0, 1) };
    let what = format!("{} were put in the order of {}", words.lines[moves], words.lines[stays]);
    let both = words.lines.join(" and ");
    let mut places = HashMap::new();
    for (place, key) in keys[moves].iter().enumerate() {
        places.entry(key).and_modify(|only| *only = None).or_insert(Some(place));
    }
    let pair = |(place, key): (usize, &String)| {
        let found = if keys[moves][place] == *key { Some(place) } else { places[key] };
        found.ok_or_else(|| {
            Error::input(format!(
                "{both} have the same names in different orders, but {} occurs more than once; \
                 make the names unique, or pass --align position to ignore them",
                quoted(&names[stays][place])
            ))
        })
    };
    let order = keys[stays].iter().enumerate().map(pair).collect::<Result<_, _>>()?;
    Ok(Alignment { order: Some(order), notice: Some(format!("{what}, by their names")) })
}

/// What is compared: each name without outer spaces, and without case unless one side has names
/// that only case tells apart. Between lists of numbers, `1.0` is `1`.
fn keys(names: [&[String]; 2], numeric: bool) -> [Vec<String>; 2] {
    // Through upper case, ß meets SS and a final sigma meets the other.
    let fold = |name: &String| {
        let value = if numeric { number(name) } else { None };
        value.unwrap_or_else(|| name.trim().to_uppercase().to_lowercase())
    };
    let mut keys = names.map(|side| side.iter().map(fold).collect::<Vec<_>>());
    let mut cased = HashSet::new();
    for (names, keys) in names.iter().zip(&keys) {
        let mut spellings = HashMap::new();
        for (name, key) in names.iter().zip(keys) {
            if *spellings.entry(key).or_insert(name.trim()) != name.trim() {
                cased.insert(key.clone());
            }
        }
    }
    for (name, key) in names.into_iter().flatten().zip(keys.iter_mut().flatten()) {
        if cased.contains(key) {
            name.trim().clone_into(key);
        }
    }
    keys
}

/// The plainest spelling of a name that is a number.
fn number(name: &str) -> Option<String> {
    let name = name.trim();
    let float = || Some(name.parse::<f64>().ok().filter(|x| x.is_finite())?.to_string());
    name.parse::<i128>().ok().map(|n| n.to_string()).or_else(float)
}

/// The ASCII letters and digits of a mostly ASCII key, which survive any encoding or renaming.
fn letters(key: &str) -> String {
    let ascii: String = key.chars().filter(char::is_ascii_alphanumeric).collect();
    let all: String = key.chars().filter(|c| c.is_alphanumeric()).collect();
    match all.chars().count() {
        0 => key.to_owned(),
        count if 2 * ascii.len() > count => ascii,
        _ => all,
    }
}

/// Whether the keys that both sides have come in different orders.
fn is_permuted([a, b]: &[Vec<String>; 2]) -> bool {
    let [in_a, in_b] = [a, b].map(|side| side.iter().collect::<HashSet<_>>());
    !a.iter().filter(|key| in_b.contains(key)).eq(b.iter().filter(|key| in_a.contains(key)))
}

struct Overlap {
    /// Pairs of equal keys that can be formed.
    shared: usize,
    /// Places at which both sides have the same key.
    in_place: usize,
}

impl Overlap {
    fn of([a, b]: &[Vec<String>; 2]) -> Self {
        let in_place = a.iter().zip(b).filter(|(a, b)| a == b).count();
        Self { shared: a.len() - unpaired(a, b).len(), in_place }
    }
}

/// The places in `own` of the keys that `other` lacks, or has fewer of.
fn unpaired(own: &[String], other: &[String]) -> Vec<usize> {
    let mut left = HashMap::new();
    other.iter().for_each(|key| *left.entry(key).or_insert(0isize) += 1);
    let is_odd = |&place: &usize| {
        left.get_mut(&own[place]).is_none_or(|count| {
            *count -= 1;
            *count < 0
        })
    };
    (0..own.len()).filter(is_odd).collect()
}

fn odd_names(words: &Words, names: [&[String]; 2], keys: &[Vec<String>; 2]) -> String {
    let [a, b] = [0, 1].map(|side| {
        let odd = unpaired(&keys[side], &keys[1 - side]);
        let listed: Vec<_> = odd.iter().take(LISTED).map(|&at| quoted(&names[side][at])).collect();
        match odd.len() - listed.len() {
            0 => listed.join(", "),
            more => format!("{} and {more} more", listed.join(", ")),
        }
    });
    format!("{} has {a} where {} has {b}", words.sides[0], words.sides[1])
}

/// A name in quotes, cut short, with nothing in it that a terminal would act on.
fn quoted(name: &str) -> String {
    let end = name.char_indices().nth(60).map_or(name.len(), |(end, _)| end);
    let shown = name[..end].escape_debug().to_string().replace("\\'", "'");
    format!("\"{shown}{}\"", if end < name.len() { "…" } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The order or "position", then the notice; or the refusal.
    fn outcome(a: &str, b: &str, mode: Option<Align>, side: Side) -> String {
        let [a, b] = [a, b].map(|list| list.split(',').map(String::from).collect::<Vec<_>>());
        match decide([Some(&a), Some(&b)], mode, side) {
            Err(error) => format!("refused: {error}"),
            Ok(Alignment { order: Some(order), .. }) => format!("{order:?}"),
            Ok(Alignment { notice: Some(notice), .. }) => format!("notice: {notice}"),
            Ok(_) => "position".into(),
        }
    }

    #[track_caller]
    fn assert_outcomes(mode: Option<Align>, cases: &[(&str, &str, &str, &str)]) {
        for (a, b, start, part) in cases {
            let found = outcome(a, b, mode, Side::B);
            assert!(found.starts_with(start) && found.contains(part), "{a} and {b}: {found}");
        }
    }

    #[test]
    fn the_same_names_are_matched() {
        let cases = [
            ("apples,pears", "pears,apples", "[1, 0]", ""),
            ("a,b,c", " C,A\u{a0},b", "[1, 2, 0]", ""),
            ("Straße,x", "x,STRASSE", "[1, 0]", ""),
            ("a,b", "A, B", "position", ""),
            ("t,T,x", "T,t,X", "[1, 0, 2]", ""),
            ("x,a,x,b", "x,b,x,a", "[0, 3, 2, 1]", ""),
            ("x,x,y", "X,X,y", "position", ""),
            ("1,2,rest", "rest,2,1", "[2, 1, 0]", ""),
            ("x,x,y", "y,x,x", "refused", "\"x\" occurs more than once"),
        ];
        assert_outcomes(None, &cases);
        assert_eq!(outcome("a,b,c", "c,a,b", None, Side::A), "[2, 0, 1]");
        assert_eq!(outcome("a,b,c", "c,a,b", Some(Align::Position), Side::B), "position");
    }

    #[test]
    fn names_that_differ_are_refused_or_go_by_position() {
        let cases = [
            ("apples,pears", "pears,aples", "refused", "A has \"apples\" where B has \"aples\""),
            ("a,b,c", "b,c,d", "refused", "--align position"),
            ("x,x,y", "y,y,x", "refused", "A has \"x\" where B has \"y\""),
            ("unit price,net weight", "net.weight,unit.price", "refused", "unit.price"),
            ("höhe,länge", "lÃ¤nge,hÃ¶he", "refused", ""),
            ("a,b,\x1b[2J", "b,a,c", "refused", "\\u{1b}"),
            ("a,b,c", "a,b,d", "notice", PRODUCT.by_position),
            ("a,b,c,d,e", "v,w,x,y,a", "notice", "different places"),
            ("a,b", "x,y", "position", ""),
            ("甲1,乙2", "丙2,丁1", "position", ""),
        ];
        assert_outcomes(None, &cases);
    }

    #[test]
    fn numeric_labels_are_matched_only_when_asked() {
        let cases = [
            ("0,1,2", "2,0,1", "notice", "--align names"),
            ("2020,2021", "2021.0,2020.0", "notice", PRODUCT.by_position),
            ("0,1,2", "0,1,7", "position", ""),
            ("0,1,2", "1,2,3", "position", ""),
            ("0,1,2", "1,2,0", "notice", PRODUCT.by_position),
            ("0,1,2,3", "3,1,0,9", "notice", PRODUCT.by_position),
            ("a,b", "1,0", "position", ""),
        ];
        assert_outcomes(None, &cases);
        let cases = [
            ("2020,2021", "2021.0,2020.0", "[1, 0]", ""),
            ("a,b", "x,y", "refused", "--align position"),
        ];
        assert_outcomes(Some(Align::Names), &cases);
    }
}
