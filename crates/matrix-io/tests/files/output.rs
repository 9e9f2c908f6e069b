//! Writing results.

use std::{io::ErrorKind, path::Path};

use sgpd_matrix::{Dtype, Sink, WideInt};
use sgpd_matrix_io::{Output, write_atomically};

use super::*;

type Names<'a> = Option<&'a [&'a str]>;

fn save(path: &Path, matrix: &Matrix, rows: Names, columns: Names) {
    let owned = |names: Names| names.map(|names| names.iter().map(|&name| name.into()).collect());
    let mut output = Output::create(Some(path)).unwrap();
    output.names(owned(rows), owned(columns));
    let (rows, cols) = (matrix.rows(), matrix.cols());
    output.begin(rows, cols, &[rows, cols], matrix.dtype()).unwrap();
    for col in (0..cols).rev() {
        output.write(0, col, &matrix.window(0..rows, col..col + 1)).unwrap();
    }
    output.commit().unwrap();
}

#[test]
fn every_format_reads_back_identically() {
    let matrices = [
        Matrix::new(2, 3, vec![0.1, -0.0, 5e-324, f64::MAX, 1e21, 3.0]),
        Matrix::new(2, 2, vec![1.125, 2.375, 3.625, 1e20]),
        Matrix::new(2, 1, vec![0.0, 1.0]),
        Matrix::new(1, 3, vec![0.1f32, f32::MAX, f32::MIN_POSITIVE]),
        Matrix::new(2, 3, vec![0, 1, 2, i64::MIN, i64::MAX, -1]),
        Matrix::new(2, 2, vec![2020i64, 2021, 1, 250]),
        Matrix::new(2, 2, vec![1i64, 250, 2, 500]),
        Matrix::new(2, 2, vec![2021i64, 2020, 1, 1950]),
        Matrix::new(1, 2, vec![u64::MAX, 0]),
    ];
    let folder = tempfile::tempdir().unwrap();
    for matrix in matrices.map(Result::unwrap) {
        for name in ["c.npy", "c.mtx", "c.CSV", "c.tsv", "c.txt", "c.csv.gz", "c.mtx.gz"] {
            let path = folder.path().join(name);
            save(&path, &matrix, None, None);
            assert_eq!(outcome(open(&path, &defaults())), spelled(&matrix), "{name}");
        }
    }
}

#[test]
fn awkward_names_read_back_as_names() {
    let names = [
        "a",
        "0",
        "2020",
        "1,5",
        "1.5",
        "=1+1",
        "'=x",
        "-1",
        "",
        " b ",
        "a b",
        "a,b;c\td",
        "\"",
        "x\ny",
        "#1",
        "%",
        "NA",
        "True",
        "12kg",
        "1月",
        "% a",
        "nan",
        "Total",
        "id",
        "1x",
        "é",
        "sep=;",
        "Unnamed: 0",
        "1 # 2",
        "BZh91AY",
    ];
    let folder = tempfile::tempdir().unwrap();
    let mut wrong = Vec::new();
    for (name, len) in names.iter().flat_map(|name| [(name, 1), (name, 2)]) {
        let matrix = Matrix::new(len, len, (0..(len * len) as i64).collect()).unwrap();
        let list = Some(&[*name; 2][..len]);
        for (rows, columns) in [(list, list), (list, None), (None, list)] {
            for file in ["c.csv", "c.tsv", "c.txt"] {
                let path = folder.path().join(file);
                save(&path, &matrix, rows, columns);
                let part = |mark, names: Names| {
                    names.map(|names| format!(" {mark} {}", names.join(","))).unwrap_or_default()
                };
                let found = outcome(open(&path, &defaults()));
                if found != spelled(&matrix) + &part('|', columns) + &part('@', rows) {
                    wrong.push((fs::read_to_string(&path).unwrap(), found));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_named_row_of_one_year_reads_back_as_data() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("c.csv");
    save(&path, &Matrix::new(2, 1, vec![2020i64, 5]).unwrap(), Some(&["x", "y"]), None);
    assert_eq!(outcome(open(&path, &defaults())), "2020; 5 @ x,y");
}

#[test]
fn a_formula_stays_text_in_a_spreadsheet() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("c.csv");
    save(&path, &Matrix::new(1, 1, vec![-2i64]).unwrap(), Some(&["x"]), Some(&["=1+1"]));
    assert_eq!(fs::read_to_string(path).unwrap(), ",\"'=1+1\"\nx,-2\n");
}

#[test]
fn vectors_and_scalars_keep_their_dimensions() {
    let folder = tempfile::tempdir().unwrap();
    let written = |name: &str, cols: usize, dims: &[usize]| {
        let path = folder.path().join(name);
        let mut output = Output::create(Some(&path)).unwrap();
        output.names(None, Some(vec!["a".into(), "b".into()]));
        output.begin(1, cols, dims, Dtype::I64).unwrap();
        output.write(0, 0, &Matrix::new(1, cols, vec![7i64; cols]).unwrap()).unwrap();
        output.commit().unwrap();
        String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned()
    };
    assert!(written("c.npy", 2, &[2]).contains("'shape': (2,)"));
    assert!(written("c.npy", 1, &[]).contains("'shape': ()"));
    assert_eq!(written("c.csv", 2, &[2]), "a,7\nb,7\n");
    assert_eq!(written("c.csv", 1, &[]), "7\n");
}

#[test]
fn wide_integers_are_exact_in_text_and_refused_for_npy() {
    let folder = tempfile::tempdir().unwrap();
    let wide = Matrix::new(1, 1, vec![WideInt::from(u128::MAX) + 1]).unwrap();
    let begun = |name: &str| {
        let mut output = Output::create(Some(&folder.path().join(name))).unwrap();
        output.begin(1, 1, &[1, 1], Dtype::I64).unwrap();
        output
    };
    let mut npy = begun("c.npy");
    let error = npy.write(0, 0, &wide).unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains(".csv"));
    assert!(!npy.is_resident() && npy.commit().is_err());
    let mut text = begun("c.csv");
    text.write(0, 0, &wide).unwrap();
    text.commit().unwrap();
    let written = fs::read_to_string(folder.path().join("c.csv")).unwrap();
    assert_eq!(written, "340282366920938463463374607431768211456\n");
}

#[test]
fn bad_targets_are_refused_and_a_dropped_output_leaves_no_trace() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("c.npy");
    fs::write(&path, "old").unwrap();
    for name in ["c.xls", "c.xlsx.gz", "c", "c.npy.gz", "missing/c.csv", "c.csv/", "."] {
        assert!(Output::create(Some(&folder.path().join(name))).unwrap_err().is_bad_input());
    }
    let mut output = Output::create(Some(&path)).unwrap();
    output.begin(2, 2, &[2, 2], Dtype::F64).unwrap();
    drop(output);
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_rename_that_fails_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["c.npy", "c.csv"] {
        let path = folder.path().join(name);
        let mut output = Output::create(Some(&path)).unwrap();
        output.begin(1, 1, &[1, 1], Dtype::I64).unwrap();
        output.write(0, 0, &Matrix::new(1, 1, vec![7i64]).unwrap()).unwrap();
        fs::create_dir(&path).unwrap();
        assert!(output.commit().is_err());
        fs::remove_dir(&path).unwrap();
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}

#[test]
fn row_names_that_look_like_amounts_read_back_as_names() {
    let folder = tempfile::tempdir().unwrap();
    let (path, matrix) = (folder.path().join("c.csv"), Matrix::new(2, 1, vec![5i64, 6]).unwrap());
    for names in [["USD 12", "$3"], ["10mg", "'20mg"], ["EUR1", "x"], ["#####", "#N/A"]] {
        for columns in [None, Some(&["k"][..])] {
            save(&path, &matrix, Some(&names), columns);
            assert_eq!(open(&path, &defaults()).unwrap().row_names().unwrap(), names);
        }
    }
}

#[cfg(unix)]
#[test]
fn links_permissions_and_pipes_survive() {
    use std::os::{
        fd::AsRawFd,
        unix::fs::{PermissionsExt, symlink},
    };

    let folder = tempfile::tempdir().unwrap();
    let (real, link) = (folder.path().join("real"), folder.path().join("link"));
    symlink("real", &link).unwrap();
    write_atomically(&link, b"old").unwrap();
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    write_atomically(&link, b"new").unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(&real).unwrap(), b"new");
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);

    let (reader, writer) = std::io::pipe().unwrap();
    let pipe = folder.path().join("pipe.npy");
    symlink(format!("/dev/fd/{}", writer.as_raw_fd()), &pipe).unwrap();
    save(&pipe, &Matrix::new(1, 2, vec![3i64, 4]).unwrap(), None, None);
    drop(writer);
    let path = format!("/dev/fd/{}", reader.as_raw_fd());
    assert_eq!(outcome(open(path.as_ref(), &defaults())), "3 4");
}
