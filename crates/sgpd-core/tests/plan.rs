//! The planner's choices and refusals, and saved plans.

use serde_json::json;
use sgpd_core::{
    codes::{DegreeTable, Family, Split},
    plan::{MAX_PLAN_BYTES, PlanError, Request, Speeds, least_workers, load, save, shortest_table},
};
use sgpd_kernel::{Shape, memory_needed};

const SQUARE: Shape = Shape::new(4096, 4096, 4096);

fn split(text: &str) -> Option<Split> {
    Some(text.parse().unwrap())
}

fn example() -> DegreeTable {
    shortest_table(split("3,2,2").unwrap(), 2, 0, Family::Sgpd, None).unwrap()
}

#[test]
fn the_choice_is_no_slower_than_any_split_and_family_by_hand() {
    let shapes = [SQUARE, Shape::new(100_000, 64, 64), Shape::new(64, 100_000, 64)];
    for (shape, workers) in shapes.into_iter().flat_map(|shape| [(shape, 8), (shape, 20)]) {
        let request = Request::new(shape, workers).colluding(2).stragglers(Some(1));
        let best = request.best().unwrap();
        assert!(best.code().recovery_threshold() < workers);
        for [t, s, d] in (0..512).map(|n| [n / 64 + 1, n / 8 % 8 + 1, n % 8 + 1]) {
            for family in [Family::Sgpd, Family::Gapped, Family::Entangled, Family::Gasp] {
                let by_hand = request.clone().split(Split::new(t, s, d).ok()).family(family);
                if let Ok(plan) = by_hand.best() {
                    assert!(best.estimate().total <= plan.estimate().total, "{plan:?}");
                }
            }
        }
    }
}

#[test]
fn the_long_dimension_is_the_one_that_is_cut() {
    let chosen = |shape| Request::new(shape, 8).best().unwrap().code().split();
    assert_eq!(Some(chosen(Shape::new(100_000, 64, 64))), split("3,1,1"));
    assert_eq!(Some(chosen(Shape::new(64, 64, 100_000))), split("1,1,3"));
    assert_eq!(Some(chosen(Shape::new(64, 100_000, 64))), split("1,3,1"));
}

#[test]
fn candidates_are_distinct_and_in_order() {
    let request = Request::new(SQUARE, 3000).colluding(29);
    let plans = request.candidates(5).unwrap();
    assert_eq!(plans.len(), 5);
    assert_eq!(plans[0].code(), request.best().unwrap().code());
    for pair in plans.windows(2) {
        assert!(pair[0].estimate().total <= pair[1].estimate().total);
        assert_ne!(pair[0].code().split(), pair[1].code().split());
    }
}

#[test]
fn the_default_straggler_is_dropped_with_a_notice() {
    let plan = Request::new(SQUARE, 4).best().unwrap();
    assert_eq!((plan.stragglers(), plan.notices().len()), (1, 0));
    let plan = Request::new(SQUARE, 3).best().unwrap();
    assert_eq!(plan.stragglers(), 0);
    assert!(plan.notices()[0].contains("no worker to spare"));
    assert_eq!(Request::new(SQUARE, 9).split(split("2,1,1")).best().unwrap().stragglers(), 0);
    let open = Request::new(SQUARE, 9).colluding(0).best().unwrap();
    assert!(open.notices()[0].contains("secrecy is off"));
}

#[test]
fn a_refusal_names_the_least_cluster_that_works() {
    let families = [Family::Auto, Family::Sgpd, Family::Gasp, Family::Entangled];
    for (family, colluding) in families.into_iter().flat_map(|f| (0..4).map(move |c| (f, c))) {
        for split in [None, split("2,2,2"), split("1,3,1"), split("3,1,2")] {
            for stragglers in [0, 2] {
                let least = least_workers(colluding, stragglers, split, family, None).unwrap();
                let plan = |workers| {
                    let request = Request::new(SQUARE, workers).colluding(colluding);
                    request.stragglers(Some(stragglers)).split(split).family(family).best()
                };
                assert!(plan(least).unwrap().code().recovery_threshold() + stragglers <= least);
                let error = plan(least - 1).unwrap_err();
                assert!(
                    matches!(error, PlanError::TooFewWorkers { needed, .. } if needed == least)
                );
                assert!(error.to_string().contains(&format!("at least {least} workers")));
            }
        }
    }
}

#[test]
fn cyclic_codes_idle_workers_only_when_chosen() {
    let request = |workers| Request::new(SQUARE, workers).split(split("1,4,1"));
    assert_eq!(request(6).best().unwrap().code().name(), "cyclic");
    assert_ne!(request(9).best().unwrap().code().name(), "cyclic");
    let chosen = request(9).family(Family::Cyclic);
    assert_eq!(chosen.best().unwrap().code().workers(), 6);
    let refusal = |request: Request| request.best().unwrap_err().to_string();
    assert!(refusal(request(7)).contains("--code cyclic"));
    assert!(refusal(chosen.clone().stragglers(Some(1))).contains("cannot spare"));
    assert!(refusal(chosen.clone().split(split("2,2,2"))).contains("no cyclic code"));
    assert!(refusal(request(40).family(Family::Cyclic).split(split("1,27,1"))).contains("divide"));
}

#[test]
fn auto_finds_a_searched_table_where_no_family_fits() {
    let plan = Request::new(SQUARE, 16).colluding(2).split(split("2,2,2")).best().unwrap();
    assert_eq!((plan.code().name(), plan.code().recovery_threshold()), ("searched", 16));
}

#[test]
fn shares_fit_the_workers_or_the_error_says_what_would() {
    let request = Request::new(SQUARE, 16);
    let error = request.clone().worker_memory(Some(1 << 20)).best().unwrap_err();
    let PlanError::WorkerMemory { needed, .. } = error else { panic!("{error}") };
    let plan = request.clone().worker_memory(Some(needed)).best().unwrap();
    assert_eq!(memory_needed(plan.code().split().block(SQUARE)), needed);
    assert!(request.worker_memory(Some(needed - 1)).best().is_err());
}

#[test]
fn the_load_is_the_threshold_times_one_answer() {
    let request = Request::new(Shape::new(30, 8, 20), 28).colluding(2).table(Some(example()));
    assert_eq!(request.best().unwrap().communication_load(), 25 * 10 * 10);
}

#[test]
fn extreme_requests_get_a_plan_or_an_error() {
    let huge = Shape::new(usize::MAX, usize::MAX, usize::MAX);
    assert!(Request::new(huge, 8).best().unwrap().estimate().total.is_finite());
    assert!(Request::new(Shape::new(0, 0, 0), 8).best().is_ok());
    for request in [
        Request::new(SQUARE, 0),
        Request::new(SQUARE, usize::MAX),
        Request::new(SQUARE, 8).colluding(usize::MAX),
        Request::new(SQUARE, 8).stragglers(Some(usize::MAX)),
        Request::new(SQUARE, 8).speeds(Speeds::default().link(0.0)),
        Request::new(SQUARE, 8).speeds(Speeds::default().worker(f64::NAN)),
        Request::new(SQUARE, 60_000).split(split("8192,1,1")),
    ] {
        assert!(request.best().is_err(), "{request:?}");
    }
    for text in ["", "1,2", "1,2,3,4", "0,1,1", "-1,1,1", "a,b,c", "4294967296,4294967296,1"] {
        assert!(text.parse::<Split>().is_err(), "{text}");
    }
}

#[test]
fn a_given_table_must_agree_with_the_request() {
    let request = Request::new(SQUARE, 28).table(Some(example()));
    assert_eq!(request.best().unwrap().code().colluding(), 2);
    let error = |request: Request| request.best().unwrap_err();
    assert!(matches!(error(request.clone().colluding(3)), PlanError::TooFewMasks { .. }));
    assert!(matches!(error(request.clone().split(split("2,2,2"))), PlanError::Impossible(_)));
    assert!(matches!(error(request.clone().family(Family::Gasp)), PlanError::Impossible(_)));
    let short = error(request.stragglers(Some(4)));
    assert!(matches!(short, PlanError::TooFewWorkers { needed: 29, .. }));

    let colliding = load(br#"{"a": [[0]], "b": [[0]], "masks_a": [1], "masks_b": [-1]}"#).unwrap();
    assert!(matches!(error(Request::new(SQUARE, 9).table(Some(colliding))), PlanError::Check(_)));
}

#[test]
fn version_1_plans_keep_their_bytes() {
    const FIXTURE: &[u8] = b"SGPDPLAN\x01\x00\x00\x00\xa2\x90\xf1\x8d\x04sgpd\
        \x03\x02\x00\x02\x02\x04\x06\x02\x08\x0a\x02\x02\x02\x12\x02\x00\x10\
        \x02\x0c\x0e\x02\x20\x22\x00\x00";
    assert_eq!(load(FIXTURE).unwrap(), example());
    assert_eq!(save(&example()), FIXTURE);
}

#[test]
fn damaged_plans_are_refused() {
    let bytes = save(&example());
    for position in 0..bytes.len() {
        assert!(load(&bytes[..position]).is_err());
        for bit in 0..8 {
            let mut flipped = bytes.clone();
            flipped[position] ^= 1 << bit;
            assert!(load(&flipped).is_err());
        }
    }
    assert!(load(&[&bytes[..], &[0]].concat()).is_err());
    assert!(load(&vec![b' '; MAX_PLAN_BYTES + 1]).unwrap_err().to_string().contains("limit"));

    // A valid checksum over a name, and over a list, that claim 2^60 entries.
    for body in [&b"\xfd\0\0\0\0\0\0\0\x10"[..], b"\0\xfd\0\0\0\0\0\0\0\x10"] {
        let forged = [&bytes[..12], &crc32fast::hash(body).to_le_bytes(), body].concat();
        assert!(load(&forged).unwrap_err().to_string().contains("damaged"));
    }
}

#[test]
fn json_loads_in_any_marked_encoding_and_keeps_only_a_true_name() {
    let document = |code| json!({ "code": code, "split": [3, 2, 2], "exponents": example() });
    let text = document("sgpd").to_string();
    let marked = format!("\u{feff}{text}");
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), marked.as_bytes(), &utf16] {
        assert_eq!(load(bytes).unwrap(), example());
    }
    assert_eq!(load(document("gasp").to_string().as_bytes()).unwrap().name(), "custom");
}

#[test]
fn malformed_tables_are_refused_with_the_cause() {
    for (key, value, cause) in [
        ("a", json!([]), "empty"),
        ("a", json!([[0, 1], [2]]), "row 1"),
        ("b", json!([[0, 1]]), "columns"),
        ("a", json!(vec![[0, 1]; 5000]), "too fine"),
        ("masks_a", json!([6]), "one mask"),
        ("masks_a", json!([6, i64::MIN]), "too large"),
        ("masks_a", json!([6, 1 << 30]), "more answers"),
        ("masks_a", json!([6, 7.5]), "line 1"),
        ("period", json!(0), "out of range"),
        ("period", json!(u64::MAX), "out of range"),
        ("period", json!(12), "sparse"),
        ("peroid", json!(12), "unknown field"),
    ] {
        let mut exponents = json!(example());
        exponents[key] = value;
        let error = load(exponents.to_string().as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_cyclic_request_with_a_spare_names_the_least_cluster() {
    let request = |workers| {
        let request = Request::new(Shape::new(100, 100, 100), workers).family(Family::Cyclic);
        request.colluding(5).stragglers(Some(1))
    };
    let least = (1..200).find(|&workers| request(workers).best().is_ok()).unwrap();
    let message = request(20).best().unwrap_err().to_string();
    assert!(message.contains(&format!("at least {least} workers")), "{message}");
}
