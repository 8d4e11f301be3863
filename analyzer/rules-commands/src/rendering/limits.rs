//! What the rules of both kinds of render pass instance share.

use vkcheck_check::prelude::*;

pub const AXES: [&str; 2] = ["width", "height"];

/// Whether a subpass may hold both commands and secondaries.
pub fn can_mix_contents(cx: &Check) -> bool {
    cx.has(feature::maintenance7) || cx.has(feature::nestedCommandBuffer)
}
