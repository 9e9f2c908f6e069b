//! The modulus, and scalar arithmetic under it.

/// A modulus from 3 to 2^51 − 1. The sum of two residues then fits a 52-bit multiplier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Modulus(u64);

impl Modulus {
    /// Every modulus is below this.
    pub const LIMIT: u64 = 1 << 51;

    /// `None` outside 3..2^51.
    pub const fn new(value: u64) -> Option<Self> {
        if value >= 3 && value < Self::LIMIT { Some(Self(value)) } else { None }
    }

    /// The modulus as a number.
    #[inline(always)]
    pub const fn get(self) -> u64 {
        self.0
    }

    /// The sum of two residues.
    #[inline(always)]
    pub fn add(self, a: u64, b: u64) -> u64 {
        let sum = a.wrapping_add(b);
        if sum as i64 >= self.0 as i64 { sum.wrapping_sub(self.0) } else { sum }
    }

    /// The difference of two residues.
    #[inline(always)]
    pub fn sub(self, a: u64, b: u64) -> u64 {
        self.from_signed(a.wrapping_sub(b) as i64)
    }

    /// The product of two words, reduced.
    #[inline]
    pub fn mul(self, a: u64, b: u64) -> u64 {
        (u128::from(a) * u128::from(b) % u128::from(self.0)) as u64
    }

    /// The residue of a number whose magnitude is below the modulus.
    #[inline(always)]
    pub fn from_signed(self, x: i64) -> u64 {
        if x < 0 { (x as u64).wrapping_add(self.0) } else { x as u64 }
    }

    /// The number of least magnitude with this residue.
    #[inline(always)]
    pub fn centre(self, residue: u64) -> i64 {
        let x = residue as i64;
        if x > (self.0 / 2) as i64 { x.wrapping_sub(self.0 as i64) } else { x }
    }
}
