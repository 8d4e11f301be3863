//! What the walk knows of a value or a pointer, and how instructions make one from others.

use std::rc::Rc;

use smallvec::SmallVec;
use spirv::{Decoration, Op, StorageClass};

use super::terms::{ADDRESS, Definition, Term, Terms};
use crate::constants::Specialized;
use crate::layout::{Layouts, MatrixLayout};
use crate::{Id, Type};

#[derive(Clone)]
pub(super) enum Value {
    Number(Term),
    /// A vector, or a struct that was put together.
    Parts(Rc<[Option<Value>]>),
    /// A composite that was loaded from the push constants.
    Pushed(PushedPart),
    PushedPointer(PushedPart),
    /// A pointer into a variable of the function or the invocation. The path is `None` where an index is not constant.
    Local(Id, Option<SmallVec<[u32; 2]>>),
    /// A pointer to an array of descriptors, by its place in the reflection.
    Descriptors(usize, Id),
    /// A pointer into memory, or the handle of an image.
    Memory(Place),
}

#[derive(Clone, Copy)]
pub(super) struct PushedPart {
    pub offset: u32,
    pub ty: Id,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Root {
    Descriptor { descriptor: usize, element: Term },
    Address,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub root: Root,
    /// An address, or an offset in the descriptor's range. An index that is not known counts as 0.
    pub start: Term,
    /// How much further the indices that are not known can lead.
    pub slack: u64,
    /// How much further other invocations can get.
    pub spread: u64,
    pub ty: Id,
    pub matrices: MatrixLayout,
}

pub(super) struct Values<'m> {
    pub view: Specialized<'m>,
    pub layouts: Layouts<'m>,
    pub terms: Terms,
}

impl Value {
    pub fn number(&self) -> Option<Term> {
        if let Value::Number(term) = self { Some(*term) } else { None }
    }
}

impl Place {
    pub fn new(root: Root, start: Term, ty: Id) -> Place {
        Place { root, start, slack: 0, spread: 0, ty, matrices: MatrixLayout::default() }
    }
}

impl Values<'_> {
    fn literal(&self, value: Option<&Value>) -> Option<u32> {
        self.terms.constant(value?.number()?)?.unsigned().try_into().ok()
    }

    pub fn descriptor(&mut self, descriptor: usize, element: Term, ty: Id) -> Option<Value> {
        Some(Value::Memory(Place::new(Root::Descriptor { descriptor, element }, self.terms.number(0)?, ty)))
    }

    fn pointee(&self, pointer: Id) -> Option<Id> {
        let Type::Pointer { storage_class, pointee } = self.view.module.ty(pointer) else { return None };
        pointee.filter(|_| storage_class == StorageClass::PhysicalStorageBuffer)
    }

    /// The offset of a part in explicitly laid out memory, as a base and a stride for its index.
    fn layout_of(&self, ty: Id, index: Option<u32>, matrices: &mut MatrixLayout) -> Option<(u32, u32)> {
        let module = self.view.module;
        Some(match module.ty(ty) {
            Type::Struct { .. } => {
                *matrices = self.layouts.matrix_layout(ty, index?);
                (module.decoration(ty, index, Decoration::Offset)?, 0)
            }
            Type::Array { .. } => (0, module.decoration(ty, None, Decoration::ArrayStride)?),
            Type::Matrix { .. } if !matrices.row_major => (0, matrices.stride?),
            Type::Vector { component, .. } => (0, module.scalar(component)?.width / 8),
            _ => return None,
        })
    }

    fn pushed_part(&self, whole: PushedPart, index: u32) -> Option<PushedPart> {
        let (base, stride) = self.layout_of(whole.ty, Some(index), &mut MatrixLayout::default())?;
        let offset = whole.offset.checked_add(base)?.checked_add(stride.checked_mul(index)?)?;
        Some(PushedPart { offset, ty: self.view.part_type(whole.ty, index)? })
    }

    pub fn load_pushed(&mut self, part: PushedPart) -> Option<Value> {
        if let Some(pointee) = self.pointee(part.ty) {
            return Some(Value::Memory(Place::new(Root::Address, self.terms.add(Definition::Pushed(part.offset), ADDRESS)?, pointee)));
        }
        match self.view.module.scalar(part.ty) {
            Some(ty) => self.terms.add(Definition::Pushed(part.offset), ty).map(Value::Number),
            None => Some(Value::Pushed(part)),
        }
    }

    pub fn extract(&mut self, whole: Value, path: &[u32]) -> Option<Value> {
        path.iter().try_fold(whole, |whole, &index| match whole {
            Value::Parts(parts) => parts.get(index as usize)?.clone(),
            Value::Pushed(whole) => self.load_pushed(self.pushed_part(whole, index)?),
            _ => None,
        })
    }

    /// One step of an access chain.
    pub fn index(&mut self, pointer: Value, index: Option<Value>) -> Option<Value> {
        let (literal, term) = (self.literal(index.as_ref()), index.as_ref().and_then(Value::number));
        match pointer {
            Value::PushedPointer(whole) => self.pushed_part(whole, literal?).map(Value::PushedPointer),
            Value::Local(variable, path) => {
                Some(Value::Local(variable, path.zip(literal).map(|(path, index)| path.into_iter().chain([index]).collect())))
            }
            Value::Descriptors(descriptor, ty) => self.descriptor(descriptor, term?, ty),
            Value::Memory(mut place) => {
                let (base, stride) = self.layout_of(place.ty, literal, &mut place.matrices)?;
                let count = self.view.part_count(place.ty);
                (place.start, place.ty) =
                    (self.terms.advance(place.start, base.into())?, self.view.part_type(place.ty, literal.unwrap_or(0))?);
                self.step(place, term, stride, count)
            }
            _ => None,
        }
    }

    /// Moves a pointer along an array of `count` elements.
    pub fn step(&mut self, mut place: Place, index: Option<Term>, stride: u32, count: Option<u32>) -> Option<Value> {
        let last = count.map_or(u64::MAX, |count| u64::from(count.saturating_sub(1)) * u64::from(stride));
        match index.and_then(|index| Some((index, self.terms.step(place.start, index, stride.into())?))) {
            Some((index, start)) => {
                place.start = start;
                place.spread = place.spread.saturating_add(if self.terms.varies(index) { last } else { 0 });
            }
            None => place.slack = place.slack.saturating_add(last),
        }
        Some(Value::Memory(place))
    }

    /// The same bits as another type.
    pub fn cast(&mut self, value: Value, from: Id, to: Id) -> Option<Value> {
        let module = self.view.module;
        let bits = match value {
            Value::Number(term) => term,
            Value::Memory(place) if place.root == Root::Address => match self.pointee(to) {
                Some(ty) => return Some(Value::Memory(Place { ty, ..place })),
                None => Some(place.start).filter(|_| place.slack == 0)?,
            },
            _ if module.components(from).map(|(ty, count)| (ty.width, count))
                == module.components(to).map(|(ty, count)| (ty.width, count)) =>
            {
                let (ty, count) = module.components(to)?;
                let part = |index| {
                    let term = self.extract(value.clone(), &[index])?.number()?;
                    self.terms.operation(Op::UConvert, ty, &[term]).map(Value::Number)
                };
                return Some(Value::Parts((0..count.min(4)).map(part).collect()));
            }
            _ if module.components(from).is_some_and(|(ty, count)| (ty.width, count) == (32, 2)) => {
                let (low, high) = (self.extract(value.clone(), &[0])?.number()?, self.extract(value, &[1])?.number()?);
                let low = self.terms.operation(Op::UConvert, ADDRESS, &[low])?;
                self.terms.step(low, high, 1 << 32)?
            }
            _ => return None,
        };
        match self.pointee(to) {
            Some(ty) => Some(Value::Memory(Place::new(Root::Address, self.terms.operation(Op::UConvert, ADDRESS, &[bits])?, ty))),
            None => self.terms.operation(Op::UConvert, module.scalar(to)?, &[bits]).map(Value::Number),
        }
    }
}
