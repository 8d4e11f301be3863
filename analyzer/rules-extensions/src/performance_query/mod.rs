//! Performance counters, and the queries of other extensions.

mod counters;
mod order;
mod regions;
mod status;

vkcheck_check::groups! { counters, order, regions, status }
