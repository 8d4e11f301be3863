//! The commands that begin, continue and end a render pass instance, and secondaries that run inside one.

mod aliasing;
mod area;
mod begin_pass;
mod begin_rendering;
mod clear;
mod end;
mod execute;
mod imageless;
mod inheritance;
mod local_read;
mod rendering_attachment;
mod suspension;

use crate::prelude::*;

const AXES: [&str; 2] = ["width", "height"];

/// Whether a subpass may hold both commands and secondaries.
fn can_mix_contents(cx: &Check) -> bool {
    cx.has(feature::maintenance7) || cx.has(feature::nestedCommandBuffer)
}
