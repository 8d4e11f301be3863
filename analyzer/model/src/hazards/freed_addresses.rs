//! The addresses of buffers that have been destroyed, for the story of a shader that still uses one.

use std::collections::VecDeque;
use std::ops::Range;

use crate::prelude::*;

const MOST_REMEMBERED: usize = 1 << 16;

#[derive(Default)]
pub struct FreedAddresses(VecDeque<FreedBuffer>);

pub struct FreedBuffer {
    addresses: Range<u64>,
    /// As a message names it.
    pub name: String,
    pub destroyed: u64,
}

impl FreedAddresses {
    pub(super) fn add(&mut self, cx: &Context, buffer: vk::Buffer) {
        let Some((buffer, start)) = cx.get(buffer).and_then(|buffer| Some((buffer, *buffer.address.get(cx)?))) else { return };
        if self.0.len() == MOST_REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(FreedBuffer {
            addresses: start..start.saturating_add(buffer.size),
            name: cx.name(buffer).to_string(),
            destroyed: cx.call,
        });
    }

    /// The last that had this address.
    pub fn at(&self, address: u64) -> Option<&FreedBuffer> {
        self.0.iter().rfind(|buffer| buffer.addresses.contains(&address))
    }
}
