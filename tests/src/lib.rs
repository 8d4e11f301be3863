//! What the test programs share: a device on the first driver, and short ways to make common objects.
//!
//! These programs exist to call Vulkan, some of them wrongly on purpose, so all of them is the FFI edge.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks, clippy::missing_safety_doc)]

mod gpu;
pub mod modern;
mod pipeline;

pub use gpu::{Buffer, Gpu, Image, Setup};
pub use pipeline::{COLOR_FORMAT, PipelineState};

/// The SPIR-V of a file in `shaders/`.
#[macro_export]
macro_rules! spirv {
    ($name:literal) => {
        include_bytes!(concat!(env!("OUT_DIR"), "/", $name))
    };
}
