//! The bytes of a buffer that a command accesses.

use crate::hazards::{Command, Region, Usage};
use crate::prelude::*;

/// Of pieces that lie apart, only so many are followed, and the last.
const MOST_PIECES: u64 = 32;

#[inline]
pub fn bytes(command: &mut Command, buffer: vk::Buffer, offset: u64, size: u64, usage: Usage) {
    if let Some(region) = command.cx.get(buffer).and_then(|buffer| Region::of_buffer(command.cx, buffer, offset, size)) {
        command.access(region, usage);
    }
}

/// As [`bytes`], from a device address.
pub fn addresses(command: &mut Command, address: u64, size: u64, usage: Usage) {
    if let Some(region) = Region::of_addresses(command.cx, address, size) {
        command.access(region, usage);
    }
}

/// The offsets and sizes of `count` pieces, `stride` bytes apart.
pub fn pieces(offset: u64, size: u64, stride: u64, count: u64) -> impl Iterator<Item = (u64, u64)> {
    let (count, size) = if stride == size { (count.min(1), size.saturating_mul(count)) } else { (count, size) };
    let followed = (0..count.min(MOST_PIECES)).chain((count > MOST_PIECES).then(|| count - 1));
    followed.map(move |index| (offset.saturating_add(stride.saturating_mul(index)), size))
}
