//! Text is read and written alike, whatever floating-point mode the threads are in.

use sgpd_kernel::{FloatGuard, FloatMode};
use sgpd_matrix::{Dtype, Sink};
use sgpd_matrix_io::Output;

use super::*;

#[test]
fn the_mode_changes_no_entry() {
    let expected = [0.3, 0.1, 1e-310, 1.7].map(f64::to_bits);
    let table = "0.3,0.1,1e-310,1.7\n".repeat(10_000);
    let market = "%%MatrixMarket matrix array real general\n1 4\n0.3\n0.1\n1e-310\n1.7";
    let tiny = Matrix::new(10_000, 1, vec![f32::from_bits(1); 10_000]).unwrap();
    for mode in FloatMode::UNUSUAL {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2);
        let pool = pool.start_handler(move |_| std::mem::forget(FloatGuard::set(mode)));
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("c.csv");
        let inputs = pool.build().unwrap().install(|| {
            let mut output = Output::create(Some(&path)).unwrap();
            output.begin(10_000, 1, &[10_000, 1], Dtype::F32).unwrap();
            output.write(0, 0, &tiny).unwrap();
            output.commit().unwrap();
            let inputs = [read(&table).unwrap(), read(market).unwrap()];
            assert_eq!(FloatMode::current(), Some(mode));
            inputs
        });
        for input in inputs {
            let entries = whole(&input).to_vec::<f64>().unwrap();
            assert!(entries.chunks(4).all(|row| row.iter().map(|x| x.to_bits()).eq(expected)));
            assert!(input.notices().is_empty());
        }
        assert!(fs::read_to_string(path).unwrap() == "1.401298464324817e-45\n".repeat(10_000));
    }
}
