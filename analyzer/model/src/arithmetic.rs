//! Sizes and offsets come from programs that are wrong, so nothing here overflows or divides by zero.

/// Whether `size` units from `offset` lie within `total`.
#[inline]
pub fn fits(offset: impl Into<u64>, size: impl Into<u64>, total: impl Into<u64>) -> bool {
    offset.into().checked_add(size.into()).is_some_and(|end| end <= total.into())
}

/// An alignment of 0 is one that is not known, and anything meets it.
#[inline]
pub fn is_aligned(value: impl Into<u64>, alignment: impl Into<u64>) -> bool {
    let (value, alignment) = (value.into(), alignment.into());
    // Nearly every alignment is a power of two, and a division is slow.
    if alignment.is_power_of_two() { value & (alignment - 1) == 0 } else { value.checked_rem(alignment).is_none_or(|rest| rest == 0) }
}
