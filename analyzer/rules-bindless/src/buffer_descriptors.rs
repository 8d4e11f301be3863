//! What a descriptor of a uniform or a storage buffer needs of its addresses, in a descriptor buffer or in a heap.

use vk::DescriptorType as Type;
use vkcheck_check::prelude::*;
use vkcheck_rules_common::address_usage;

rules! {}

/// `what` names the member that holds the `size`.
pub fn check<'a>(cx: &Check, at: impl View<'a>, ty: Type, address: u64, size: u64, what: &str) {
    if ty == Type::UNIFORM_BUFFER {
        address_usage!(cx, at, type_12220 | type_11461, address, UNIFORM_BUFFER, "the address").member("address");
        aligned!(cx, at, type_12265 | type_12350, address, minUniformBufferOffsetAlignment, "the address");
        at_most!(cx, at, type_12492 | type_12496, size, maxUniformBufferRange, "{what}");
    } else {
        address_usage!(cx, at, type_12221 | type_11462, address, STORAGE_BUFFER, "the address").member("address");
        aligned!(cx, at, type_12266 | type_12351, address, minStorageBufferOffsetAlignment, "the address");
        if !cx.has(feature::shader64BitIndexing) {
            at_most!(cx, at, type_12493 | type_12497, size, maxStorageBufferRange, "{what}");
        }
    }
}
