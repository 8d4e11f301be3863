//! SPIR-V reflection: what a module declares, and what one of its entry points really does.
//!
//! [`Module::parse`] indexes a module once. [`Reflection::new`] applies a [`Specialization`] to one entry point and gives its
//! interface, descriptors, push constants and sizes. The part of that work that no specialization changes is done once and kept
//! in the module, so it pays to share one `Arc<Module>` among pipelines.
//!
//! Any bytes are safe to pass: time and memory stay in proportion to their length. Whatever cannot be worked out is `None`, is
//! [`Count::Unknown`], or clears a `complete` flag; it is never guessed. Nothing here validates a module.
//!
//! ```
//! use std::sync::Arc;
//! use vkcheck_shader::{Access, Module, Reflection, Specialization, spirv::ExecutionModel};
//! # use vkcheck_shader_tools::{Shader, Stage};
//! # let source = "#version 450\nlayout(binding = 3) buffer B { int n; }; void main() { n = 1; }";
//! # let code = Shader::glsl(Stage::Compute, source).bytes();
//!
//! let module = Arc::new(Module::parse(&code)?);
//! let main = Reflection::new(&module, b"main", ExecutionModel::GLCompute, &Specialization::default()).unwrap();
//! assert_eq!((main.descriptors[0].binding, main.descriptors[0].access), (Some(3), Access::WRITE));
//! # Ok::<(), vkcheck_shader::ParseError>(())
//! ```

#![forbid(unsafe_code)]

mod access;
mod call_graph;
mod constants;
mod debug_info;
mod decorations;
mod descriptors;
mod enumerant;
mod flow;
mod fold;
mod footprint;
mod grammar;
mod indices;
mod instruction;
mod interface;
mod layout;
mod liveness;
mod locations;
mod module;
mod operations;
mod parse;
mod push_constants;
mod reach;
mod reflection;
mod slots;
mod specialization;
mod types;
mod writes;

pub use spirv;

pub use access::Access;
pub use constants::{Constant, Count};
pub use debug_info::SourceLine;
pub use decorations::Decorated;
pub use descriptors::{Descriptor, DescriptorKind, DescriptorUse, Index, SamplerUse};
pub use enumerant::{Enumerant, SpirvEnum};
pub use footprint::{Coverage, FixedAccess, FixedAccesses, Footprint, merge_footprints};
pub use instruction::{Id, Instruction, Position};
pub use interface::{BuiltInVariable, Capture, Interface, InterfaceVariable};
pub use layout::StorageSize;
pub use locations::{Location, Locator};
pub use module::{EntryPoint, Header, Module, Variable};
pub use operations::{Atomic, GroupOperation, MemoryScope, TexelOffset};
pub use parse::ParseError;
pub use push_constants::{PushConstantMember, PushConstants};
pub use reach::{Invocation, ReachInputs, Reached, Target};
pub use reflection::{Mode, Reflection};
pub use slots::{Qualifiers, Slot};
pub use specialization::{SpecConstant, Specialization};
pub use types::{Contents, ImageType, Scalar, ScalarKind, Type};
pub use writes::BufferWrites;
