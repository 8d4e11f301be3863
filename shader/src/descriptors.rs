//! The descriptors that an entry point uses, and how.

use rustc_hash::{FxHashMap, FxHashSet};
use spirv::{Decoration, Dim, MemoryModel, Op, StorageClass};

use crate::constants::Specialized;
use crate::flow::{Place, Site};
use crate::liveness::Sites;
use crate::{Access, Count, FixedAccesses, Footprint, Id, ImageType, Module, Position, Type, Variable};

/// What the shader declares. More than one descriptor type can back some of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DescriptorKind {
    Sampler,
    SampledImage,
    CombinedImageSampler,
    StorageImage,
    UniformTexelBuffer,
    StorageTexelBuffer,
    UniformBuffer,
    StorageBuffer,
    InputAttachment,
    AccelerationStructure,
    Tensor,
    Unknown,
}

/// An element of an array of descriptors. A lone descriptor is element 0, and an array of arrays is counted flat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Index {
    Constant(u32),
    /// Computed as the shader runs.
    Dynamic,
    /// Perhaps a constant, but one whose value is not known.
    Unknown,
}

/// The separate sampler that an image is sampled with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SamplerUse {
    /// An index into [`Reflection::descriptors`](crate::Reflection::descriptors).
    pub descriptor: usize,
    pub index: Index,
}

/// One way in which a descriptor is used. Instructions that use it alike are listed once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DescriptorUse {
    pub index: Index,
    /// The code gives the index as a variable, an argument or a result, whose value was followed to it.
    pub is_index_inferred: bool,
    /// What a single instruction does. A sampler has the access of the instruction that samples with it.
    pub access: Access,
    /// `None` if no sampler is used, or the descriptor's own.
    pub sampler: Option<SamplerUse>,
    /// For `OpImageWrite`, the components of the texel.
    pub components_written: Option<u32>,
    /// False if the instruction chooses between this and something else, so that it may never touch this descriptor.
    pub certain: bool,
    /// The first such instruction.
    pub at: Position,
}

/// A resource variable that is statically used. Several may share a binding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Descriptor {
    pub variable: Id,
    pub set: Option<u32>,
    pub binding: Option<u32>,
    pub kind: DescriptorKind,
    /// `None` if it is no array.
    pub array: Option<Count>,
    pub image: Option<ImageType>,
    pub input_attachment_index: Option<u32>,
    /// It has the storage class `TileAttachmentQCOM`.
    pub is_tile_attachment: bool,
    /// The decoration is on the variable, or on every member of its block.
    pub non_writable: bool,
    pub non_readable: bool,
    /// It is `Coherent` or `Volatile`, or the Vulkan memory model leaves that to each access.
    pub may_be_coherent: bool,
    /// Of all elements together, with the code that constants switch off.
    pub footprints: Vec<Footprint>,
    /// Without the code that constants switch off.
    pub fixed_accesses: Vec<FixedAccesses>,
    /// No access to it lies outside the critical section of a fragment shader interlock.
    pub is_interlocked: bool,
    /// All of `uses` together.
    pub access: Access,
    /// Code that constants switch off is left out, so this can be empty.
    pub uses: Vec<DescriptorUse>,
    /// The same with that code left in.
    pub static_uses: Vec<DescriptorUse>,
}

/// Sorted by set and binding. `live` is `None` where constants switch no code off.
pub(crate) fn descriptors(view: Specialized<'_>, used: &[Id], all: &Sites, live: Option<&Sites>) -> Vec<Descriptor> {
    let of_all = used_at(view, used, all);
    let of_live = live.map_or_else(|| of_all.clone(), |live| used_at(view, used, live));
    of_live.into_iter().zip(of_all).map(|(live, all)| Descriptor { static_uses: all.uses, ..live }).collect()
}

fn used_at(view: Specialized<'_>, used: &[Id], sites: &Sites) -> Vec<Descriptor> {
    let mut blocks = BlockDecorations::default();
    let mut descriptors: Vec<_> = used.iter().filter_map(|&id| declared(view, view.module.variable(id)?, &mut blocks)).collect();
    descriptors.sort_by_key(|descriptor| (descriptor.set, descriptor.binding));
    let numbers: FxHashMap<Id, usize> = descriptors.iter().enumerate().map(|(number, descriptor)| (descriptor.variable, number)).collect();
    let mut seen = FxHashSet::default();
    for number in 0..descriptors.len() {
        for site in sites.of(descriptors[number].variable) {
            let sampler = site
                .origin
                .sampler
                .and_then(|place| Some(SamplerUse { descriptor: *numbers.get(&place.variable)?, index: index(view, place) }));
            let components_written = components_written(view.module, site);
            let Site { access, certain, at, .. } = *site;
            let (index, is_index_inferred) =
                (index(view, site.origin.place), site.origin.place.inferred && descriptors[number].array.is_some());
            let used = DescriptorUse { index, is_index_inferred, access, sampler, components_written, certain, at };
            let of_sampler = sampler.map(|sampler| (sampler.descriptor, DescriptorUse { index: sampler.index, sampler: None, ..used }));
            for (number, used) in [(number, used)].into_iter().chain(of_sampler) {
                if seen.insert((number, DescriptorUse { at: Position(0), ..used })) {
                    descriptors[number].access |= used.access;
                    descriptors[number].uses.push(used);
                }
            }
        }
    }
    descriptors
}

/// Whether all members of a block have a decoration. Many variables can share one long block.
#[derive(Default)]
struct BlockDecorations(FxHashMap<(Id, Decoration), bool>);

impl BlockDecorations {
    fn on_every_member(&mut self, module: &Module, block: Id, decoration: Decoration) -> bool {
        let members = module.members(block).len() as u32;
        let on_all = || (0..members).all(|member| module.has_decoration(block, Some(member), decoration));
        members > 0 && *self.0.entry((block, decoration)).or_insert_with(on_all)
    }
}

fn declared(view: Specialized<'_>, variable: Variable, blocks: &mut BlockDecorations) -> Option<Descriptor> {
    let module = view.module;
    let element = module.innermost_element(variable.ty);
    let kind = match variable.storage_class.known()? {
        StorageClass::UniformConstant | StorageClass::TileAttachmentQCOM => handle_kind(module, element),
        StorageClass::Uniform if !module.has_decoration(element, None, Decoration::BufferBlock) => DescriptorKind::UniformBuffer,
        StorageClass::Uniform | StorageClass::StorageBuffer => DescriptorKind::StorageBuffer,
        _ => return None,
    };
    let number = |decoration| module.decoration(variable.id, None, decoration);
    // A descriptor heap is a built-in, and is not bound through a set.
    if number(Decoration::BuiltIn).is_some() {
        return None;
    }
    let mut has = |decoration| module.has_decoration(variable.id, None, decoration) || blocks.on_every_member(module, element, decoration);
    let array =
        module.dimensions(variable.ty).filter_map(|(array, _)| view.array_length(array)).reduce(|outer, inner| match (outer, inner) {
            (Count::Fixed(outer), Count::Fixed(inner)) => outer.checked_mul(inner).map_or(Count::Unknown, Count::Fixed),
            (Count::Runtime, _) => Count::Runtime,
            _ => Count::Unknown,
        });
    Some(Descriptor {
        variable: variable.id,
        set: number(Decoration::DescriptorSet),
        binding: number(Decoration::Binding),
        kind,
        array,
        image: module.image_type(element),
        input_attachment_index: number(Decoration::InputAttachmentIndex),
        is_tile_attachment: variable.storage_class == StorageClass::TileAttachmentQCOM,
        non_writable: has(Decoration::NonWritable),
        non_readable: has(Decoration::NonReadable),
        may_be_coherent: has(Decoration::Coherent)
            || has(Decoration::Volatile)
            || module.memory_model.is_some_and(|it| it == MemoryModel::Vulkan),
        footprints: Vec::new(),
        fixed_accesses: Vec::new(),
        is_interlocked: false,
        access: Access::empty(),
        uses: Vec::new(),
        static_uses: Vec::new(),
    })
}

fn handle_kind(module: &Module, ty: Id) -> DescriptorKind {
    match (module.ty(ty), module.image_type(ty).map(|image| (image.dim.known(), image.sampled))) {
        (Type::Sampler, _) => DescriptorKind::Sampler,
        (Type::AccelerationStructure, _) => DescriptorKind::AccelerationStructure,
        (Type::Tensor, _) => DescriptorKind::Tensor,
        (_, Some((Some(Dim::DimSubpassData), _))) => DescriptorKind::InputAttachment,
        (_, Some((Some(Dim::DimBuffer), 1))) => DescriptorKind::UniformTexelBuffer,
        (_, Some((Some(Dim::DimBuffer), 2))) => DescriptorKind::StorageTexelBuffer,
        (Type::SampledImage { .. }, _) => DescriptorKind::CombinedImageSampler,
        (_, Some((_, 1))) => DescriptorKind::SampledImage,
        (_, Some((_, 2))) => DescriptorKind::StorageImage,
        _ => DescriptorKind::Unknown,
    }
}

fn index(view: Specialized<'_>, place: Place) -> Index {
    let module = view.module;
    let ty = module.variable(place.variable).map_or(0, |variable| variable.ty);
    let mut flat = Some(0u32);
    for (depth, (array, _)) in module.dimensions(ty).enumerate() {
        let Some(&id) = place.indices().get(depth) else { return Index::Unknown };
        // Compilers copy a constant in order to put `NonUniform` on it.
        let id = module.definition(id).filter(|copy| copy.is(Op::CopyObject)).map_or(id, |copy| copy.word(0));
        if !module.is_constant(id) {
            return Index::Dynamic;
        }
        let length = if depth == 0 { Some(0) } else { view.part_count(array) };
        flat = flat.and_then(|flat| flat.checked_mul(length?)?.checked_add(view.number(id)?));
    }
    flat.map_or(Index::Unknown, Index::Constant)
}

fn components_written(module: &Module, site: &Site) -> Option<u32> {
    let write = module.instruction(site.at).filter(|instruction| instruction.is(Op::ImageWrite))?;
    module.components(module.type_of(write.word(2))?).map(|(_, count)| count)
}
