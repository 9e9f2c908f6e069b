//! The register that holds a thread's floating-point mode.
#![allow(unsafe_code)]

pub(crate) use register::*;

#[cfg(target_arch = "x86_64")]
mod register {
    use std::arch::asm;

    pub type Bits = u32;
    /// The bits that record past exceptions, and steer nothing.
    pub const STATUS: Bits = 0x3f;
    /// Every exception masked.
    pub const STANDARD: Bits = 0x1f80;
    /// For results and for operands.
    pub const FLUSH: Bits = 0x8040;
    pub const UPWARD: Bits = 0x4000;
    pub const DOWNWARD: Bits = 0x2000;

    #[inline]
    pub fn read() -> Bits {
        let mut bits = 0;
        // SAFETY: the instruction stores MXCSR in the four bytes of `bits`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack, preserves_flags)) };
        bits
    }

    /// `bits` must come from `read` or from the constants above.
    #[inline]
    pub fn write(bits: Bits) {
        // SAFETY: such bits set nothing reserved. The compiler assumes the standard mode, and
        // outside tests any other is written only to hand the thread back as it came.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const bits, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    use std::arch::asm;

    pub type Bits = u64;
    /// Past exceptions are in another register.
    pub const STATUS: Bits = 0;
    pub const STANDARD: Bits = 0;
    pub const FLUSH: Bits = 1 << 24;
    pub const UPWARD: Bits = 1 << 22;
    pub const DOWNWARD: Bits = 1 << 23;

    #[inline]
    pub fn read() -> Bits {
        let bits;
        // SAFETY: any program may read FPCR.
        unsafe { asm!("mrs {}, fpcr", out(reg) bits, options(nostack, preserves_flags)) };
        bits
    }

    /// `bits` must come from `read` or from the constants above.
    #[inline]
    pub fn write(bits: Bits) {
        // SAFETY: such bits set nothing reserved. The compiler assumes the standard mode, and
        // outside tests any other is written only to hand the thread back as it came.
        unsafe { asm!("msr fpcr, {}", in(reg) bits, options(nostack, preserves_flags)) };
    }
}

/// Other processors are left in the mode that they are in.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub type Bits = u32;
    pub const STATUS: Bits = 0;
    pub const STANDARD: Bits = 0;
    pub const FLUSH: Bits = 1;
    pub const UPWARD: Bits = 2;
    pub const DOWNWARD: Bits = 4;

    pub fn read() -> Bits {
        STANDARD
    }

    pub fn write(_: Bits) {}
}
