//! Element types.

use std::{fmt, sync::Arc};

use half::{bf16, f16};
use num_complex::Complex;

/// An exact integer too large for `i64`. An input may hold any; results stay below 2^153.
pub type WideInt = ethnum::I256;

pub(crate) type Buffer<T> = Arc<dyn AsRef<[T]> + Send + Sync>;

/// A Rust type that a matrix can hold.
pub trait Element: Copy + Default + Send + Sync + 'static + Stored {
    /// The tag of this type.
    const DTYPE: Dtype;
}

/// Seals [`Element`], and converts entries.
pub trait Stored: Sized {
    fn wrap(buffer: Buffer<Self>) -> Values;
    fn unwrap(values: &Values) -> Option<&[Self]>;
    fn float(self) -> f64;
    fn integer(self) -> i128;
}

macro_rules! elements {
    ($($variant:ident $type:ty, $name:literal, |$x:ident| $float:expr, $integer:expr;)*) => {
        /// The type of a matrix's entries. It prints as NumPy spells it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Dtype {
            $(#[doc = $name] $variant,)*
        }

        impl Dtype {
            /// Bytes in one entry.
            pub fn size(self) -> usize {
                match self {
                    $(Self::$variant => size_of::<$type>(),)*
                }
            }
        }

        impl fmt::Display for Dtype {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $name,)*
                })
            }
        }

        #[derive(Clone)]
        pub enum Values {
            $($variant(Buffer<$type>),)*
        }

        $(
            impl Element for $type {
                const DTYPE: Dtype = Dtype::$variant;
            }

            impl Stored for $type {
                fn wrap(buffer: Buffer<Self>) -> Values {
                    Values::$variant(buffer)
                }

                fn unwrap(values: &Values) -> Option<&[Self]> {
                    match values {
                        Values::$variant(buffer) => Some((**buffer).as_ref()),
                        _ => None,
                    }
                }

                #[inline(always)]
                fn float(self) -> f64 {
                    let $x = self;
                    $float
                }

                #[inline(always)]
                fn integer(self) -> i128 {
                    let $x = self;
                    $integer
                }
            }
        )*
    };
}

elements! {
    Bool bool, "bool", |x| u8::from(x).into(), x.into();
    I8 i8, "int8", |x| x.into(), x.into();
    U8 u8, "uint8", |x| x.into(), x.into();
    I16 i16, "int16", |x| x.into(), x.into();
    U16 u16, "uint16", |x| x.into(), x.into();
    I32 i32, "int32", |x| x.into(), x.into();
    U32 u32, "uint32", |x| x.into(), x.into();
    I64 i64, "int64", |x| x as f64, x.into();
    U64 u64, "uint64", |x| x as f64, x.into();
    F16 f16, "float16", |x| x.to_f32_const().into(), x.to_f32() as i128;
    Bf16 bf16, "bfloat16", |x| x.to_f32().into(), x.to_f32() as i128;
    F32 f32, "float32", |x| x.into(), x as i128;
    F64 f64, "float64", |x| x, x as i128;
    Wide WideInt, "wide integer", |x| nearest(x), x.as_i128();
    C64 Complex<f32>, "complex64", |x| x.re.into(), x.re as i128;
    C128 Complex<f64>, "complex128", |x| x.re, x.re as i128;
}

/// The nearest float. `as_f64` rounds each half first, and so may miss it.
fn nearest(x: WideInt) -> f64 {
    let size = x.unsigned_abs();
    let excess = 128u32.saturating_sub(size.leading_zeros());
    // A last bit that stands for all the dropped ones keeps a tie from being made.
    let top = (size >> excess).as_u128() | u128::from(size.trailing_zeros() < excess);
    let size = top as f64 * f64::from_bits(u64::from(1023 + excess) << 52);
    if x.is_negative() { -size } else { size }
}

impl Dtype {
    /// The bytes that an entry counts for when a job is planned. Whether integers are wide depends
    /// on their values, which the tiles must not show. Unstable: for sgpd's own crates.
    #[doc(hidden)]
    pub fn counted_size(self) -> usize {
        if self == Self::Wide { Self::I64.size() } else { self.size() }
    }

    /// Whether this is a real floating-point type. Bool counts as an integer.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F16 | Self::Bf16 | Self::F32 | Self::F64)
    }

    /// Whether an entry has a real and an imaginary part.
    pub fn is_complex(self) -> bool {
        matches!(self, Self::C64 | Self::C128)
    }

    /// The type of a complex entry's parts. Any other type is its own.
    pub fn part(self) -> Self {
        match self {
            Self::C64 => Self::F32,
            Self::C128 => Self::F64,
            real => real,
        }
    }

    /// The complex type whose parts are float32 if this one's are, and else float64.
    pub fn complex(self) -> Self {
        if self.part() == Self::F32 { Self::C64 } else { Self::C128 }
    }
}

/// Runs `$body` with `$entries` bound to the typed slice behind a [`Values`].
macro_rules! with_entries {
    ($values:expr, $entries:ident => $body:expr) => {
        with_entries!($values, $entries, $body, Bool I8 U8 I16 U16 I32 U32 I64 U64 F16 Bf16 F32 F64 Wide C64 C128)
    };
    ($values:expr, $entries:ident, $body:expr, $($variant:ident)*) => {
        match $values {
            $(Values::$variant(buffer) => {
                let $entries = (**buffer).as_ref();
                $body
            })*
        }
    };
}
pub(crate) use with_entries;

/// Runs `$body` with `$name` standing for the Rust type that a [`Dtype`] tags.
macro_rules! with_type {
    ($dtype:expr, $name:ident => $body:expr) => {
        with_type!($dtype, $name, $body, Bool bool, I8 i8, U8 u8, I16 i16, U16 u16, I32 i32,
            U32 u32, I64 i64, U64 u64, F16 crate::f16, Bf16 crate::bf16, F32 f32, F64 f64,
            Wide crate::WideInt, C64 crate::Complex<f32>, C128 crate::Complex<f64>)
    };
    ($dtype:expr, $name:ident, $body:expr, $($variant:ident $type:ty),*) => {
        match $dtype {
            $(Dtype::$variant => {
                type $name = $type;
                $body
            })*
        }
    };
}
pub(crate) use with_type;
