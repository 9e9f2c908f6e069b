//! Cells that stand where a number belongs without being a plain one: a spreadsheet's error values,
//! per cents and prices. None of them is taken for a comment or a name.

use super::number::is_number;

/// The ISO 4217 codes of the currencies in use, and of a few others that are traded.
const CODES: &str = "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB \
    BRL BSD BTC BTN BWP BYN BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN \
    ETB ETH EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR \
    ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD \
    MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN \
    PYG QAR RMB RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS \
    TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZAR ZMW";
/// The codes that are told from a name such as `CAD1` or `PHP7` even without a space.
const COMMON_CODES: [&str; 5] = ["USD", "EUR", "GBP", "CHF", "JPY"];
/// Abbreviations without their points. Case counts: `Ft` is the forint, and `ft` a length.
const WORDS: &str = "kr Kr Fr fr SFr sFr Sfr sfr Rs Rp RM Rm zł Zł Kč Ft lei Lei LEI TL KSh Ksh KSH \
    руб Руб грн Грн лв usd eur Eur euro Euro EURO gbp chf";

/// The first cell of a line, under any delimiter.
fn first_word(line: &str) -> &str {
    line.split([',', ';', '\t', ' ', '|']).next().unwrap_or_default()
}

/// Whether `text` starts like `#N/A`, `#DIV/0!`, `#NAME?` or `Err:502`, in any language.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let word = first_word(text);
    let Some(word) = word.strip_prefix('#') else {
        return word.split_once(':').is_some_and(|(label, code)| {
            ["Err", "Fehler", "Fout", "Errore", "Erro", "Ошибка"].contains(&label)
                && code.parse::<u16>().is_ok()
        });
    };
    let known = [
        "N/A",
        "NV",
        "N/D",
        "N/B",
        "I/T",
        "Н/Д",
        "Δ/Υ",
        "YOK",
        "HIÁNYZIK",
        "NENÍ_K_DISPOZICI",
        "GETTING_DATA",
        "Error",
        "Deleted",
        "Num!",
        "Name?",
        "Div/0!",
        "Type!",
        "Size!",
    ];
    known.contains(&word)
        || (word.len() > 3 && word.ends_with(['!', '?']) && !word.contains(char::is_lowercase))
}

/// Whether a cell is `#####`, which a spreadsheet shows for a number too wide for its column.
pub(super) fn is_hashes(text: &str) -> bool {
    text.len() > 1 && text.bytes().all(|byte| byte == b'#')
}

/// Whether a cell is `25%`, or `%25` as in Turkish.
pub(super) fn is_per_cent(text: &str) -> bool {
    let unsigned = text.trim_start_matches(['+', '-', '−']);
    let number = unsigned.strip_prefix('%').or_else(|| unsigned.strip_suffix('%'));
    number.is_some_and(|number| is_number(number.trim(), true))
}

/// Whether a line that starts with `#` or `%` starts with one of these cells, whatever table it is
/// in. The lines that only their table can settle are left to [`super::skipped`].
pub(super) fn starts_as_row(line: &str) -> bool {
    let word = first_word(line);
    let rest = &line[word.len()..];
    if line.starts_with('%') {
        let is_spaced =
            word == "%" && rest.contains('%') && is_number(first_word(rest.trim()), true);
        return (is_per_cent(word) || is_spaced) && !line.contains(char::is_alphabetic);
    }
    let next = rest.strip_prefix(['\t', '|']).map(first_word);
    is_spreadsheet_error(word)
        || (is_hashes(word)
            && (rest.starts_with([',', ';']) || next.is_some_and(|next| is_number(next, true))))
}

pub(super) fn is_currency_sign(c: char) -> bool {
    matches!(c, '$' | '¢'..='¥' | '\u{20a0}'..='\u{20c0}') || "円元원฿＄￡￥".contains(c)
}

/// Whether a word is a currency's code or abbreviation. `spaced` tells that it cannot be the start
/// of a name such as `CAD1`.
pub(super) fn is_currency_name(word: &str, spaced: bool) -> bool {
    COMMON_CODES.contains(&word)
        || (spaced && word.len() == 3 && CODES.split(' ').any(|code| code == word))
        || (spaced && word.len() <= 6 && WORDS.split(' ').any(|known| known == word))
}

/// Whether a cell is a number with a currency: `USD 12`, `12 kr`, `R$ 1,50`, `($3)` or `-€4`.
pub(super) fn is_price(text: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    let (Some(start), Some(last)) = (text.find(is_digit), text.rfind(is_digit)) else {
        return false;
    };
    let (before, after) = (&text[..start], &text[last + 1..]);
    let is_padding = |c: char| c.is_whitespace() || "+-−().,".contains(c);
    let (affix, spaced) = match (before.trim_matches(is_padding), after.trim_matches(is_padding)) {
        (affix, "") => (affix, before.contains(char::is_whitespace)),
        ("", affix) => (affix, true),
        _ => return false,
    };
    let spaced = spaced || before.ends_with('.') || text[start..last].contains(['.', ',']);
    let is_currency = (affix.contains(is_currency_sign) && affix.chars().count() <= 4)
        || is_currency_name(affix, spaced);
    // An apostrophe marks text.
    is_currency && !text.starts_with('\'') && is_number(&text[start..=last], true)
}
