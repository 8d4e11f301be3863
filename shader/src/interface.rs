//! The inputs or the outputs of an entry point.

use rustc_hash::FxHashMap;
use spirv::{BuiltIn, Decoration, ExecutionModel, StorageClass};

use crate::constants::Specialized;
use crate::flow::Site;
use crate::layout::Layouts;
use crate::liveness::Sites;
use crate::slots::{Flattener, Inherited};
use crate::{Access, Count, EntryPoint, Enumerant, Id, Module, Qualifiers, Slot, Variable};

/// The struct members looked at in one interface.
const MOST_MEMBERS: usize = 16_384;

/// A user-defined input or output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InterfaceVariable {
    pub id: Id,
    /// Its type for one vertex or primitive.
    pub ty: Id,
    /// The length of the outer array, where the stage has a value for each vertex or primitive.
    pub per_vertex: Option<Count>,
    /// `None` for a block whose members have their own.
    pub location: Option<u32>,
    pub component: u32,
    pub is_block: bool,
    /// Its own, and those that all the members of its struct share.
    pub qualifiers: Qualifiers,
    pub access: Access,
    pub has_initializer: bool,
}

/// A built-in variable, or a member of a block of built-ins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BuiltInVariable {
    pub built_in: Enumerant<BuiltIn>,
    pub variable: Id,
    pub member: Option<u32>,
    /// Its type for one vertex or primitive.
    pub ty: Id,
    /// The length of `ty`, if that is an array.
    pub array: Option<Count>,
    /// Empty if it is only declared, as most of `gl_PerVertex` usually is.
    pub access: Access,
    pub has_initializer: bool,
    pub stream: Option<u32>,
}

/// An output, or a member of one, that has a transform feedback `Offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capture {
    pub variable: Id,
    pub member: Option<u32>,
    pub buffer: u32,
    pub stride: Option<u32>,
    pub offset: u32,
    /// In bytes, without padding.
    pub size: Option<u64>,
    pub stream: u32,
}

/// Accesses here are static: they include code that constants switch off.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interface {
    pub variables: Vec<InterfaceVariable>,
    /// Sorted by location, component and index.
    pub slots: Vec<Slot>,
    pub built_ins: Vec<BuiltInVariable>,
    pub captures: Vec<Capture>,
    /// False if a variable could not be wholly placed. The slots listed are right, but there may be more.
    pub complete: bool,
}

impl Interface {
    pub fn slots_at(&self, location: u32) -> &[Slot] {
        let rest = &self.slots[self.slots.partition_point(|slot| slot.location < location)..];
        &rest[..rest.partition_point(|slot| slot.location == location)]
    }

    /// The slot whose `Index` is 0.
    pub fn slot(&self, location: u32, component: u32) -> Option<&Slot> {
        self.slots_at(location).iter().find(|slot| slot.component == component && slot.index == 0)
    }

    pub fn built_in(&self, built_in: BuiltIn) -> Option<&BuiltInVariable> {
        self.built_ins.iter().find(|found| found.built_in == built_in)
    }

    pub(crate) fn new(view: Specialized<'_>, layouts: &Layouts<'_>, entry: &EntryPoint, class: StorageClass, sites: &Sites) -> Self {
        let module = view.module;
        let mut interface = Self { complete: true, ..Self::default() };
        let mut flattener = Flattener::new(view);
        let mut members_left = MOST_MEMBERS;
        for variable in entry.interface.iter().filter_map(|&id| module.variable(id)).filter(|variable| variable.storage_class == class) {
            let block = module.innermost_element(variable.ty);
            let Some(left) = members_left.checked_sub(module.members(block).len()) else {
                interface.complete = false;
                continue;
            };
            members_left = left;
            let declared = Declared::new(view, entry, variable, block, sites.of(variable.id));
            if class == StorageClass::Output {
                interface.captures.extend(declared.parts().filter_map(|(member, ty)| declared.capture(layouts, member, ty)));
            }
            let known_built_ins = interface.built_ins.len();
            interface.built_ins.extend(declared.parts().filter_map(|(member, ty)| declared.built_in(member, ty)));
            if interface.built_ins.len() == known_built_ins {
                interface.add_user_variable(&declared, &mut flattener);
            }
        }
        interface.slots = flattener.slots;
        interface.slots.sort_by_key(|slot| (slot.location, slot.component, slot.index));
        interface
    }

    fn add_user_variable(&mut self, declared: &Declared<'_>, flattener: &mut Flattener<'_>) {
        let Declared { variable, ty, per_vertex, qualifiers, access, .. } = *declared;
        let number = |decoration| declared.decoration(None, decoration);
        let (location, component) = (number(Decoration::Location), number(Decoration::Component).unwrap_or(0));
        let index = number(Decoration::Index).unwrap_or(0);
        let inherited = Inherited { variable: self.variables.len(), index, component, qualifiers, member: None, access };
        self.complete &= flattener.add(ty, location, inherited, &|part| declared.part_access(part));
        let is_block = declared.is_block();
        let has_initializer = variable.initializer.is_some();
        self.variables.push(InterfaceVariable {
            id: variable.id,
            ty,
            per_vertex,
            location,
            component,
            is_block,
            qualifiers,
            access,
            has_initializer,
        });
    }
}

/// An interface variable with its per-vertex array taken off.
struct Declared<'m> {
    view: Specialized<'m>,
    variable: Variable,
    ty: Id,
    /// `ty` without any arrays.
    block: Id,
    per_vertex: Option<Count>,
    qualifiers: Qualifiers,
    access: Access,
    /// The accesses to each outermost part of `ty`; under `None`, those that may reach any part.
    by_part: FxHashMap<Option<u32>, Access>,
}

impl<'m> Declared<'m> {
    fn new(view: Specialized<'m>, entry: &EntryPoint, variable: Variable, block: Id, sites: &[Site]) -> Self {
        let module = view.module;
        let own = Qualifiers::of(module, variable.id, None);
        let of_members = (0..module.members(block).len() as u32).map(|member| Qualifiers::of(module, block, Some(member)));
        let qualifiers = own | of_members.reduce(Qualifiers::intersection).unwrap_or_default();
        let per_vertex = view.array_length(variable.ty).filter(|_| is_arrayed(module, entry, variable, qualifiers));
        let outer_arrays = usize::from(per_vertex.is_some()) + usize::from(own.contains(Qualifiers::PER_VIEW));
        let ty = module.dimensions(variable.ty).take(outer_arrays).last().map_or(variable.ty, |(_, element)| element);
        let mut by_part = FxHashMap::<_, Access>::default();
        for site in sites {
            let part = site.origin.place.indices().get(outer_arrays).and_then(|&index| view.number(index));
            *by_part.entry(part).or_default() |= site.access;
        }
        Self { view, variable, ty, block, per_vertex, qualifiers, access: by_part.values().copied().collect(), by_part }
    }

    /// The variable itself and then each member of its struct, with their types.
    fn parts(&self) -> impl Iterator<Item = (Option<u32>, Id)> {
        let members = (0..).map(Some).zip(self.view.module.members(self.block).iter().copied());
        std::iter::once((None, self.ty)).chain(members)
    }

    fn is_block(&self) -> bool {
        self.view.module.has_decoration(self.block, None, Decoration::Block)
    }

    fn part_access(&self, part: u32) -> Access {
        [None, Some(part)].iter().filter_map(|part| self.by_part.get(part)).copied().collect()
    }

    fn decoration(&self, member: Option<u32>, decoration: Decoration) -> Option<u32> {
        self.view.module.decoration(if member.is_some() { self.block } else { self.variable.id }, member, decoration)
    }

    /// A member's decoration, or else its variable's.
    fn inherited(&self, member: Option<u32>, decoration: Decoration) -> Option<u32> {
        self.decoration(member, decoration).or_else(|| self.decoration(None, decoration))
    }

    fn built_in(&self, member: Option<u32>, ty: Id) -> Option<BuiltInVariable> {
        Some(BuiltInVariable {
            built_in: Enumerant::new(self.decoration(member, Decoration::BuiltIn)?),
            variable: self.variable.id,
            member,
            ty,
            array: self.view.array_length(ty),
            access: member.filter(|_| self.ty == self.block).map_or(self.access, |member| self.part_access(member)),
            has_initializer: self.variable.initializer.is_some(),
            stream: self.inherited(member, Decoration::Stream),
        })
    }

    fn capture(&self, layouts: &Layouts<'_>, member: Option<u32>, ty: Id) -> Option<Capture> {
        // In a plain struct, a member's `Offset` belongs to a buffer layout of the same type.
        if member.is_some() && !self.is_block() {
            return None;
        }
        Some(Capture {
            variable: self.variable.id,
            member,
            offset: self.decoration(member, Decoration::Offset)?,
            buffer: self.inherited(member, Decoration::XfbBuffer)?,
            stride: self.inherited(member, Decoration::XfbStride),
            size: layouts.packed_size(ty),
            stream: self.inherited(member, Decoration::Stream).unwrap_or(0),
        })
    }
}

/// Whether the variable's outer array, if it has one, runs over vertices or primitives and so takes no locations.
fn is_arrayed(module: &Module, entry: &EntryPoint, variable: Variable, qualifiers: Qualifiers) -> bool {
    use ExecutionModel::*;
    let is_input = variable.storage_class == StorageClass::Input;
    let is_per_vertex = || {
        // The tessellation levels are for a whole patch even where a compiler leaves `Patch` off them.
        let built_in = module.decoration(variable.id, None, Decoration::BuiltIn).and_then(BuiltIn::from_u32);
        !qualifiers.contains(Qualifiers::PATCH) && !matches!(built_in, Some(BuiltIn::TessLevelOuter | BuiltIn::TessLevelInner))
    };
    match entry.model.known() {
        Some(TessellationControl) => is_per_vertex(),
        Some(TessellationEvaluation | Geometry) => is_input && is_per_vertex(),
        Some(MeshEXT | MeshNV) => !is_input && !qualifiers.contains(Qualifiers::PER_TASK),
        Some(Fragment) => is_input && qualifiers.contains(Qualifiers::PER_VERTEX),
        _ => false,
    }
}
