//! Numbers with something around them: per cents, money, and negatives as accountants write them.

use super::{
    lookalikes::{is_currency_name, is_currency_sign},
    number::{self, Number},
};
use crate::Decimal;

const MINUS: [char; 4] = ['-', '−', '–', '－'];

/// Signs with a country. Other letters beside a sign may be a factor, as in `5M$` or `3k€`.
const QUALIFIED: [&str; 15] = [
    "R$", "US$", "A$", "AU$", "C$", "CA$", "NZ$", "HK$", "S$", "NT$", "MX$", "$US", "$CA", "CN¥",
    "JP¥",
];

#[derive(Clone, Copy)]
pub(super) struct Amount<'a> {
    /// The number, without its sign and its unit.
    pub digits: &'a str,
    /// Empty for a bare `(5)` or `5-`.
    pub unit: &'a str,
    negative: bool,
}

impl<'a> Amount<'a> {
    /// Takes a cell apart. The digits are not checked, and a plain number is no amount.
    pub fn split(text: &'a str) -> Option<Self> {
        let is_digit = |c: char| c.is_ascii_digit();
        let (Some(mut start), Some(last)) = (text.find(is_digit), text.rfind(is_digit)) else {
            // The accounting format shows zero as "$ -" or "- €".
            let unit = text.strip_suffix(MINUS).or_else(|| text.strip_prefix(MINUS))?.trim();
            return is_sign(unit).then_some(Self { digits: "0", unit, negative: false });
        };
        // The point of "$.50" belongs to the number, and that of "Rs.50" to the unit.
        if text[..start].strip_suffix(['.', ',']).is_some_and(|s| !s.ends_with(char::is_alphabetic))
        {
            start -= 1;
        }
        let (mut before, digits, mut after) =
            (&text[..start], &text[start..=last], &text[last + 1..]);
        let spaced = before.ends_with(|c: char| c.is_whitespace() || c == '.')
            || digits.contains(['.', ',']);
        // In "12,- €" and "Fr. 12.–" the dash stands for no cents.
        let whole = after.strip_prefix(['.', ',']).and_then(|rest| rest.strip_prefix(MINUS));
        after = whole.unwrap_or(after);

        let (mut opened, mut closed) = (0, 0);
        let (mut minus, mut plus, mut trailing) = (0, 0, 0);
        for (part, leads) in [(&mut before, true), (&mut after, false)] {
            let is_mark = |c: char| c.is_whitespace() || "+()".contains(c) || MINUS.contains(&c);
            for c in part.chars().filter(|c| !c.is_whitespace() && is_mark(*c)) {
                match (c, leads) {
                    ('(', true) => opened += 1,
                    (')', false) => closed += 1,
                    ('+', true) => plus += 1,
                    ('(' | ')' | '+', _) => return None,
                    (_, true) => minus += 1,
                    (_, false) => trailing += 1,
                }
            }
            *part = part.trim_matches(is_mark);
        }
        let (unit, spaced) = match (before, after) {
            (unit, "") => (unit, spaced),
            ("", unit) => (unit, true),
            _ => return None,
        };
        let amount = Self { digits, unit, negative: opened + minus + trailing > 0 };
        let is_known = match unit {
            "" => opened + trailing > 0 && whole.is_none(),
            _ if amount.shift().is_some() => whole.is_none(),
            _ => is_sign(unit) || is_currency_name(unit.trim_end_matches('.'), spaced),
        };
        (is_known && opened == closed && opened + minus + plus + trailing <= 1).then_some(amount)
    }

    /// The amount in a cell, if its digits are a number under either decimal mark.
    pub fn of(text: &'a str, spaced: bool) -> Option<Self> {
        Self::split(text).filter(|amount| number::is_number(amount.digits, spaced))
    }

    pub fn value(&self, mark: Decimal, spaced: bool) -> Option<Number> {
        let number = number::parse(self.digits, mark, spaced)?;
        let sign = if self.negative { -1.0 } else { 1.0 };
        // Moving the exponent rounds once, where a division would make 0.07% a unit off.
        let shifted = |spelled: String, by: i32| {
            let (mantissa, exponent) = spelled.split_once('e')?;
            let exponent = exponent.parse::<i32>().ok()? - by;
            Some(Number::Float(sign * format!("{mantissa}e{exponent}").parse::<f64>().ok()?))
        };
        match (number, self.shift()) {
            (Number::Integer(n), None) => Some(Number::Integer(if self.negative { -n } else { n })),
            (Number::Float(x), None) => Some(Number::Float(sign * x)),
            (Number::Integer(n), Some(by)) => shifted(format!("{n}e0"), by),
            (Number::Float(x), Some(by)) => shifted(format!("{x:e}"), by),
            _ => None,
        }
    }

    /// The decimal places that a per cent or per mille sign stands for.
    pub fn shift(&self) -> Option<i32> {
        match self.unit {
            "%" | "％" | "٪" => Some(2),
            "‰" => Some(3),
            _ => None,
        }
    }

    pub fn is_money(&self) -> bool {
        !self.unit.is_empty() && self.shift().is_none()
    }

    /// The unit, spelled so that equal units compare equal.
    pub fn canonical_unit(&self) -> String {
        let unit = self.unit.trim_end_matches('.').to_uppercase();
        match unit.as_str() {
            _ if self.shift().is_some() => "%",
            "€" | "EURO" => "EUR",
            "£" | "￡" => "GBP",
            "US$" | "$US" => "USD",
            "￥" => "¥",
            "＄" => "$",
            other => other,
        }
        .into()
    }
}

fn is_sign(unit: &str) -> bool {
    unit.strip_prefix(is_currency_sign) == Some("") || QUALIFIED.contains(&unit)
}
