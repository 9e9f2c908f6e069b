//! The two sides of a product: which is public, which is stored, and how their numbers are scaled.
//!
//! A stored operand always stands on the right. With one on the left, the job computes the
//! transposed product, and turns each piece back.
//!
//! A complex operand's lines become pairs, of the real and of the imaginary parts. That does not
//! depend on the other operand, so it serves a public or a stored one too.

use std::sync::Arc;

use sgpd_core::numbers::{Anchor, Arithmetic, NumberError, Review, Scaling};
use sgpd_kernel::Shape;
use sgpd_matrix::{Parts, Transposed};

use super::{align, batch::Batch, inputs::Inputs, members::Members};
use crate::{
    DegreeTable, Dtype, Error, Family, Operand, Options, Side, Source, Stored, StoredSide,
    error::Blame,
    stored::{Outline, Part},
};

#[derive(Clone)]
pub(super) struct Operands {
    pub a: Arc<dyn Source>,
    /// Of a stored operand, only the outline.
    pub b: Arc<dyn Source>,
    /// What one round would multiply, were there memory enough: a group of members.
    pub shape: Shape,
    pub members: Members,
    /// Whether the rows, and the columns, are the parts of complex ones.
    pub paired: [bool; 2],
    /// Whether this is the transpose of the product that was asked for.
    pub turned: bool,
    /// The operands and the result, as the user sees them.
    pub batch: Arc<Batch>,
    orders: [Option<Arc<[usize]>>; 2],
    pub stored: Option<Stored>,
    /// The side that is sent now, and without masks.
    pub public: Option<Side>,
    /// That of every section: they differ in nothing that a result shows.
    pub arithmetic: Arithmetic,
    pub notices: Vec<String>,
}

/// Columns of the product that have scales of their own: all, or a part of a stored operand's.
pub(super) struct Section {
    pub first_col: usize,
    pub scaling: Arc<Scaling>,
    pub part: Option<Arc<Part>>,
}

impl Operands {
    pub fn new(operands: [Operand; 2], options: &Options) -> Result<Self, Error> {
        let (stored, turned) = match &operands {
            [Operand::Stored(_), Operand::Stored(_)] => {
                return Err(Error::input("both operands are stored; give one of them as a matrix"));
            }
            [Operand::Stored(stored), _] => (Some(stored.clone()), true),
            [_, Operand::Stored(stored)] => (Some(stored.clone()), false),
            _ => (None, false),
        };
        let mut notices = Vec::new();
        if let Some(stored) = &stored {
            notices = check_query(stored, turned, options)?;
        }
        let public = options.public.filter(|_| stored.is_none());
        // The order of a public or a stored side would show the other's names.
        let stays_put = stored.is_some() && !turned || public == Some(Side::B);
        let moving = if stays_put { align::Side::A } else { align::Side::B };
        let sources = operands.map(|operand| match operand {
            Operand::Source(source) => source,
            Operand::Stored(stored) => Arc::new(Outline(stored)),
        });
        let Inputs { mut a, mut b, batch, orders, notices: matched } =
            Inputs::new(sources, options, moving)?;
        notices.extend(matched);
        if turned {
            (a, b) = (Arc::new(Transposed(b)), Arc::new(Transposed(a)));
        }
        let (query_type, paired) = (a.dtype(), [&a, &b].map(|x| x.dtype().is_complex()));
        if paired != [false; 2] {
            refuse_modulus(options.modulus.or(stored.as_ref().and_then(Stored::modulus)))?;
        }
        if paired[0] {
            a = Arc::new(Parts(a));
        }
        if paired[1] {
            b = paired_columns(b);
        }
        let ((rows, inner), cols, count) = (a.shape(), b.shape().1, batch.members);
        let members = Members::new(count, Shape::new(rows / count, inner, cols / count));
        let (shape, batch) = (members.group(), Arc::new(batch));
        let arithmetic = match &stored {
            None => {
                let types = [a.dtype(), b.dtype()];
                Arithmetic::choose(types, shape.inner, options.precision, options.modulus)
            }
            Some(stored) => {
                let anchor = &stored.0.first()?.anchor;
                if options.precision.is_none() && anchor.is_coarse_for(a.dtype()) {
                    notices.push(format!(
                        "the matrix is stored in {} precision, which is less than a {} query asks \
                         for; for more, store it again with --precision double",
                        stored.precision(),
                        query_type
                    ));
                }
                anchor.arithmetic_for(a.dtype())
            }
        };
        let arithmetic = arithmetic.map_err(Blame::blame)?;
        Ok(Self {
            a,
            b,
            shape,
            members,
            paired,
            turned,
            batch,
            orders,
            stored,
            public,
            arithmetic,
            notices,
        })
    }

    /// The type of the result, as the user gets it.
    pub fn result(&self) -> Dtype {
        let part = self.arithmetic.result();
        if self.paired == [false; 2] { part } else { part.complex() }
    }

    /// Reads the inputs through, and refuses values that cannot be multiplied. With `smooth`, a
    /// product that is sent now runs on the smooth moduli.
    ///
    /// There is a review for each section, or for each member of the only one.
    pub fn measure(&self, smooth: bool) -> Result<(Vec<Section>, Vec<Review>), Error> {
        let Some(stored) = &self.stored else {
            let measured = self.members.map(|member| {
                let [a, b] = self.members.operands(member, [&self.a, &self.b]);
                let scaling = self.measure_both(&*a, &*b).map_err(|x| self.blame_in(member, x))?;
                let scaling = Arc::new(if smooth { scaling.smooth() } else { scaling });
                Ok((scaling.clone(), Review::new(scaling, a, b).pairing(self.paired)))
            })?;
            let (scalings, reviews): (Vec<_>, _) = measured.into_iter().unzip();
            let Shape { rows, cols, .. } = self.members.each;
            let scaling = match &scalings[..] {
                [only] => only.clone(),
                _ => Arc::new(Scaling::stacked(scalings, [rows, cols])),
            };
            return Ok((vec![Section { first_col: 0, scaling, part: None }], reviews));
        };
        let mut next_col = 0;
        let section = |part: &Arc<Part>| {
            let arithmetic = part.anchor.arithmetic_for(self.a.dtype())?;
            let scaling = Arc::new(Scaling::against(part.anchor.clone(), arithmetic, &*self.a)?);
            let (first_col, review) =
                (next_col, Review::counting(scaling.clone()).pairing(self.paired));
            next_col += part.cols();
            Ok((Section { first_col, scaling, part: Some(part.clone()) }, review))
        };
        stored.0.parts.iter().map(section).collect::<Result<_, _>>().map_err(|x| self.blame(x))
    }

    /// A public operand is scaled by its own values alone.
    fn measure_both(&self, a: &dyn Source, b: &dyn Source) -> Result<Scaling, NumberError> {
        let arithmetic = self.arithmetic.clone();
        let Some(side) = self.public else { return Scaling::measure(arithmetic, a, b) };
        let (public, secret) = if side == Side::A { (a, b) } else { (b, a) };
        let anchor = Anchor::measure(arithmetic.clone(), side, public)?;
        Scaling::against(Arc::new(anchor), arithmetic, secret)
    }

    /// Words an error for the operands as the user gave them.
    pub fn blame(&self, error: NumberError) -> Error {
        match error {
            NumberError::NoRoomForFloats { precision, .. } if self.stored.is_some() => {
                Error::input(format!(
                    "the stored matrix holds integers, which leave too little of {precision} \
                     precision for a query of floats; use a higher --precision, or store it as \
                     floats"
                ))
            }
            _ => self.blame_in(0, error),
        }
    }

    /// The same for an error whose place lies within one member.
    fn blame_in(&self, member: usize, mut error: NumberError) -> Error {
        let (NumberError::NotFinite { matrix, row, col, .. }
        | NumberError::NotWhole { matrix, row, col }) = &mut error
        else {
            return if self.turned { restated(error, "B", true) } else { error }.blame();
        };
        let (is_b, each) = (*matrix == "B", self.members.each);
        let (line, inner) = match is_b {
            false => (member * each.rows + *row - 1, *col - 1),
            true => (member * each.cols + *col - 1, *row - 1),
        };
        let side = usize::from(is_b != self.turned);
        let line = if self.paired[usize::from(is_b)] { line / 2 } else { line };
        let inner = self.orders[side].as_ref().map_or(inner, |order| order[inner]);
        let (index, at) = self.batch.locate(side, line, inner);
        let name = ["A", "B"][side];
        (*matrix, *row, *col) = (name, at.0 + 1, at.1 + 1);
        if index.is_empty() {
            return error.blame();
        }
        let (plain, indexed) = (format!("{name} holds"), format!("{name}{index:?} holds"));
        Error::input(error.to_string().replacen(&plain, &indexed, 1))
    }
}

/// A complex right operand as a real one, with two columns for each.
pub(super) fn paired_columns(source: Arc<dyn Source>) -> Arc<dyn Source> {
    Arc::new(Transposed(Arc::new(Parts(Arc::new(Transposed(source))))))
}

/// For a job with a complex operand.
pub(super) fn refuse_modulus(modulus: Option<u128>) -> Result<(), Error> {
    let message = "a modulus needs integers, not complex numbers; leave it out, or give the real \
                   and the imaginary parts as integer matrices";
    modulus.map_or(Ok(()), |_| Err(Error::input(message)))
}

/// The same error, of a matrix that the user knows by another name, and perhaps transposed.
pub(super) fn restated(mut error: NumberError, name: &'static str, turned: bool) -> NumberError {
    match &mut error {
        NumberError::NotFinite { matrix, row, col, .. }
        | NumberError::NotWhole { matrix, row, col } => {
            *matrix = name;
            if turned {
                std::mem::swap(row, col);
            }
        }
        NumberError::Read { matrix, .. } => *matrix = name,
        _ => {}
    }
    error
}

/// Refuses options that contradict what was fixed when the matrix was stored. Returns notices.
fn check_query(stored: &Stored, on_left: bool, options: &Options) -> Result<Vec<String>, Error> {
    let first = stored.0.first()?;
    let transposed = options.transpose[usize::from(!on_left)];
    if !stored.is_vector() && (stored.side() == StoredSide::Left) != (on_left != transposed) {
        let (serves, place, other) = match stored.side() {
            StoredSide::Left => ("M·X", "A", "right"),
            _ => ("X·M", "B", "left"),
        };
        return Err(Error::input(format!(
            "the matrix M is stored for products {serves}; give it as {place} and without a \
             transpose, or store it again with --side {other}"
        )));
    }
    check_fixed(stored, options)?;
    let split = if on_left { first.code.split().transposed() } else { first.code.split() };
    let table = first.code.table();
    let is_table = |plan: &DegreeTable| plan == table || *plan == table.transposed();
    if options.split.is_some_and(|asked| asked != split)
        || options.code != Family::Auto && table.name() != options.code.to_string()
        || options.plan.as_ref().is_some_and(|plan| !is_table(plan))
    {
        return Err(Error::input(format!(
            "the matrix is stored under the code {} with the split {split}; leave out --code, \
             --split and --plan, or store it again with them",
            table.name()
        )));
    }
    let mut notices = Vec::new();
    if stored.colluding() == 0 {
        notices.push("secrecy is off: with 0 colluding, workers see unmasked data".into());
    } else if options.public == Some(if on_left { Side::B } else { Side::A }) {
        notices.push("a query on a stored matrix is always masked, public or not".into());
    }
    let spare = stored.0.spare();
    if let Some(asked) = options.stragglers.filter(|&asked| asked > spare) {
        notices.push(format!(
            "the matrix is stored with {spare} workers to spare, not {asked}; for more, store it \
             again with --stragglers"
        ));
    }
    Ok(notices)
}

/// What both a query and appended columns must take as it is.
pub(super) fn check_fixed(stored: &Stored, options: &Options) -> Result<(), Error> {
    let (colluding, precision) = (stored.colluding(), stored.precision());
    let problem = if options.colluding > colluding {
        format!(
            "against {colluding} colluding workers, not {}; accept that with --colluding \
             {colluding}",
            options.colluding
        )
    } else if options.modulus.is_some() && options.modulus != stored.modulus() {
        let modulus =
            stored.modulus().map_or("without a modulus".into(), |q| format!("modulo {q}"));
        format!("{modulus}; leave out --modulus")
    } else if options.precision.is_some_and(|asked| asked != precision) {
        format!("in {precision} precision; leave out --precision")
    } else {
        return Ok(());
    };
    Err(Error::input(format!("the matrix is stored {problem}, or store it again")))
}
