//! VK_KHR_portability_subset.

mod subset;

vkcheck_check::groups! { subset }
