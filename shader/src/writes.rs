//! Whether an entry point can write the memory of buffers.

use spirv::{Capability, Op, StorageClass};

use crate::{Access, Descriptor, DescriptorKind, Id, Instruction, Module, Reflection};

#[derive(Clone, Copy, Debug, Default)]
pub struct BufferWrites {
    pub to_descriptors: bool,
    /// [`Descriptor::may_write_buffer`] tells which descriptors those are.
    pub are_all_listed: bool,
    pub to_addresses: bool,
}

impl Descriptor {
    /// With the code that constants switch off.
    pub fn may_write_buffer(&self) -> bool {
        matches!(self.kind, DescriptorKind::StorageBuffer | DescriptorKind::StorageTexelBuffer | DescriptorKind::Unknown)
            && self.static_uses.iter().any(|it| it.access.intersects(Access::WRITE | Access::UNKNOWN))
    }
}

impl BufferWrites {
    pub(crate) fn of(shader: &Reflection) -> BufferWrites {
        let module = shader.module();
        // An untyped pointer can lead to a buffer in a descriptor heap, which no variable stands for.
        let is_followed = shader.accesses_complete && !module.has_capability(Capability::UntypedPointersKHR);
        let mut written = shader.descriptors.iter().filter(|it| it.may_write_buffer());
        BufferWrites {
            to_descriptors: !is_followed || written.clone().next().is_some(),
            are_all_listed: is_followed && written.all(|it| it.set.is_some() && it.binding.is_some()),
            to_addresses: module.has_capability(Capability::PhysicalStorageBufferAddresses)
                && shader.instructions().any(|instruction| may_write_address(module, instruction)),
        }
    }
}

fn may_write_address(module: &Module, instruction: Instruction<'_>) -> bool {
    let is_address = |id: Id| module.storage_class_of(id).is_some_and(|class| class == StorageClass::PhysicalStorageBuffer);
    match instruction.op() {
        Some(Op::Store | Op::CopyMemory | Op::CopyMemorySized) => is_address(instruction.word(0)),
        Some(
            Op::Load
            | Op::AtomicLoad
            | Op::AccessChain
            | Op::InBoundsAccessChain
            | Op::PtrAccessChain
            | Op::InBoundsPtrAccessChain
            | Op::Bitcast
            | Op::ConvertPtrToU
            | Op::CopyObject
            | Op::CompositeConstruct
            | Op::CompositeInsert
            | Op::Phi
            | Op::Select
            | Op::FunctionCall
            | Op::ReturnValue
            | Op::CooperativeMatrixLoadKHR,
        ) => false,
        Some(_) => instruction.id_operands().any(is_address),
        None => true,
    }
}
