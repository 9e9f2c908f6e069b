//! Strassen's additions, as passes over whole planes. Subscripts and letters are Winograd's.

use super::factor::Factor;
use crate::simd::short::Short;
use crate::view::Rows;

/// What a pass does with what it reads, x, and what it writes, y.
#[derive(Clone, Copy)]
pub(crate) enum Pass {
    /// y = x0 + x1.
    Sum,
    /// y = x0 − x1.
    Difference,
    /// y += x.
    Add,
    /// y −= x.
    Subtract,
    /// y = x − y.
    SubtractFrom,
    /// From the quadrants of A, the sums S1 to S4.
    Left,
    /// From the quadrants of B, the sums T1 to T4.
    Right,
    /// With x = P1, P6, P7, turns y = P2, P3, P4, P5 into the quadrants of C.
    Gather,
    /// With x = P1, turns y = P3, P6, P7, P5 into the quadrants of C without P2 and P4.
    GatherFive,
}

/// The planes of a pass, side by side. Those that it uses are equally long, and the others empty.
#[derive(Default)]
pub(crate) struct Operands<'a> {
    pub x: [&'a [i16]; 4],
    pub y: [&'a mut [i16]; 4],
}

impl Rows for Operands<'_> {
    fn count(&self) -> usize {
        self.y[0].len()
    }

    fn split(mut self, at: usize) -> (Self, Self) {
        let x = self.x.each_mut().map(|x| x.split_off(..at).unwrap_or_default());
        let y = self.y.each_mut().map(|y| y.split_off_mut(..at).unwrap_or_default());
        (Self { x, y }, self)
    }
}

#[inline(always)]
pub(super) fn run<S: Short>(s: S, factor: &Factor, pass: Pass, Operands { x, y }: Operands) {
    let (q, len) = (factor.lanes(s), y[0].len());
    macro_rules! each {
        ([$($x:ident),+], [$($y:ident),+] => $results:expr) => {{
            let ([$($x),+, ..], [$($y),+, ..]) = (x, y);
            $(let mut $x = $x[..len].chunks_exact(S::LANES);)+
            $(let mut $y = $y[..len].chunks_exact_mut(S::LANES);)+
            while let ($(Some($x),)+ $(Some($y),)+) = ($($x.next(),)+ $($y.next(),)+) {
                #[allow(unused_variables)]
                let results = {
                    let ($($x,)+ $($y,)+) = ($(s.load($x),)+ $(s.load($y),)+);
                    $results
                };
                for (to, result) in [$($y),+].into_iter().zip(results) {
                    s.store(to, result);
                }
            }
        }};
    }
    match pass {
        Pass::Sum => each!([x0, x1], [y] => [q.add(x0, x1)]),
        Pass::Difference => each!([x0, x1], [y] => [q.sub(x0, x1)]),
        Pass::Add => each!([x], [y] => [q.add(y, x)]),
        Pass::Subtract => each!([x], [y] => [q.sub(y, x)]),
        Pass::SubtractFrom => each!([x], [y] => [q.sub(x, y)]),
        Pass::Left => each!([a11, a12, a21, a22], [s1, s2, s3, s4] => {
            let s1 = q.add(a21, a22);
            let s2 = q.sub(s1, a11);
            [s1, s2, q.sub(a11, a21), q.sub(a12, s2)]
        }),
        Pass::Right => each!([b11, b12, b21, b22], [t1, t2, t3, t4] => {
            let t1 = q.sub(b12, b11);
            let t2 = q.sub(b22, t1);
            [t1, t2, q.sub(b22, b12), q.sub(t2, b21)]
        }),
        Pass::Gather => each!([p1, p6, p7], [p2, p3, p4, p5] => {
            let u2 = q.add(p1, p6);
            let u3 = q.add(u2, p7);
            [q.add(p1, p2), q.add(q.add(u2, p5), p3), q.sub(u3, p4), q.add(u3, p5)]
        }),
        Pass::GatherFive => each!([p1], [p3, p6, p7, p5] => {
            let u2 = q.add(p1, p6);
            let u3 = q.add(u2, p7);
            [p1, q.add(q.add(u2, p5), p3), u3, q.add(u3, p5)]
        }),
    }
}
