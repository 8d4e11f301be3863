//! Follows a pointer or a handle back to its variable, within one function.

use vkcheck_shader::spirv::{Decoration, Op, StorageClass};
use vkcheck_shader::{Id, Module, Type};

/// No compiler makes a longer chain, and a malformed module may make a circle.
const MOST_LINKS: usize = 32;

/// A pointer or a handle, and the indices that lead to it from its root.
#[derive(Clone)]
pub struct Path {
    pub root: Id,
    pub indices: Vec<Id>,
}

/// One descriptor, and the indices into its block.
pub struct DescriptorPath {
    pub variable: Id,
    pub binding: [u32; 2],
    /// `None` if it is no array.
    pub element: Option<Id>,
    pub ty: Id,
    pub indices: Vec<Id>,
}

pub fn is_address(module: &Module, id: Id) -> bool {
    module.storage_class_of(id).is_some_and(|class| class == StorageClass::PhysicalStorageBuffer)
}

/// Whether a value is an image, a sampler, or a pointer to those or into a buffer.
pub fn leads_to_descriptor(module: &Module, id: Id) -> bool {
    let is_handle = |ty| matches!(module.ty(module.innermost_element(ty)), Type::Image(_) | Type::Sampler | Type::SampledImage { .. });
    match module.type_of(id).map(|ty| (ty, module.ty(ty))) {
        Some((_, Type::Pointer { storage_class, pointee })) => match storage_class.known() {
            Some(StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::Image) => true,
            Some(StorageClass::UniformConstant) => pointee.is_some_and(is_handle),
            _ => false,
        },
        Some((ty, _)) => is_handle(ty),
        None => false,
    }
}

/// Whether the instruction that defines a value only makes one pointer or handle from others.
pub fn is_link(module: &Module, id: Id) -> bool {
    match module.definition(id).and_then(|it| Some((it.op()?, it.operand(0)?))) {
        Some((Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject | Op::Image | Op::SampledImage | Op::ImageTexelPointer, _)) => {
            true
        }
        Some((Op::Load, pointer)) => module.storage_class_of(pointer).is_some_and(|class| class == StorageClass::UniformConstant),
        _ => false,
    }
}

/// With the sampler that `OpSampledImage` has joined to an image.
pub fn path(module: &Module, id: Id) -> (Path, Option<Id>) {
    let (mut path, mut sampler) = (Path { root: id, indices: Vec::new() }, None);
    for _ in 0..MOST_LINKS {
        let Some(link) = module.definition(path.root).filter(|_| is_link(module, path.root)) else { break };
        match link.op() {
            Some(Op::AccessChain | Op::InBoundsAccessChain) => _ = path.indices.splice(0..0, link.operands()[1..].iter().copied()),
            Some(Op::SampledImage) => sampler = link.operand(1),
            _ => {}
        }
        path.root = link.operands()[0];
    }
    (path, sampler)
}

impl Path {
    /// `None` unless it leads into one descriptor of a variable.
    pub fn descriptor(&self, module: &Module) -> Option<DescriptorPath> {
        let variable = module.variable(self.root)?;
        let number = |decoration| module.decoration(variable.id, None, decoration);
        let binding = [number(Decoration::DescriptorSet).filter(|set| *set < crate::arena::MOST_SETS)?, number(Decoration::Binding)?];
        let (element, ty, indices) = match module.ty(variable.ty) {
            Type::Array { element, .. } if matches!(module.ty(element), Type::Array { .. }) => return None,
            Type::Array { element, .. } => (Some(*self.indices.first()?), element, &self.indices[1..]),
            _ => (None, variable.ty, &self.indices[..]),
        };
        Some(DescriptorPath { variable: variable.id, binding, element, ty, indices: indices.to_vec() })
    }
}
