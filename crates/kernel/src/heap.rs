//! Hints that spare the system from faulting in and clearing the same memory again and again.
//!
//! Unstable: they serve sgpd's own crates. Both do nothing on systems that lack the setting.
#![allow(unsafe_code)]

/// Asks for huge pages under a large buffer that is about to be written whole.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn prefer_huge_pages<T>(buffer: &mut [T]) {
    #[cfg(target_os = "linux")]
    {
        use crate::words::HUGE_PAGE;

        let start = buffer.as_mut_ptr().cast::<libc::c_void>();
        let skipped = start.addr().wrapping_neg() % HUGE_PAGE;
        let len = size_of_val(buffer).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if len > 0 {
            // SAFETY: the range lies inside `buffer`, and this advice changes none of its bytes.
            unsafe { libc::madvise(start.wrapping_byte_add(skipped), len, libc::MADV_HUGEPAGE) };
        }
    }
}

/// Has the allocator keep the buffers of messages that were freed, up to 16 MiB for each heap.
///
/// glibc otherwise returns them to the system after every few chunks. Larger buffers are still
/// returned at once. The setting is the whole process's, so only a `main` should call this.
pub fn keep_freed_buffers() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these take plain numbers, and set thresholds that no allocation's validity rests on.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advice_keeps_the_contents_at_any_length_and_offset() {
        let mut bytes: Vec<u8> = (0..7 << 20).map(|at: u32| (at % 251) as u8).collect();
        let before = bytes.clone();
        for range in [0..0, 1..100, 3..(2 << 20) + 3, 1..7 << 20] {
            prefer_huge_pages(&mut bytes[range]);
        }
        assert!(bytes == before);
    }
}
