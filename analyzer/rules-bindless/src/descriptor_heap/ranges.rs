//! The ranges of device addresses that heaps and their descriptors are given.

use vkcheck_check::prelude::*;
use vkcheck_rules_common::address_range;

rules! {}

pub(super) fn check(cx: &Check, range: vk::DeviceAddressRangeKHR) {
    let (address, size) = (range.address(), range.size());
    require!(cx, range, size_11411, address != 0 || size == 0, "a range of {size} bytes cannot have the address 0").member("address");
    address_range!(cx, range, address_11365, address, size, "the range").member("size");
}
