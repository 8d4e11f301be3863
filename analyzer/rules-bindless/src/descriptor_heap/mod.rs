//! `VK_EXT_descriptor_heap`.

mod addresses;
mod bind;
mod draw;
mod inheritance;
mod mapped;
mod mappings;
mod pipeline;
mod ranges;
mod samplers;
mod spirv;
mod variables;
mod write;

vkcheck_check::groups! { addresses, bind, draw, inheritance, mappings, pipeline, ranges, samplers, spirv, variables, write }
