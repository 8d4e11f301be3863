//! The values of constants under one specialization.

use rustc_hash::FxHashMap;
use spirv::{Decoration, Op};

use crate::specialization::Setting;
use crate::{Id, Instruction, Module, Scalar, ScalarKind, SpecConstant, Specialization, Type, fold};

/// Folding builds no composite with more parts than this, and goes no deeper into one.
const MOST_PARTS: u32 = 64;
const MOST_DEPTH: usize = 8;

/// The value of a scalar constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Constant {
    pub ty: Scalar,
    bits: u64,
}

impl Constant {
    pub(crate) fn new(ty: Scalar, bits: u64) -> Self {
        Self { ty, bits: if ty.kind == ScalarKind::Bool { u64::from(bits != 0) } else { bits & (u64::MAX >> (64 - ty.width)) } }
    }

    /// Its bits, extended with zeros. A Boolean is 0 or 1.
    pub fn unsigned(self) -> u64 {
        self.bits
    }

    /// Its bits, extended with the highest of them.
    pub fn signed(self) -> i64 {
        let unused = 64 - self.ty.width;
        (self.bits << unused) as i64 >> unused
    }

    /// The value of a float of 32 or 64 bits.
    pub fn float(self) -> Option<f64> {
        match (self.ty.kind, self.ty.width) {
            (ScalarKind::Float, 32) => Some(f32::from_bits(self.bits as u32).into()),
            (ScalarKind::Float, 64) => Some(f64::from_bits(self.bits)),
            _ => None,
        }
    }
}

/// The length of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    Fixed(u32),
    Runtime,
    /// It rests on a constant that is unknown, or is no valid length.
    Unknown,
}

impl Count {
    pub fn fixed(self) -> Option<u32> {
        if let Self::Fixed(count) = self { Some(count) } else { None }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Value {
    Unknown,
    Scalar(Constant),
    /// A composite of this type, all zero.
    Null(Id),
    /// A composite whose parts are the operands of this id's definition.
    Declared(Id),
    /// A composite that folding made: an index into `Constants::built`.
    Built(usize),
}

impl Value {
    pub(crate) fn scalar(self) -> Option<Constant> {
        if let Self::Scalar(constant) = self { Some(constant) } else { None }
    }
}

/// Only what specialization changes is stored. Plain constants are read from the module.
#[derive(Debug, Default)]
pub(crate) struct Constants {
    folded: FxHashMap<Id, Value>,
    built: Vec<Box<[Value]>>,
}

/// A module together with its constants.
#[derive(Clone, Copy)]
pub(crate) struct Specialized<'m> {
    pub(crate) module: &'m Module,
    pub(crate) constants: &'m Constants,
}

impl Constants {
    pub(crate) fn new(module: &Module, specialization: &Specialization) -> Self {
        let mut constants = Self::default();
        for declaration in module.specialized.iter().filter_map(|&at| module.instruction(at)) {
            let (Some(id), Some(ty)) = (declaration.result(), declaration.result_type()) else { continue };
            let value = if declaration.is(Op::SpecConstantOp) {
                constants.fold(module, ty, declaration)
            } else {
                module.scalar(ty).and_then(|ty| specialize(module, specialization, id, ty, declaration)).map(Value::Scalar)
            };
            constants.folded.extend(value.map(|value| (id, value)));
        }
        constants
    }

    fn view<'m>(&'m self, module: &'m Module) -> Specialized<'m> {
        Specialized { module, constants: self }
    }

    fn build(&mut self, parts: Box<[Value]>) -> Value {
        self.built.push(parts);
        Value::Built(self.built.len() - 1)
    }

    fn fold(&mut self, module: &Module, ty: Id, declaration: Instruction<'_>) -> Option<Value> {
        let view = self.view(module);
        let op = Op::from_u32(declaration.operand(0)?)?;
        let parts = match (op, declaration.operands_from(1)) {
            (Op::CompositeExtract, [composite, path @ ..]) => {
                return Some(path.iter().fold(view.value(*composite), |value, &index| view.part(value, index)));
            }
            (Op::CompositeInsert, [object, composite, path @ ..]) if path.len() <= MOST_DEPTH => {
                let (object, composite) = (view.value(*object), view.value(*composite));
                return self.insert(module, ty, composite, path, object);
            }
            (Op::Select, &[condition, yes, no]) if view.constant(condition).is_some() => {
                return Some(view.value(if view.constant(condition)?.unsigned() != 0 { yes } else { no }));
            }
            (Op::VectorShuffle, [first, second, picks @ ..]) => {
                let (_, split) = module.components(module.type_of(*first)?)?;
                let pick = |&pick: &u32| {
                    if pick < split { view.part(view.value(*first), pick) } else { view.part(view.value(*second), pick - split) }
                };
                picks.iter().map(pick).collect()
            }
            (_, operands) if operands.len() <= 3 => {
                let (scalar, count) = module.components(ty).filter(|&(_, count)| count <= MOST_PARTS)?;
                let lane = |index| {
                    let operand = |&id: &Id| view.constant(id).or_else(|| view.part(view.value(id), index).scalar());
                    fold::scalar(op, scalar, &operands.iter().map(operand).collect::<Option<Vec<_>>>()?).map(Value::Scalar)
                };
                if count == 1 {
                    return lane(0);
                }
                (0..count).map(|index| lane(index).unwrap_or(Value::Unknown)).collect()
            }
            _ => return None,
        };
        Some(self.build(parts))
    }

    /// A copy of `composite`, whose type is `ty`, with `object` at `path`.
    fn insert(&mut self, module: &Module, ty: Id, composite: Value, path: &[u32], object: Value) -> Option<Value> {
        let Some((&index, rest)) = path.split_first() else { return Some(object) };
        let view = self.view(module);
        let count = view.part_count(ty).filter(|&count| count <= MOST_PARTS)?;
        let mut parts: Box<[Value]> = (0..count).map(|part| view.part(composite, part)).collect();
        let changed = parts.get_mut(index as usize)?;
        *changed = self.insert(module, view.part_type(ty, index)?, *changed, rest, object)?;
        Some(self.build(parts))
    }
}

fn specialize(module: &Module, specialization: &Specialization, id: Id, ty: Scalar, declaration: Instruction<'_>) -> Option<Constant> {
    let constant_id = module.decoration(id, None, Decoration::SpecId);
    match constant_id.map_or(Setting::Default, |constant_id| specialization.setting(SpecConstant { id, constant_id, ty })) {
        Setting::Default => Some(literal(ty, declaration)),
        Setting::Bits(bits) => Some(Constant::new(ty, bits)),
        Setting::Unknown => None,
    }
}

fn literal(ty: Scalar, declaration: Instruction<'_>) -> Constant {
    let is_true = matches!(declaration.op(), Some(Op::ConstantTrue | Op::SpecConstantTrue));
    Constant::new(ty, u64::from(is_true) | u64::from(declaration.word(0)) | u64::from(declaration.word(1)) << 32)
}

impl Specialized<'_> {
    pub(crate) fn value(self, id: Id) -> Value {
        let Some(declaration) = self.module.definition(id) else { return Value::Unknown };
        let ty = declaration.result_type().unwrap_or(0);
        match declaration.op() {
            Some(Op::Constant | Op::ConstantTrue | Op::ConstantFalse) => {
                self.module.scalar(ty).map_or(Value::Unknown, |ty| Value::Scalar(literal(ty, declaration)))
            }
            Some(Op::ConstantNull) => self.null(ty),
            Some(Op::ConstantComposite | Op::SpecConstantComposite) => Value::Declared(id),
            Some(Op::ConstantCompositeReplicateEXT | Op::SpecConstantCompositeReplicateEXT) => Value::Declared(id),
            _ => self.constants.folded.get(&id).copied().unwrap_or(Value::Unknown),
        }
    }

    fn null(self, ty: Id) -> Value {
        self.module.scalar(ty).map_or(Value::Null(ty), |ty| Value::Scalar(Constant::new(ty, 0)))
    }

    pub(crate) fn part(self, composite: Value, index: u32) -> Value {
        let part = match composite {
            Value::Unknown | Value::Scalar(_) => None,
            Value::Null(ty) => self.part_type(ty, index).map(|ty| self.null(ty)),
            Value::Declared(id) => self.module.definition(id).and_then(|declaration| {
                let is_listed = matches!(declaration.op()?, Op::ConstantComposite | Op::SpecConstantComposite);
                Some(self.value(declaration.operand(if is_listed { index as usize } else { 0 })?))
            }),
            Value::Built(built) => self.constants.built[built].get(index as usize).copied(),
        };
        part.unwrap_or(Value::Unknown)
    }

    pub(crate) fn constant(self, id: Id) -> Option<Constant> {
        self.value(id).scalar()
    }

    /// An integer constant that fits in 32 bits.
    pub(crate) fn number(self, id: Id) -> Option<u32> {
        self.constant(id).filter(|constant| constant.ty.is_integer())?.unsigned().try_into().ok()
    }

    pub(crate) fn array_length(self, ty: Id) -> Option<Count> {
        let Type::Array { length, .. } = self.module.ty(ty) else { return None };
        let Some(length) = length else { return Some(Count::Runtime) };
        let is_positive = self.constant(length).is_some_and(|length| length.ty.kind == ScalarKind::Unsigned || length.signed() > 0);
        Some(self.number(length).filter(|&length| is_positive && length != 0).map_or(Count::Unknown, Count::Fixed))
    }

    pub(crate) fn part_count(self, ty: Id) -> Option<u32> {
        match self.module.ty(ty) {
            Type::Vector { count, .. } | Type::Matrix { columns: count, .. } => Some(count),
            Type::Struct { members } => Some(members.len() as u32),
            _ => self.array_length(ty)?.fixed(),
        }
    }

    pub(crate) fn part_type(self, ty: Id, index: u32) -> Option<Id> {
        match self.module.ty(ty) {
            Type::Vector { component: part, .. } | Type::Matrix { column: part, .. } | Type::Array { element: part, .. } => Some(part),
            Type::Struct { members } => members.get(index as usize).copied(),
            _ => None,
        }
    }
}
