//! Creating pipelines and pipeline caches. The rules that read SPIR-V are in `shader`.

mod advice;
mod attachments;
pub mod blend;
mod cache;
pub mod coverage;
pub mod create;
mod dynamic;
mod flags;
mod library;
mod library_layouts;
pub mod rasterization;
mod required;
pub mod stages;
pub mod values;
pub mod vertex_input;
pub mod viewport;

vkcheck_check::groups! {
    advice, attachments, blend, cache, coverage, create, dynamic, flags, library, library_layouts, rasterization, required, stages,
    vertex_input, viewport,
}
