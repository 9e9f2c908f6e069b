//! Damaged files are read consistently or refused; none causes a panic.

use super::{
    books::{ods_content, ods_number, ods_row},
    *,
};

#[test]
fn mutated_files_are_read_or_refused() {
    let array = npy("<i2", "True", "(2, 2)", &[1; 8]);
    let word = "<table:table-cell><text:p>a<text:s/>&amp;</text:p></table:table-cell>";
    let seeds = [
        "Title\n# c\n,a,\"b\"\nx,1.5,\"1,250\"\ny,−3,4e2\n".into(),
        "sep=;\r\na;b\r\n1 234,5;2\r\n;;\r\n".into(),
        "  a  b\n0 1 2 # c\n1 3 4\n".into(),
        "%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n2 1 5\n3 3 -1\n".into(),
        "%%MatrixMarket matrix array real skew-symmetric\n2 2\n1.5D0\n".into(),
        safetensors(r#"{"a":{"dtype":"U8","shape":[1,2],"data_offsets":[0,2]}}"#, &[1, 2]),
        zip(&[("x.npy", &array)]),
        array,
        sparse::archive(&sparse::samples()[0]),
        "%%MatrixMarket matrix coordinate integer symmetric\n90 90 2\n2 1 5\n9 9 -1\n".into(),
        format!("1,-{0}\n{0},2\n", "9".repeat(76)).into(),
        "k;a;b\nx;($1,200.50);12,5 %\ny;$ -;%3\n".into(),
        ods_content(&(ods_row(2, &(ods_number(2, 0.5) + word)) + &ods_row(1, word))).into(),
        ods_content(&ods_row(2, &(word.to_owned() + &ods_number(2, 0.5)))).into(),
        fs::read(fixture_path("scipy.mat")).unwrap(),
        fs::read(fixture_path("octave-v7.mat")).unwrap(),
        fs::read(fixture_path("xlwt.xls")).unwrap(),
        fs::read(fixture_path("pandas.csv.zip")).unwrap(),
        fs::read(fixture_path("formulas.xlsx")).unwrap(),
    ];
    let alphabet = b",;\t \n\r\"#%.-+e0019a(\0\xff";
    let mut state = 1u64;
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % limit
    };
    let mut accepted = 0;
    for seed in seeds.iter().cycle().take(9500) {
        let mut bytes = seed.clone();
        for _ in 0..=below(4) {
            let (at, byte) = (below(bytes.len()), alphabet[below(alphabet.len())]);
            // Moving the bytes of a long binary file would break it at once.
            match if seed.len() > 600 { 0 } else { below(3) } {
                0 => bytes[at] = byte,
                1 => bytes.insert(at, byte),
                _ => drop(bytes.remove(at)),
            }
        }
        let flags = [None, None, Some(true), Some(false)];
        let options = defaults().header(flags[below(4)]).row_names(flags[below(4)]);
        let options = if below(8) == 0 { options.drop_columns(["2"]) } else { options };
        let spec = match seed[..2] {
            [b'M', b'A'] => ["input:A", "input:sparse", "input:complex", "input:cube"][below(4)],
            [0xd0, _] => "input:named",
            _ => "input",
        };
        // Packed after the change, so that the checksum lets it through.
        let bytes = if seed[0] == b'<' { zip(&[("content.xml", &bytes)]) } else { bytes };
        match read_as(spec, &bytes, &options.max_expansion(1 << 20)) {
            Ok(input) => {
                let matrix = whole(&input);
                assert!(input.row_names().is_none_or(|names| names.len() == matrix.rows()));
                assert!(input.column_names().is_none_or(|names| names.len() == matrix.cols()));
                accepted += 1;
            }
            Err(error) => assert!(error.is_bad_input(), "{error}"),
        }
    }
    assert!(accepted > 200, "only {accepted} mutants were read");
}
