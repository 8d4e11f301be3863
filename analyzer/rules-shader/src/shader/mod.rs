//! The rules that read SPIR-V. `docs/shaders.md` says which of them run for a module, and which for a pipeline.

mod atomics;
mod capabilities;
mod float_controls;
pub mod fragment;
mod generated;
mod instructions;
mod layout;
mod linked;
pub mod linking;
mod locations;
mod mesh;
mod modes;
mod module;
mod pipeline;
pub mod primitives;
mod rays;
mod resources;
mod specialization;
mod standalone;
mod storage;
mod subgroups;
mod subject;
mod transform_feedback;
mod unlock;
pub mod vertex_input;
mod workgroup;

pub use subject::Shader;

vkcheck_check::groups! {
    atomics, capabilities, float_controls, fragment, instructions, layout, linking, locations, mesh, modes, module, pipeline, primitives,
    rays, resources, specialization, standalone, storage, subgroups, transform_feedback, vertex_input, workgroup,
}
