//! The shader that a rule is about, and how a message names its parts.

use std::fmt;
use std::ops::Deref;

use vkcheck_api::node::Node;
use vkcheck_check::Place;
use vkcheck_check::prelude::*;
use vkcheck_model::shader_module::stage_of_model;
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::{Access, Id, Position, Reflection, Slot};

/// One entry point under check. Findings point at the struct that brings its code, and it prints as "the vertex shader".
#[derive(Clone, Copy)]
pub struct Shader<'a> {
    pub at: Node<'a>,
    pub stage: vk::ShaderStageFlags,
    pub reflection: &'a Reflection,
}

impl<'a> Deref for Shader<'a> {
    type Target = Reflection;

    fn deref(&self) -> &Reflection {
        self.reflection
    }
}

impl<'a> Place<'a> for Shader<'a> {
    fn place(self) -> Node<'a> {
        self.at
    }
}

impl fmt::Display for Shader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use vk::ShaderStageFlags as Stages;
        match self.stage {
            Stages::VERTEX => f.write_str("the vertex shader"),
            Stages::TESSELLATION_CONTROL => f.write_str("the tessellation control shader"),
            Stages::TESSELLATION_EVALUATION => f.write_str("the tessellation evaluation shader"),
            Stages::GEOMETRY => f.write_str("the geometry shader"),
            Stages::FRAGMENT => f.write_str("the fragment shader"),
            Stages::COMPUTE => f.write_str("the compute shader"),
            Stages::TASK_EXT => f.write_str("the task shader"),
            Stages::MESH_EXT => f.write_str("the mesh shader"),
            _ => write!(f, "the {:?} shader", self.model),
        }?;
        let name = &*self.entry_point().name;
        if name == b"main" { Ok(()) } else { write!(f, " {:?}", String::from_utf8_lossy(name)) }
    }
}

impl<'a> Shader<'a> {
    pub fn new(at: impl Place<'a>, reflection: &'a Reflection) -> Self {
        Shader { at: at.place(), stage: stage_of_model(reflection.model), reflection }
    }

    /// ` (file:line)` where the module has debug information, and else nothing.
    pub fn line(self, at: Position) -> String {
        self.module().source_line(at).map_or_else(String::new, |source| format!(" ({}:{})", source.file, source.line))
    }

    /// A variable's name, with the line that declares it or else first uses it.
    pub fn variable(self, id: Id) -> String {
        let module = self.module();
        let declared = module.variable(id).map(|variable| variable.at).filter(|at| module.source_line(*at).is_some());
        let first_use = || self.instructions().find(|it| it.id_operands().any(|operand| operand == id)).map(|it| it.position());
        format!("`{}`{}", module.variable_name(id), declared.or_else(first_use).map_or_else(String::new, |at| self.line(at)))
    }

    pub fn input(self, slot: &Slot) -> String {
        self.variable(self.inputs.variables[slot.variable].id)
    }

    pub fn output(self, slot: &Slot) -> String {
        self.variable(self.outputs.variables[slot.variable].id)
    }

    pub fn reads(self, built_in: BuiltIn) -> bool {
        self.inputs.built_in(built_in).is_some_and(|input| input.access.contains(Access::READ))
    }

    pub fn writes(self, built_in: BuiltIn) -> bool {
        self.outputs.built_in(built_in).is_some_and(|output| output.access.contains(Access::WRITE))
    }

    /// Stronger than not [`Shader::writes`]: false too where that is not known.
    pub fn never_writes(self, built_in: BuiltIn) -> bool {
        let may_write = |output: &vkcheck_shader::BuiltInVariable| {
            output.has_initializer || output.access.intersects(Access::WRITE | Access::UNKNOWN) || !self.accesses_complete
        };
        self.outputs.complete && !self.outputs.built_in(built_in).is_some_and(may_write)
    }
}

unchecked! {
    NeedsExecution: UniformBufferArrayNonUniformIndexing_10134 | SampledImageArrayNonUniformIndexing_10135 | StorageBufferArrayNonUniformIndexing_10136
        | StorageImageArrayNonUniformIndexing_10137 | InputAttachmentArrayNonUniformIndexing_10138
        | UniformTexelBufferArrayNonUniformIndexing_10139 | StorageTexelBufferArrayNonUniformIndexing_10140 | subgroupSize_10141
        | subgroupSize_10142 | subgroupSize_10143 | subgroupSize_10144 | subgroupSize_10145 | subgroupSize_10146 | subgroupSize_10147
        | None_10148 | subgroupSize_10149 | None_04745 | OpImageBlockMatchSADQCOM_06982 | OpImageBlockMatchWindow_09219 =>
        "whether invocations agree on a value shows only when the shader runs",
    NeedsExecution: PhysicalStorageBuffer64_06315 | PhysicalStorageBuffer64_11819 =>
        "only `analyze --execute` sees the addresses that a shader computes, and checks it",
    NeedsExecution: protectedNoFault_09645 => "needs the addresses that a shader computes when it runs",
    NeedsExecution: stage_02596 | stage_02597 => "needs the values that a shader computes for each vertex",
    NotWritten: stage_06685 | stage_06686 | maintenance5_09190 | maintenance5_10934 =>
        "the code shows whether every path writes the variable, but its control flow is not followed",
    OtherId: stage_00702 | pStages_00742 | None_04889 => "each way of breaking the linking rules has an id of its own, such as VUID-RuntimeSpirv-OpEntryPoint-08743",
}

/// The first item with each key, so that a fault repeated all over a shader gives one finding.
pub fn first_of_each<T, K: Eq + std::hash::Hash>(items: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) -> impl Iterator<Item = T> {
    let mut seen = FxHashSet::default();
    items.into_iter().filter(move |item| seen.insert(key(item)))
}

/// Part of a message, worked out only if it is printed.
pub fn lazily(write: impl Fn(&mut fmt::Formatter) -> fmt::Result) -> impl fmt::Display {
    struct Lazy<F>(F);

    impl<F: Fn(&mut fmt::Formatter) -> fmt::Result> fmt::Display for Lazy<F> {
        fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
            self.0(f)
        }
    }
    Lazy(write)
}
