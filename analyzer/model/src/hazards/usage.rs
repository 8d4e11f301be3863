//! The ways to access memory, and the scopes of a dependency in those terms.

use std::sync::LazyLock;

use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages, ShaderStageFlags as Shader};

use crate::object::ObjectId;
use crate::prelude::*;

/// Stages of our own. They put the ends of a queue's work into dependency chains.
pub(super) const SIGNAL_STAGE: Stages = Stages(1 << 63);
pub(super) const PRESENT_STAGE: Stages = Stages(1 << 62);

/// One stage together with one access.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Usage(u8);

/// A set of [`Usage`]s, one bit each.
pub type Usages = u128;

const RAY_SHADERS: Shader = Shader::RAYGEN_KHR
    .or(Shader::ANY_HIT_KHR)
    .or(Shader::CLOSEST_HIT_KHR)
    .or(Shader::MISS_KHR)
    .or(Shader::INTERSECTION_KHR)
    .or(Shader::CALLABLE_KHR);
const BUILD: Stages = Stages::ACCELERATION_STRUCTURE_BUILD_KHR;
/// Either stage orders a copy or a query of an acceleration structure.
const BUILD_OR_COPY: Stages = BUILD.or(Stages::ACCELERATION_STRUCTURE_COPY_KHR);

const SHADERS: [(Shader, Stages); 9] = [
    (Shader::VERTEX, Stages::VERTEX_SHADER),
    (Shader::TESSELLATION_CONTROL, Stages::TESSELLATION_CONTROL_SHADER),
    (Shader::TESSELLATION_EVALUATION, Stages::TESSELLATION_EVALUATION_SHADER),
    (Shader::GEOMETRY, Stages::GEOMETRY_SHADER),
    (Shader::FRAGMENT, Stages::FRAGMENT_SHADER),
    (Shader::COMPUTE, Stages::COMPUTE_SHADER),
    (Shader::TASK_EXT, Stages::TASK_SHADER_EXT),
    (Shader::MESH_EXT, Stages::MESH_SHADER_EXT),
    (RAY_SHADERS, Stages::RAY_TRACING_SHADER_KHR),
];
const SHADER_ACCESSES: [Access; 8] = [
    Access::UNIFORM_READ,
    Access::SHADER_SAMPLED_READ,
    Access::SHADER_STORAGE_READ,
    Access::SHADER_STORAGE_WRITE,
    Access::ACCELERATION_STRUCTURE_READ_KHR,
    Access::DESCRIPTOR_BUFFER_READ_EXT,
    Access::SAMPLER_HEAP_READ_EXT,
    Access::RESOURCE_HEAP_READ_EXT,
];

macro_rules! usages {
    ($($name:ident: $stage:expr, $access:ident;)+) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($name),+ }

        impl Usage {
            $(pub const $name: Usage = Usage(Position::$name as u8);)+
        }

        /// Those of shaders follow them.
        const NAMED: &[(Stages, Access)] = &[$(($stage, Access::$access)),+];
    };
}

usages! {
    INDIRECT_READ: Stages::DRAW_INDIRECT, INDIRECT_COMMAND_READ;
    COUNTER_READ: Stages::DRAW_INDIRECT, TRANSFORM_FEEDBACK_COUNTER_READ_EXT;
    INDEX_READ: Stages::INDEX_INPUT, INDEX_READ;
    VERTEX_READ: Stages::VERTEX_ATTRIBUTE_INPUT, VERTEX_ATTRIBUTE_READ;
    INPUT_READ: Stages::FRAGMENT_SHADER, INPUT_ATTACHMENT_READ;
    COLOR_READ: Stages::COLOR_ATTACHMENT_OUTPUT, COLOR_ATTACHMENT_READ;
    COLOR_WRITE: Stages::COLOR_ATTACHMENT_OUTPUT, COLOR_ATTACHMENT_WRITE;
    EARLY_READ: Stages::EARLY_FRAGMENT_TESTS, DEPTH_STENCIL_ATTACHMENT_READ;
    EARLY_WRITE: Stages::EARLY_FRAGMENT_TESTS, DEPTH_STENCIL_ATTACHMENT_WRITE;
    LATE_WRITE: Stages::LATE_FRAGMENT_TESTS, DEPTH_STENCIL_ATTACHMENT_WRITE;
    COPY_READ: Stages::COPY, TRANSFER_READ;
    COPY_WRITE: Stages::COPY, TRANSFER_WRITE;
    BLIT_READ: Stages::BLIT, TRANSFER_READ;
    BLIT_WRITE: Stages::BLIT, TRANSFER_WRITE;
    RESOLVE_READ: Stages::RESOLVE, TRANSFER_READ;
    RESOLVE_WRITE: Stages::RESOLVE, TRANSFER_WRITE;
    CLEAR_WRITE: Stages::CLEAR, TRANSFER_WRITE;
    BUILD_READ: BUILD, ACCELERATION_STRUCTURE_READ_KHR;
    BUILD_WRITE: BUILD, ACCELERATION_STRUCTURE_WRITE_KHR;
    BUILD_INPUT_READ: BUILD, SHADER_READ;
    BUILD_INDIRECT_READ: BUILD, INDIRECT_COMMAND_READ;
    BUILD_MICROMAP_READ: BUILD, MICROMAP_READ_EXT;
    STRUCTURE_COPY_READ: BUILD_OR_COPY, ACCELERATION_STRUCTURE_READ_KHR;
    STRUCTURE_COPY_WRITE: BUILD_OR_COPY, ACCELERATION_STRUCTURE_WRITE_KHR;
    SERIALIZED_READ: BUILD_OR_COPY, TRANSFER_READ;
    SERIALIZED_WRITE: BUILD_OR_COPY, TRANSFER_WRITE;
    MICROMAP_READ: Stages::MICROMAP_BUILD_EXT, MICROMAP_READ_EXT;
    MICROMAP_WRITE: Stages::MICROMAP_BUILD_EXT, MICROMAP_WRITE_EXT;
    MICROMAP_INPUT_READ: Stages::MICROMAP_BUILD_EXT, SHADER_READ;
    MICROMAP_SERIALIZED_READ: Stages::MICROMAP_BUILD_EXT, TRANSFER_READ;
    MICROMAP_SERIALIZED_WRITE: Stages::MICROMAP_BUILD_EXT, TRANSFER_WRITE;
    BINDING_TABLE_READ: Stages::RAY_TRACING_SHADER_KHR, SHADER_BINDING_TABLE_READ_KHR;
    PREPROCESS_READ: Stages::COMMAND_PREPROCESS_EXT, COMMAND_PREPROCESS_READ_EXT;
    PREPROCESS_WRITE: Stages::COMMAND_PREPROCESS_EXT, COMMAND_PREPROCESS_WRITE_EXT;
    CONDITION_READ: Stages::CONDITIONAL_RENDERING_EXT, CONDITIONAL_RENDERING_READ_EXT;
    FEEDBACK_WRITE: Stages::TRANSFORM_FEEDBACK_EXT, TRANSFORM_FEEDBACK_WRITE_EXT;
    FEEDBACK_COUNTER_READ: Stages::TRANSFORM_FEEDBACK_EXT, TRANSFORM_FEEDBACK_COUNTER_READ_EXT;
    FEEDBACK_COUNTER_WRITE: Stages::TRANSFORM_FEEDBACK_EXT, TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT;
    SHADING_RATE_READ: Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR, FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR;
    DENSITY_MAP_READ: Stages::FRAGMENT_DENSITY_PROCESS_EXT, FRAGMENT_DENSITY_MAP_READ_EXT;
    COPY_INDIRECT_READ: Stages::COPY_INDIRECT_KHR, INDIRECT_COMMAND_READ;
    DECOMPRESSION_READ: Stages::MEMORY_DECOMPRESSION_EXT, MEMORY_DECOMPRESSION_READ_EXT;
    DECOMPRESSION_WRITE: Stages::MEMORY_DECOMPRESSION_EXT, MEMORY_DECOMPRESSION_WRITE_EXT;
    MATRIX_CONVERSION_READ: Stages::CONVERT_COOPERATIVE_VECTOR_MATRIX_NV, TRANSFER_READ;
    MATRIX_CONVERSION_WRITE: Stages::CONVERT_COOPERATIVE_VECTOR_MATRIX_NV, TRANSFER_WRITE;
    TRANSITION: Stages::EMPTY, EMPTY;
    PRESENT: PRESENT_STAGE, EMPTY;
    FIRST_ACQUIRE: PRESENT_STAGE, EMPTY;
}

const COUNT: usize = NAMED.len() + SHADERS.len() * SHADER_ACCESSES.len();

// `Usage::OTHERS` takes one more bit, and the classes keep a mark in the last.
const _: () = assert!(COUNT + 2 <= Usages::BITS as usize);

/// With whether it writes. What has no access mask takes the image for itself, as a write does.
const TABLE: [(Stages, Access, bool); COUNT] = {
    let writes = Access::SHADER_STORAGE_WRITE
        .or(Access::TRANSFER_WRITE)
        .or(ATTACHMENT_WRITES)
        .or(Access::ACCELERATION_STRUCTURE_WRITE_KHR)
        .or(Access::MICROMAP_WRITE_EXT)
        .or(Access::COMMAND_PREPROCESS_WRITE_EXT)
        .or(Access::TRANSFORM_FEEDBACK_WRITE_EXT)
        .or(Access::TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT)
        .or(Access::MEMORY_DECOMPRESSION_WRITE_EXT);
    let (mut table, mut index) = ([(Stages::EMPTY, Access::EMPTY, false); COUNT], 0);
    while index < COUNT {
        let (stage, access) = match index.checked_sub(NAMED.len()) {
            Some(shader) => (SHADERS[shader / SHADER_ACCESSES.len()].1, SHADER_ACCESSES[shader % SHADER_ACCESSES.len()]),
            None => NAMED[index],
        };
        table[index] = (stage, access, access.is_empty() || access.intersects(writes));
        index += 1;
    }
    table
};

pub const ATTACHMENT_WRITES: Access = Access::COLOR_ATTACHMENT_WRITE.or(Access::DEPTH_STENCIL_ATTACHMENT_WRITE);
pub const ATTACHMENT_ACCESSES: Access =
    ATTACHMENT_WRITES.or(Access::COLOR_ATTACHMENT_READ).or(Access::DEPTH_STENCIL_ATTACHMENT_READ).or(Access::INPUT_ATTACHMENT_READ);

impl Usage {
    /// Stands for the accesses in the stages that have no usage of their own.
    pub const OTHERS: Usages = 1 << COUNT;

    /// `None` for a stage whose shaders are not modelled.
    pub fn of_shader(stage: Shader, access: Access) -> Option<Usage> {
        let stage = SHADERS.iter().position(|(it, _)| it.intersects(stage))?;
        Some(Usage((NAMED.len() + stage * SHADER_ACCESSES.len() + SHADER_ACCESSES.iter().position(|it| *it == access)?) as u8))
    }

    /// All that shaders of these stages can do.
    pub fn all_of_shaders(stages: Shader) -> Usages {
        let stages = SHADERS.iter().filter(|(it, _)| stages.intersects(*it)).fold(Stages::EMPTY, |all, (_, stage)| all | *stage);
        Scope::second(stages, Access::MEMORY_READ | Access::MEMORY_WRITE).usages
    }

    #[inline]
    pub fn stage(self) -> Stages {
        TABLE[usize::from(self.0)].0
    }

    /// The one stage to name for it. That of builds needs no further feature.
    pub fn usual_stage(self) -> Stages {
        if self.stage() == BUILD_OR_COPY { BUILD } else { self.stage() }
    }

    #[inline]
    pub fn access(self) -> Access {
        TABLE[usize::from(self.0)].1
    }

    #[inline]
    pub fn is_write(self) -> bool {
        TABLE[usize::from(self.0)].2
    }

    #[inline]
    pub fn is_of_shader(self) -> bool {
        usize::from(self.0) >= NAMED.len()
    }

    #[inline]
    pub fn is_presentation(self) -> bool {
        self == Usage::PRESENT || self == Usage::FIRST_ACQUIRE
    }

    /// It sees what is visible to any of these. An input attachment holds what its load operation read.
    #[inline]
    pub(super) fn seen_by(self) -> Usages {
        match self {
            Usage::INPUT_READ => self.bit() | Usage::COLOR_READ.bit() | Usage::EARLY_READ.bit(),
            // The specification lets either stage read a counter.
            Usage::FEEDBACK_COUNTER_READ => self.bit() | Usage::COUNTER_READ.bit(),
            _ => self.bit(),
        }
    }

    #[inline]
    pub const fn bit(self) -> Usages {
        1 << self.0
    }
}

/// What an access is to its subpass, which orders some accesses with no barrier.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    Plain,
    /// Before the other accesses to the attachment.
    Load,
    /// In rasterization order.
    Raster,
    /// An input attachment, which is read in no order with what draws write.
    Input,
    /// After the other accesses to the attachment.
    Resolve,
    Store,
    /// In any order with other atomic accesses, wherever they are.
    Atomic,
    /// In the critical section of a fragment shader interlock, which keeps it apart from the others of its subpass.
    Interlocked,
    /// To coherent memory, by a shader with atomics and memory barriers, from which it can build an order of its own.
    Coherent,
}

impl Role {
    #[inline]
    pub fn is_of_attachment(self) -> bool {
        !matches!(self, Role::Plain | Role::Atomic | Role::Interlocked | Role::Coherent)
    }

    /// Whether a subpass keeps two of its accesses in order.
    #[inline]
    pub(super) fn precedes(self, later: Role) -> bool {
        if self == Role::Interlocked {
            return later == Role::Interlocked;
        }
        self.is_of_attachment()
            && later.is_of_attachment()
            && !matches!((self, later), (Role::Input, Role::Raster) | (Role::Raster, Role::Input))
    }
}

/// A synchronization scope, and the access scope in it.
#[derive(Clone, Copy, PartialEq)]
pub struct Scope {
    pub stages: Stages,
    pub usages: Usages,
}

/// What one bit of a stage mask and of an access mask stands for.
struct Meaning {
    earlier: Stages,
    later: Stages,
    of_stage: Usages,
    of_access: Usages,
}

static MEANINGS: LazyLock<[Meaning; 64]> = LazyLock::new(|| {
    let usages = |test: &dyn Fn(Usage) -> bool| (0..COUNT as u8).map(Usage).filter(|it| test(*it)).fold(0, |all, it| all | it.bit());
    let other_stages = TABLE.iter().fold(Stages::ALL_COMMANDS.expanded(), |rest, (stage, ..)| rest - *stage);
    std::array::from_fn(|index| {
        let (stage, access) = (Stages(1 << index), Access(1 << index));
        // The Khronos layer counts the transfers of a graphics queue as graphics, and programs have come to rely on it.
        let stage = if stage == Stages::ALL_GRAPHICS { stage | Stages::ALL_TRANSFER } else { stage };
        let (stages, accesses) = (stage.expanded() - PRESENT_STAGE, access.expanded());
        let when = |stages: Stages, then: Stages| if stage.intersects(stages) { then } else { Stages::EMPTY };
        // Only a scope that takes in all commands reaches what happens in no stage, such as a layout transition.
        let to_end = when(Stages::ALL_COMMANDS | Stages::ALL_GRAPHICS | Stages::BOTTOM_OF_PIPE, Stages::BOTTOM_OF_PIPE);
        let from_start = when(Stages::ALL_COMMANDS | Stages::ALL_GRAPHICS | Stages::TOP_OF_PIPE, Stages::TOP_OF_PIPE);
        // Programs do not agree on which of the two covers the counter of an indirect draw.
        let counter = if access == Access::INDIRECT_COMMAND_READ { Usage::COUNTER_READ.bit() } else { 0 };
        let table = if access == Access::SHADER_READ { Usage::BINDING_TABLE_READ.bit() } else { 0 };
        Meaning {
            earlier: (stage.with_earlier() | to_end) - SIGNAL_STAGE - PRESENT_STAGE,
            later: (stage.with_later() | from_start) - SIGNAL_STAGE - PRESENT_STAGE,
            of_stage: usages(&|it| stages.intersects(it.stage())) | if stages.intersects(other_stages) { Usage::OTHERS } else { 0 },
            of_access: usages(&|it| accesses.intersects(it.access().expanded())) | counter | table | Usage::OTHERS,
        }
    })
});

impl Scope {
    #[inline]
    fn new(stages: Stages, access: Access, end: Stages, reach: impl Fn(&Meaning) -> Stages) -> Scope {
        let meanings = &*MEANINGS;
        let mut scope = Scope { stages: end, usages: 0 };
        for meaning in stages.bits().map(|bit| &meanings[bit.0.trailing_zeros() as usize]) {
            scope = Scope { stages: scope.stages | reach(meaning), usages: scope.usages | meaning.of_stage };
        }
        scope.usages &= access.bits().fold(0, |all, bit| all | meanings[bit.0.trailing_zeros() as usize].of_access);
        scope
    }

    #[inline]
    pub fn first(stages: Stages, access: Access) -> Scope {
        Scope::new(stages, access, Stages::TOP_OF_PIPE, |meaning| meaning.earlier)
    }

    #[inline]
    pub fn second(stages: Stages, access: Access) -> Scope {
        Scope::new(stages, access, Stages::BOTTOM_OF_PIPE, |meaning| meaning.later)
    }

    /// A semaphore makes memory visible to all that it holds back, in the later stages too.
    pub(super) fn of_wait(stages: Stages) -> Scope {
        let held = Scope::second(stages, Access::EMPTY).stages;
        let present = if held.contains(Stages::TOP_OF_PIPE) { PRESENT_STAGE } else { Stages::EMPTY };
        Scope { stages: held | present, usages: Scope::second(held, Access::MEMORY_READ | Access::MEMORY_WRITE).usages }
    }
}

/// The masks of a dependency, as the program gave them.
#[derive(Clone, Copy, Default, PartialEq, Hash)]
pub struct Masks {
    pub src_stages: Stages,
    pub src_access: Access,
    pub dst_stages: Stages,
    pub dst_access: Access,
}

/// The commands that the first scope of a dependency is taken from.
#[derive(Clone, Copy, PartialEq, Hash)]
pub enum Since {
    /// All before it.
    Now,
    /// Those before this event was set.
    Event(ObjectId),
    BeforePass,
    Subpass(u32),
}

/// An execution dependency, and the memory dependency that comes with it.
#[derive(Clone, Copy, PartialEq)]
pub struct Edge {
    pub masks: Masks,
    pub since: Since,
    pub(super) first: Scope,
    pub(super) second: Scope,
}

impl Edge {
    #[inline]
    pub fn new(masks: Masks, since: Since) -> Edge {
        let (first, second) = (Scope::first(masks.src_stages, masks.src_access), Scope::second(masks.dst_stages, masks.dst_access));
        Edge { masks, since, first, second }
    }

    #[inline]
    pub fn without_memory(self) -> Edge {
        Edge {
            masks: Masks { src_access: Access::EMPTY, dst_access: Access::EMPTY, ..self.masks },
            first: Scope { usages: 0, ..self.first },
            second: Scope { usages: 0, ..self.second },
            ..self
        }
    }
}
