//! Scalings of the inner dimension that leave the product unchanged, and the choice among them.

use super::{
    NumberError,
    pieces::Operand,
    pow2::{VANISH, vanishes},
    survey::{Norm, Spread, Survey},
};

/// One side's exponent for each inner index, and its lines' norms under them.
pub(super) struct Balance {
    pub exponents: Vec<i32>,
    pub norms: Vec<Norm>,
}

impl Balance {
    /// For two secret floats: the balance with the lowest mean of log ‖row‖·‖column‖.
    pub fn of_pair(operands: [Operand<'_>; 2]) -> Result<[Self; 2], NumberError> {
        let pairs = Self::pairs(operands, |a, b| {
            let even = |by| even_out(gaps(a, b, by), 0.5);
            [even(|x| x.largest), even(|x| x.typical), even(|_| 0.0)].map(unless_slight).into()
        })?;
        let mean = |[a, b]: &[Self; 2]| a.mean() + b.mean();
        // Maxima come first, and keep a tie: they give the lowest bound.
        let better = |best, next| if mean(&next) < mean(&best) - 1e-6 { next } else { best };
        Ok(pairs.into_iter().reduce(better).expect("there is a candidate"))
    }

    /// log₂ of a bound on every entry of the product. Cauchy-Schwarz gives one under any balance.
    pub fn product_bits(operands: [Operand<'_>; 2]) -> Result<f64, NumberError> {
        let pairs = Self::pairs(operands, |a, b| {
            vec![even_out(gaps(a, b, |x| x.largest), 0.5), even_out(gaps(a, b, |_| 0.0), 0.5)]
        })?;
        Ok(pairs.iter().map(|[a, b]| a.most() + b.most()).fold(f64::INFINITY, f64::min))
    }

    /// For floats that are scaled by their own values: the first of typical magnitudes, maxima
    /// and none that costs a partner of all ones at most a bit. The partner takes the inverse.
    pub fn alone(operand: Operand<'_>) -> Result<Self, NumberError> {
        let survey = operand.survey()?;
        let even = |by: fn(&Spread) -> f32| {
            let gaps = survey.spreads.iter().map(|x| (!x.is_zero()).then(|| -f64::from(by(x))));
            unless_slight(even_out(gaps, 1.0))
        };
        let candidates = vec![even(|x| x.typical), even(|x| x.largest), even(|_| 0.0)];
        let mut all = Self::measure(operand, survey, distinct(candidates))?;
        let cost = |x: &Self| x.mean() + log_norm_of_inverse(&x.exponents);
        let is_plain = |x: &&Self| x.exponents.iter().all(|&e| e == 0 || vanishes(e));
        let most = cost(all.iter().find(is_plain).expect("none is a candidate")) + 1.0;
        Ok(all.swap_remove(all.iter().position(|x| cost(x) <= most).unwrap_or(0)))
    }

    /// No balance, but with the inner indices marked where every entry is zero.
    pub fn none(operand: Operand<'_>) -> Result<Self, NumberError> {
        let Survey { spreads, norms } = operand.survey()?;
        let exponent = |x: &Spread| if x.is_zero() { VANISH } else { 0 };
        Ok(Self { exponents: spreads.iter().map(exponent).collect(), norms })
    }

    /// The balance that undoes a partner's `exponents`.
    pub fn against(operand: Operand<'_>, exponents: &[i32]) -> Result<Self, NumberError> {
        let exponents = inverse(exponents);
        let norms = operand.norms(&[&exponents])?.remove(0);
        Ok(Self { exponents, norms })
    }

    /// log₂ of the largest norm.
    pub fn most(&self) -> f64 {
        self.logs().fold(f64::NEG_INFINITY, f64::max)
    }

    fn mean(&self) -> f64 {
        mean(self.logs())
    }

    fn logs(&self) -> impl Iterator<Item = f64> {
        self.norms.iter().filter(|x| !x.is_zero()).map(|x| x.log2())
    }

    /// Measures both sides under the exponents that `propose` gives for A.
    fn pairs(
        [a, b]: [Operand<'_>; 2],
        propose: impl Fn(&[Spread], &[Spread]) -> Vec<Vec<i32>>,
    ) -> Result<Vec<[Self; 2]>, NumberError> {
        let (survey_a, survey_b) = (a.survey()?, b.survey()?);
        let for_a = distinct(propose(&survey_a.spreads, &survey_b.spreads));
        let for_b = for_a.iter().map(|exponents| inverse(exponents)).collect();
        let (a, b) = (Self::measure(a, survey_a, for_a)?, Self::measure(b, survey_b, for_b)?);
        Ok(a.into_iter().zip(b).map(Into::into).collect())
    }

    /// Reads the operand again only for candidates that change an entry.
    fn measure(
        operand: Operand<'_>,
        Survey { spreads, norms }: Survey,
        candidates: Vec<Vec<i32>>,
    ) -> Result<Vec<Self>, NumberError> {
        let is_new = |exponents: &&Vec<i32>| {
            exponents.iter().zip(&spreads).any(|(&e, spread)| e != 0 && !spread.is_zero())
        };
        let new: Vec<&[i32]> = candidates.iter().filter(is_new).map(Vec::as_slice).collect();
        let (mut found, mut plain) = (operand.norms(&new)?.into_iter(), Some(norms));
        let balance = |exponents: Vec<i32>| {
            let norms = if is_new(&&exponents) { found.next() } else { plain.take() };
            // Candidates vanish in the same places, and shift only where there are entries.
            Self { exponents, norms: norms.expect("only one candidate changes nothing") }
        };
        Ok(candidates.into_iter().map(balance).collect())
    }
}

/// By how many bits B exceeds A at each inner index, unless one of them is zero there.
fn gaps<'a>(
    a: &'a [Spread],
    b: &'a [Spread],
    by: fn(&Spread) -> f32,
) -> impl Iterator<Item = Option<f64>> + Clone + 'a {
    let gap = move |a, b| f64::from(by(b)) - f64::from(by(a));
    a.iter().zip(b).map(move |(a, b)| (!a.is_zero() && !b.is_zero()).then(|| gap(a, b)))
}

/// Exponents that close this `share` of each gap. The outer scales take what is common to all.
fn even_out(gaps: impl Iterator<Item = Option<f64>> + Clone, share: f64) -> Vec<i32> {
    let common = mean(gaps.clone().flatten());
    gaps.map(|gap| gap.map_or(VANISH, |gap| ((gap - common) * share).round() as i32)).collect()
}

/// Drops a balance of a few single bits, which chance gives even data: it is not worth a pass.
fn unless_slight(mut exponents: Vec<i32>) -> Vec<i32> {
    let shifts = || exponents.iter().filter(|&&e| e != 0 && !vanishes(e));
    if shifts().all(|e| e.abs() == 1) && shifts().count() <= exponents.len() / 32 {
        exponents.iter_mut().filter(|e| !vanishes(**e)).for_each(|e| *e = 0);
    }
    exponents
}

fn inverse(exponents: &[i32]) -> Vec<i32> {
    exponents.iter().map(|&e| if vanishes(e) { VANISH } else { -e }).collect()
}

/// log₂ of the norm of a line of ones that undoes these exponents. Zero if all vanish.
fn log_norm_of_inverse(exponents: &[i32]) -> f64 {
    let live = || exponents.iter().filter(|&&e| !vanishes(e));
    live().min().map_or(0.0, |&least| {
        let squares: f64 = live().map(|e| f64::from(2 * (least - e)).exp2()).sum();
        squares.log2() / 2.0 - f64::from(least)
    })
}

fn distinct(candidates: Vec<Vec<i32>>) -> Vec<Vec<i32>> {
    candidates.into_iter().fold(Vec::new(), |mut kept, candidate| {
        if !kept.contains(&candidate) {
            kept.push(candidate);
        }
        kept
    })
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / f64::max(count, 1.0)
}
