//! Flattens an interface variable into the locations and components that it takes.

use spirv::Decoration;

use crate::constants::Specialized;
use crate::{Access, Id, Module, Scalar, ScalarKind, Type};

/// The parts visited for one interface, and how deep they nest. Devices offer a few hundred components at most.
const MOST_STEPS: u32 = 16_384;
const MOST_DEPTH: u32 = 32;

bitflags::bitflags! {
    /// The decorations without operands that bear on an interface.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Qualifiers: u16 {
        const PATCH = 1;
        const PER_PRIMITIVE = 1 << 1;
        const PER_VERTEX = 1 << 2;
        const PER_VIEW = 1 << 3;
        const PER_TASK = 1 << 4;
        const FLAT = 1 << 5;
        const NO_PERSPECTIVE = 1 << 6;
        const CENTROID = 1 << 7;
        const SAMPLE = 1 << 8;
        const INVARIANT = 1 << 9;
        const RELAXED_PRECISION = 1 << 10;
    }
}

impl Qualifiers {
    pub(crate) fn of(module: &Module, target: Id, member: Option<u32>) -> Self {
        const DECORATIONS: [(Decoration, Qualifiers); 11] = [
            (Decoration::Patch, Qualifiers::PATCH),
            (Decoration::PerPrimitiveEXT, Qualifiers::PER_PRIMITIVE),
            (Decoration::PerVertexKHR, Qualifiers::PER_VERTEX),
            (Decoration::PerViewNV, Qualifiers::PER_VIEW),
            (Decoration::PerTaskNV, Qualifiers::PER_TASK),
            (Decoration::Flat, Qualifiers::FLAT),
            (Decoration::NoPerspective, Qualifiers::NO_PERSPECTIVE),
            (Decoration::Centroid, Qualifiers::CENTROID),
            (Decoration::Sample, Qualifiers::SAMPLE),
            (Decoration::Invariant, Qualifiers::INVARIANT),
            (Decoration::RelaxedPrecision, Qualifiers::RELAXED_PRECISION),
        ];
        let flag = |decoration| DECORATIONS.iter().find(|(known, _)| decoration == *known).map_or(Self::empty(), |&(_, flag)| flag);
        // A valid target has few decorations; a corrupt one must not make each of its uses slow.
        module.decorations(target, member).take(64).map(|found| -> Self { flag(found.decoration) }).collect()
    }
}

/// One 32-bit component word of one location. A 64-bit scalar takes two, and a 16-bit scalar a whole one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub location: u32,
    pub component: u32,
    /// A fragment output's `Index`, for dual-source blending; otherwise 0.
    pub index: u32,
    pub scalar: Scalar,
    /// The components of the vector or matrix column that it is a part of; 1 for a scalar.
    pub vector_size: u32,
    /// An index into [`Interface::variables`](crate::Interface::variables).
    pub variable: usize,
    /// The member of the variable's struct that it is a part of.
    pub member: Option<u32>,
    /// Those of the variable and of the members on the way here.
    pub qualifiers: Qualifiers,
    /// What the call graph does to the member, element or column that holds it, or else to its variable.
    pub access: Access,
}

/// What is handed down from a variable to its parts.
#[derive(Clone, Copy)]
pub(crate) struct Inherited {
    pub(crate) variable: usize,
    pub(crate) index: u32,
    pub(crate) component: u32,
    pub(crate) qualifiers: Qualifiers,
    pub(crate) member: Option<u32>,
    pub(crate) access: Access,
}

pub(crate) struct Flattener<'m> {
    view: Specialized<'m>,
    steps_left: u32,
    next_location: Option<u32>,
    pub(crate) slots: Vec<Slot>,
}

impl<'m> Flattener<'m> {
    pub(crate) fn new(view: Specialized<'m>) -> Self {
        Self { view, steps_left: MOST_STEPS, next_location: None, slots: Vec::new() }
    }

    /// Adds a variable's slots, and returns whether that is all of them. `part_access` tells of each of its outermost parts.
    pub(crate) fn add(&mut self, ty: Id, location: Option<u32>, inherited: Inherited, part_access: &dyn Fn(u32) -> Access) -> bool {
        self.next_location = location;
        self.flatten(ty, inherited, Some(part_access), 0).is_some()
    }

    /// Recursion is bounded by `MOST_DEPTH`.
    fn flatten(&mut self, ty: Id, inherited: Inherited, part_access: Option<&dyn Fn(u32) -> Access>, depth: u32) -> Option<()> {
        self.steps_left = self.steps_left.checked_sub(1).filter(|_| depth < MOST_DEPTH)?;
        let module = self.view.module;
        let is_struct = match module.ty(ty) {
            Type::Struct { .. } => true,
            Type::Array { .. } | Type::Matrix { .. } => false,
            Type::Pointer { .. } => return self.place(Scalar { kind: ScalarKind::Unsigned, width: 64 }, 1, inherited),
            _ => return module.components(ty).and_then(|(scalar, count)| self.place(scalar, count, inherited)),
        };
        for part in 0..self.view.part_count(ty)? {
            let mut part_type = self.view.part_type(ty, part)?;
            let mut inherited = Inherited { access: part_access.map_or(inherited.access, |access| access(part)), ..inherited };
            if is_struct {
                let own = Qualifiers::of(module, ty, Some(part));
                self.next_location = module.decoration(ty, Some(part), Decoration::Location).or(self.next_location);
                inherited.component = module.decoration(ty, Some(part), Decoration::Component).unwrap_or(0);
                inherited.member = inherited.member.or(Some(part));
                inherited.qualifiers |= own;
                if own.contains(Qualifiers::PER_VIEW) {
                    part_type = self.view.part_type(part_type, 0)?;
                }
            }
            self.flatten(part_type, inherited, None, depth + 1)?;
        }
        Some(())
    }

    fn place(&mut self, scalar: Scalar, vector_size: u32, inherited: Inherited) -> Option<()> {
        let Inherited { variable, index, component: first, qualifiers, member, access } = inherited;
        let start = self.next_location.filter(|_| first < 4 && (1..=4).contains(&vector_size))?;
        let end = first + vector_size * scalar.width.div_ceil(32);
        self.next_location = Some(start.checked_add(end.div_ceil(4))?);
        let slot = |word| Slot {
            location: start + word / 4,
            component: word % 4,
            index,
            scalar,
            vector_size,
            variable,
            member,
            qualifiers,
            access,
        };
        self.slots.extend((first..end).map(slot));
        Some(())
    }
}
