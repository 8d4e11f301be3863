//! The rules of the smaller KHR and EXT extensions.

#![forbid(unsafe_code)]

mod cooperative;
mod device;
mod image;
mod memory;
mod performance_query;
mod pipeline;
mod portability;
mod presentation;
mod rendering;
mod superseded;

vkcheck_check::groups! { cooperative, device, image, memory, performance_query, pipeline, portability, presentation, rendering, superseded }
