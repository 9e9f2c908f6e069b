//! How the members of a batch share rounds.
//!
//! Small ones go in groups: the workers multiply g left sides by g right sides, and the master keeps
//! the g blocks on the diagonal. Large ones simply follow each other. Either way each is scaled and
//! reviewed as if it were alone.

use std::{ops::Range, sync::Arc};

use rayon::prelude::*;
use sgpd_kernel::Shape;
use sgpd_matrix::Band;

use crate::Source;

/// A round's own cost is about that of this many entries of a result.
const ROUND: f64 = 32_768.0;
/// One entry of a result costs about as much as this many terms.
const TERMS: f64 = 64.0;
/// Members with fewer entries than this are too small to be measured by several threads each.
const SMALL: usize = 1 << 16;

/// Products of one shape, whose lines follow each other in A and in B.
#[derive(Clone, Copy)]
pub(super) struct Members {
    pub count: usize,
    pub each: Shape,
    group: usize,
}

impl Members {
    pub fn new(count: usize, each: Shape) -> Self {
        // A member pays ROUND/g for its round and g blocks, which is least where the two are equal.
        let block = each.rows as f64 * each.cols as f64 * (1.0 + each.inner as f64 / TERMS);
        let most = ((ROUND / block).sqrt() as usize).clamp(1, count);
        Self { count, each, group: count.div_ceil(count.div_ceil(most)) }
    }

    /// What the workers multiply for one group.
    pub fn group(&self) -> Shape {
        Shape::new(self.group * self.each.rows, self.each.inner, self.group * self.each.cols)
    }

    /// The rows and the columns of each group.
    pub fn groups(self) -> impl Iterator<Item = [Range<usize>; 2]> {
        let group = move |first| self.lines(first..self.count.min(first + self.group));
        (0..self.count).step_by(self.group).map(group)
    }

    /// One member's own operands.
    pub fn operands(&self, member: usize, [a, b]: [&Arc<dyn Source>; 2]) -> [Arc<dyn Source>; 2] {
        if self.count == 1 {
            return [a.clone(), b.clone()];
        }
        let ([rows, cols], inner) = (self.lines(member..member + 1), 0..self.each.inner);
        [Arc::new(Band(a.clone(), rows, inner.clone())), Arc::new(Band(b.clone(), inner, cols))]
    }

    /// Whether [`Self::map`] takes several at a time.
    pub fn is_parallel(&self) -> bool {
        let Shape { rows, inner, cols } = self.each;
        self.count > 1 && rows.max(cols).saturating_mul(inner) < SMALL
    }

    /// `work` for each member, or the error of the first that fails.
    pub fn map<T: Send, E: Send>(
        &self,
        work: impl Fn(usize) -> Result<T, E> + Send + Sync,
    ) -> Result<Vec<T>, E> {
        if !self.is_parallel() {
            return (0..self.count).map(work).collect();
        }
        let all: Vec<_> = (0..self.count).into_par_iter().with_min_len(16).map(work).collect();
        all.into_iter().collect()
    }

    fn lines(&self, members: Range<usize>) -> [Range<usize>; 2] {
        [self.each.rows, self.each.cols].map(|each| members.start * each..members.end * each)
    }
}
