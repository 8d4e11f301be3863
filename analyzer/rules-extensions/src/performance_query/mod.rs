//! VK_KHR_performance_query.

mod counters;

vkcheck_check::groups! { counters }
