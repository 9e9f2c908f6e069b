//! One operand at a time: public sides, seeded shares, smooth moduli and stored witnesses.

mod checks;
mod plans;
mod shares;

use std::sync::Arc;

use rand::{RngExt, SeedableRng, rngs::StdRng};
use sgpd_core::{
    Encoding, Product,
    codes::{Code, Family, Side, Split},
    field::Prime,
    numbers::{Arithmetic, Scaling},
    plan::shortest_table_public,
};
use sgpd_kernel::{Shape, dot};
use sgpd_matrix::Matrix;

const MODULI: [Prime; 2] = [Prime::ALL[0], Prime::SMOOTH[0]];
const PUBLICS: [Option<Side>; 3] = [None, Some(Side::A), Some(Side::B)];

fn code(family: Family, [t, s, d, c]: [usize; 4], public: Option<Side>, spare: usize) -> Arc<Code> {
    let split = Split::new(t, s, d).unwrap();
    let table = shortest_table_public(public, split, c, 0, family, None).unwrap();
    let workers = table.recovery_threshold() + spare;
    Arc::new(Code::check_public(table, workers, public).unwrap())
}

fn random(rows: usize, cols: usize, rng: &mut StdRng) -> Matrix {
    Matrix::new(rows, cols, (0..rows * cols).map(|_| rng.random::<i16>()).collect()).unwrap()
}

/// Both sides of a product of 16-bit integers, which are not scaled.
struct Round {
    inputs: [Matrix; 2],
    left: Arc<Encoding>,
    right: Arc<Encoding>,
}

impl Round {
    fn new(code: &Arc<Code>, prime: Prime, [a, b]: [Matrix; 2], rng: &mut StdRng) -> Self {
        let arithmetic = Arithmetic::choose([a.dtype(), b.dtype()], a.cols(), None, None).unwrap();
        let scaling = Arc::new(Scaling::measure(arithmetic, &a, &b).unwrap());
        let mut encode = |side, window: &Matrix| {
            let (code, scaling, window) = (code.clone(), scaling.clone(), window.clone());
            Arc::new(Encoding::new(code, prime, side, scaling, window, (0, 0), 0, rng).unwrap())
        };
        Self { left: encode(Side::A, &a), right: encode(Side::B, &b), inputs: [a, b] }
    }

    fn random(code: &Arc<Code>, prime: Prime, [m, k, n]: [usize; 3], rng: &mut StdRng) -> Self {
        Self::new(code, prime, [random(m, k, rng), random(k, n, rng)], rng)
    }

    fn shape(&self) -> Shape {
        Shape::new(self.inputs[0].rows(), self.inputs[0].cols(), self.inputs[1].cols())
    }

    /// Every point's honest answer.
    fn answers(&self) -> Vec<Vec<u64>> {
        let ((rows, inner), cols) = (self.left.sizes(), self.right.sizes().1);
        let answer = |point| {
            let (a, b) = (share(&self.left, point), share(&self.right, point));
            let column = |col| (0..inner).map(|k| b[k * cols + col]).collect();
            let columns: Vec<Vec<u64>> = (0..cols).map(column).collect();
            let entry =
                |at: usize| dot(self.left.modulus(), &a[at / cols * inner..], &columns[at % cols]);
            (0..rows * cols).map(entry).collect()
        };
        (0..self.left.code().workers()).map(answer).collect()
    }

    fn decode(&self, answers: &[Vec<u64>], points: &[usize]) -> Product {
        let (code, prime) = (self.left.code(), self.left.prime());
        let decoding = code.decoding(prime, points).unwrap();
        let used: Vec<&[u64]> = decoding.workers().iter().map(|&p| &answers[p][..]).collect();
        Product::decode(prime.modulus(), self.shape(), code.split(), &decoding, &used).unwrap()
    }

    /// Decodes entry by entry, and compares with the plain product.
    fn assert_multiplies(&self, answers: &[Vec<u64>], points: &[usize]) {
        let (code, modulus, shape) = (self.left.code(), self.left.modulus(), self.shape());
        let decoding = code.decoding(self.left.prime(), points).unwrap();
        let [a, b] = self.inputs.each_ref().map(|input| input.to_vec::<i16>().unwrap());
        let Shape { rows, cols, .. } = code.split().block(shape);
        for (i, j) in (0..shape.rows).flat_map(|i| (0..shape.cols).map(move |j| (i, j))) {
            let term = |k| i64::from(a[i * shape.inner + k]) * i64::from(b[k * shape.cols + j]);
            let word = |&point: &usize| answers[point][i % rows * cols + j % cols];
            let words: Vec<u64> = decoding.workers().iter().map(word).collect();
            let found = modulus.centre(dot(modulus, decoding.weights(i / rows, j / cols), &words));
            assert_eq!(found, (0..shape.inner).map(term).sum::<i64>(), "{code:?}");
        }
    }
}

fn share(encoding: &Encoding, point: usize) -> Vec<u64> {
    (0..encoding.chunks()).flat_map(|index| encoding.chunk(point, index)).collect()
}

fn to_bytes(value: &impl serde::Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard()).unwrap()
}

fn from_bytes<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let config = bincode::config::standard().with_limit::<{ 1 << 24 }>();
    bincode::serde::decode_from_slice(bytes, config).ok().map(|(value, _)| value)
}
