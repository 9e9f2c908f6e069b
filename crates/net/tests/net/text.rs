use std::time::Duration;

use sgpd_net::{format_size, is_loopback, parse_duration, parse_size, printable};

#[test]
fn sizes_are_read_and_written() {
    for (text, bytes) in [
        ("512MiB", 512 << 20),
        ("2GB", 2_000_000_000),
        ("1.5GiB", 3 << 29),
        (" 4 ki", 4096),
        ("7", 7),
        ("18446744073709551615B", u64::MAX),
    ] {
        assert_eq!(parse_size(text), Ok(bytes), "{text}");
    }
    for text in ["", "MiB", "-1", "1iB", "1.2.3", "1e9", "99999PiB", "99999.5PiB", "1é"] {
        assert!(parse_size(text).is_err(), "{text}");
    }
    let sizes = [0, 1000, 10 << 10, 3 << 29, (1 << 20) - 1, u64::MAX].map(format_size);
    assert_eq!(sizes, ["0B", "1000B", "10KiB", "1.5GiB", "1MiB", "16EiB"]);
}

#[test]
fn durations_are_read_and_capped() {
    for (text, millis) in [("0", 0), ("0.5s", 500), ("250ms", 250), ("1m 2s", 62_000)] {
        assert_eq!(parse_duration(text), Ok(Duration::from_millis(millis)), "{text}");
    }
    for text in ["", "5", "-1s", "soon", "18446744073709551615s 1000ms"] {
        assert!(parse_duration(text).is_err(), "{text}");
    }
    assert_eq!(parse_duration("99999999999y"), parse_duration("36500d"));
}

#[test]
fn foreign_text_is_tamed() {
    assert_eq!(printable("it's é\n\x1b[2J\u{202e}"), r"it's é\n\u{1b}[2J\u{202e}");
    assert!(printable(&"é".repeat(10_000)).len() < 400);
}

#[test]
fn loopback_includes_mapped_addresses() {
    let verdicts = ["127.0.0.9", "::1", "::ffff:127.0.0.1", "0.0.0.0", "::", "::ffff:10.0.0.1"]
        .map(|address| is_loopback(address.parse().unwrap()));
    assert_eq!(verdicts, [true, true, true, false, false, false]);
}
