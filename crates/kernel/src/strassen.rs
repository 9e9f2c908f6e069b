//! Strassen-Winograd: seven half-size products for eight, with two temporaries a level.

use crate::blocked::Driver;
use crate::team::WORD;
use crate::view::{Mode, Rows, View, ViewMut};
use crate::{Error, Modulus, Shape, vectorized};

/// The shape of the seven products, if every side reaches the cutoff.
fn halved(shape: Shape, cutoff: usize) -> Option<Shape> {
    let Shape { rows, inner, cols } = shape;
    (rows.min(inner).min(cols) >= cutoff).then(|| Shape::new(rows / 2, inner / 2, cols / 2))
}

/// The words in the two temporaries of a level, in whole cache lines.
fn temporaries(half: Shape) -> [usize; 2] {
    [half.rows * half.inner.max(half.cols), half.inner * half.cols].map(|x| x.next_multiple_of(8))
}

/// The words in the temporaries of all levels. A level takes at most a quarter of the words of its
/// three matrices, so all levels take about a third at most.
pub(crate) fn temporaries_len(shape: Shape, cutoff: usize) -> usize {
    let levels = std::iter::successors(halved(shape, cutoff), |&half| halved(half, cutoff));
    levels.flat_map(temporaries).sum()
}

/// The recursion over a [`Driver`].
pub(crate) struct Strassen<'a> {
    pub driver: Driver<'a>,
    /// A product is halved if no side is shorter than this. At least 2.
    pub cutoff: usize,
}

impl Strassen<'_> {
    /// Sets `c` to `a`·`b`. `scratch` holds the temporaries and then the driver's panel.
    pub fn multiply(
        &self,
        a: View,
        b: View,
        mut c: ViewMut,
        scratch: &mut [u64],
    ) -> Result<(), Error> {
        let (m, k, n) = (a.rows, a.cols, b.cols);
        let driver = &self.driver;
        driver.team.round((m * k).saturating_mul(n), || {
            let Some(half) = halved(Shape::new(m, k, n), self.cutoff) else {
                return driver.multiply(a, b, c, Mode::Overwrite, scratch);
            };
            let (rows, terms, cols) = (0..2 * half.rows, 0..2 * half.inner, 0..2 * half.cols);
            self.level(half, a, b, c.part(rows.clone(), cols.clone()), scratch)?;
            // What an odd side leaves over: a term, a column, a row.
            if terms.end < k {
                let (a, b) = (a.part(rows.clone(), k - 1..k), b.part(k - 1..k, cols.clone()));
                driver.multiply(a, b, c.part(rows.clone(), cols.clone()), Mode::Add, scratch)?;
            }
            if cols.end < n {
                let (a, b) = (a.part(rows.clone(), 0..k), b.part(0..k, n - 1..n));
                driver.multiply(a, b, c.part(rows.clone(), n - 1..n), Mode::Overwrite, scratch)?;
            }
            if rows.end < m {
                let (a, c) = (a.part(m - 1..m, 0..k), c.part(m - 1..m, 0..n));
                driver.multiply(a, b, c, Mode::Overwrite, scratch)?;
            }
            Ok(())
        })
    }

    /// Multiplies the top left parts of `a` and `b` that are twice the size of `half`.
    fn level(
        &self,
        half: Shape,
        a: View,
        b: View,
        c: ViewMut,
        scratch: &mut [u64],
    ) -> Result<(), Error> {
        let Shape { rows: m, inner: k, cols: n } = half;
        let [a11, a12, a21, a22] = quadrants(a, m, k);
        let [b11, b12, b21, b22] = quadrants(b, k, n);
        let (mut top, mut bottom) = c.split(m);
        let (left, right) = (|| 0..n, || n..2 * n);
        let [x_len, y_len] = temporaries(half);
        let (x_words, scratch) = scratch.split_at_mut(x_len);
        let (y_words, scratch) = scratch.split_at_mut(y_len);
        let (mut x, mut y) = (ViewMut::new(x_words, m, k), ViewMut::new(y_words, k, n));
        let (add, sub) = (Modulus::add, Modulus::sub);
        let sub_from = |modulus: Modulus, x, y| modulus.sub(y, x);

        self.set(&mut x, a11, a21, sub)?;
        self.set(&mut y, b22, b12, sub)?;
        self.multiply(x.as_view(), y.as_view(), bottom.part(0..m, left()), scratch)?; // P7
        self.set(&mut x, a21, a22, add)?;
        self.set(&mut y, b12, b11, sub)?;
        self.multiply(x.as_view(), y.as_view(), bottom.part(0..m, right()), scratch)?; // P5
        self.update(&mut x, a11, sub)?;
        self.update(&mut y, b22, sub_from)?;
        self.multiply(x.as_view(), y.as_view(), top.part(0..m, right()), scratch)?; // P6
        self.update(&mut x, a12, sub_from)?;
        self.multiply(x.as_view(), b22, top.part(0..m, left()), scratch)?; // P3
        let mut x = ViewMut::new(x_words, m, n);
        self.multiply(a11, b11, x.reborrow(), scratch)?; // P1
        self.gather(x.as_view(), top.reborrow(), bottom.reborrow())?;

        self.update(&mut y, b21, sub_from)?;
        // −P4 and P2 remain. The driver can add them in place; the recursion cannot.
        for (a, b, mut c) in [(a22, y.as_view(), bottom), (a12, b21, top)] {
            let mut c = c.part(0..m, left());
            if halved(half, self.cutoff).is_none() {
                self.driver.multiply(a, b, c, Mode::Add, scratch)?;
            } else {
                self.multiply(a, b, x.reborrow(), scratch)?;
                self.update(&mut c, x.as_view(), add)?;
            }
        }
        Ok(())
    }

    /// In one pass, turns the quadrants
    ///
    /// ```text
    /// P3  P6    into    P1              P1 + P6 + P5 + P3
    /// P7  P5            P1 + P6 + P7    P1 + P6 + P7 + P5
    /// ```
    fn gather(&self, p1: View, top: ViewMut, bottom: ViewMut) -> Result<(), Error> {
        let (modulus, n) = (self.driver.modulus, p1.cols);
        self.driver.team.for_each((top, bottom), 1, 3 * WORD * n, |first, (mut top, mut bottom)| {
            for i in 0..top.rows {
                let (c11, c12) = top.row(i).split_at_mut(n);
                let (c21, c22) = bottom.row(i).split_at_mut(n);
                let p1 = p1.row(first + i);
                // Row by row: across rows the quadrants interleave, which stops vectorisation.
                vectorized(
                    #[inline(always)]
                    move || gather_row(modulus, p1, c11, c12, c21, c22),
                );
            }
        })
    }

    /// Sets `to` to `op(x, y)`, entry by entry.
    fn set(&self, to: &mut ViewMut, x: View, y: View, op: impl Operation) -> Result<(), Error> {
        let modulus = self.driver.modulus;
        self.for_each_row(
            to,
            #[inline(always)]
            move |i, to| {
                for ((to, &x), &y) in to.iter_mut().zip(x.row(i)).zip(y.row(i)) {
                    *to = op(modulus, x, y);
                }
            },
        )
    }

    /// Sets `to` to `op(to, y)`, entry by entry.
    fn update(&self, to: &mut ViewMut, y: View, op: impl Operation) -> Result<(), Error> {
        let modulus = self.driver.modulus;
        self.for_each_row(
            to,
            #[inline(always)]
            move |i, to| {
                for (to, &y) in to.iter_mut().zip(y.row(i)) {
                    *to = op(modulus, *to, y);
                }
            },
        )
    }

    fn for_each_row(
        &self,
        to: &mut ViewMut,
        f: impl Fn(usize, &mut [u64]) + Copy + Sync,
    ) -> Result<(), Error> {
        let work = 2 * WORD * to.cols;
        self.driver.team.for_each(to.reborrow(), 1, work, |first, mut to| {
            vectorized(
                #[inline(always)]
                move || {
                    for i in 0..to.rows {
                        f(first + i, to.row(i));
                    }
                },
            );
        })
    }
}

trait Operation: Fn(Modulus, u64, u64) -> u64 + Copy + Sync {}
impl<F: Fn(Modulus, u64, u64) -> u64 + Copy + Sync> Operation for F {}

fn quadrants(view: View<'_>, rows: usize, cols: usize) -> [View<'_>; 4] {
    [(0, 0), (0, cols), (rows, 0), (rows, cols)].map(|(i, j)| view.part(i..i + rows, j..j + cols))
}

#[inline(always)]
fn gather_row(
    modulus: Modulus,
    p1: &[u64],
    c11: &mut [u64],
    c12: &mut [u64],
    c21: &mut [u64],
    c22: &mut [u64],
) {
    for ((((&p1, c11), c12), c21), c22) in p1.iter().zip(c11).zip(c12).zip(c21).zip(c22) {
        let (p3, p6, p7, p5) = (*c11, *c12, *c21, *c22);
        let shared = modulus.add(p1, p6);
        *c11 = p1;
        *c12 = modulus.add(modulus.add(shared, p5), p3);
        *c21 = modulus.add(shared, p7);
        *c22 = modulus.add(*c21, p5);
    }
}
