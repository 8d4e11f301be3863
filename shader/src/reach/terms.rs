//! Integers and conditions that follow from constants, push constants and the number of an invocation.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use spirv::{BuiltIn, Op};

use crate::{Constant, Scalar, ScalarKind, fold};

/// A term is evaluated as a tree, so its size bounds both the time and the recursion.
const MOST_OPERATIONS: u32 = 96;

pub(super) const ADDRESS: Scalar = Scalar { kind: ScalarKind::Unsigned, width: 64 };

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Term(u32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Definition {
    Constant(u64),
    /// At this offset of the push constants.
    Pushed(u32),
    /// One axis of a built-in that numbers the invocation.
    Invocation(BuiltIn, usize),
    Operation(Op, SmallVec<[Term; 3]>),
}

#[derive(Debug)]
struct Entry {
    definition: Definition,
    ty: Scalar,
    size: u32,
    varies: bool,
    is_pushed: bool,
}

/// One invocation of a compute, task, mesh or ray generation shader. The default is the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Invocation {
    pub workgroup: [u32; 3],
    pub local: [u32; 3],
}

/// What the terms are evaluated with.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'i> {
    /// Gives the number of this many bytes at an offset.
    pub pushed: &'i dyn Fn(u32, u32) -> Option<u64>,
    pub invocation: Option<Invocation>,
    pub workgroup_size: [u32; 3],
}

#[derive(Debug, Default)]
pub(super) struct Terms {
    entries: Vec<Entry>,
    known: FxHashMap<(Definition, Scalar), Term>,
}

impl Terms {
    pub fn add(&mut self, definition: Definition, ty: Scalar) -> Option<Term> {
        let (mut size, mut varies) = (1, matches!(definition, Definition::Invocation(..)));
        let mut is_pushed = matches!(definition, Definition::Pushed(_));
        if let Definition::Operation(_, operands) = &definition {
            for operand in operands.iter().map(|term| self.entry(*term)) {
                (size, varies, is_pushed) = (size + operand.size, varies || operand.varies, is_pushed || operand.is_pushed);
            }
        }
        if size > MOST_OPERATIONS || ty.kind == ScalarKind::Float {
            return None;
        }
        Some(*self.known.entry((definition.clone(), ty)).or_insert_with(|| {
            self.entries.push(Entry { definition, ty, size, varies, is_pushed });
            Term(self.entries.len() as u32 - 1)
        }))
    }

    pub fn operation(&mut self, op: Op, ty: Scalar, operands: &[Term]) -> Option<Term> {
        self.add(Definition::Operation(op, operands.into()), ty)
    }

    pub fn number(&mut self, number: u64) -> Option<Term> {
        self.add(Definition::Constant(number), ADDRESS)
    }

    /// `base + index * stride`, in 64 bits. An index is signed.
    pub fn step(&mut self, base: Term, index: Term, stride: u64) -> Option<Term> {
        if let Some(index) = self.constant(index) {
            return self.advance(base, (index.signed() as u64).wrapping_mul(stride));
        }
        let (index, stride) = (self.operation(Op::SConvert, ADDRESS, &[index])?, self.number(stride)?);
        let offset = self.operation(Op::IMul, ADDRESS, &[index, stride])?;
        self.operation(Op::IAdd, ADDRESS, &[base, offset])
    }

    pub fn advance(&mut self, base: Term, bytes: u64) -> Option<Term> {
        match self.constant(base) {
            _ if bytes == 0 => Some(base),
            Some(base) => self.number(base.unsigned().wrapping_add(bytes)),
            None => self.number(bytes).and_then(|bytes| self.operation(Op::IAdd, ADDRESS, &[base, bytes])),
        }
    }

    /// Drops what only adding needs.
    pub fn finish(&mut self) {
        self.known = FxHashMap::default();
    }

    fn entry(&self, term: Term) -> &Entry {
        &self.entries[term.0 as usize]
    }

    pub fn constant(&self, term: Term) -> Option<Constant> {
        let entry = self.entry(term);
        if let Definition::Constant(bits) = entry.definition { Some(Constant::new(entry.ty, bits)) } else { None }
    }

    /// Whether it differs between invocations.
    pub fn varies(&self, term: Term) -> bool {
        self.entry(term).varies
    }

    pub fn is_pushed(&self, term: Term) -> bool {
        self.entry(term).is_pushed
    }

    pub fn evaluate(&self, term: Term, inputs: Inputs<'_>) -> Option<Constant> {
        let Entry { definition, ty, .. } = self.entry(term);
        let bits = match *definition {
            Definition::Constant(bits) => bits,
            Definition::Pushed(offset) => (inputs.pushed)(offset, ty.width / 8)?,
            Definition::Invocation(built_in, axis) => inputs.invocation?.number(built_in, axis, inputs.workgroup_size),
            Definition::Operation(op, ref operands) => {
                let operands: Option<SmallVec<[Constant; 3]>> = operands.iter().map(|term| self.evaluate(*term, inputs)).collect();
                return fold::scalar(op, *ty, &operands?);
            }
        };
        Some(Constant::new(*ty, bits))
    }
}

impl Invocation {
    fn number(self, built_in: BuiltIn, axis: usize, size: [u32; 3]) -> u64 {
        let (workgroup, local, size) = (self.workgroup.map(u64::from), self.local.map(u64::from), size.map(u64::from));
        match built_in {
            BuiltIn::WorkgroupId => workgroup[axis],
            BuiltIn::LocalInvocationId => local[axis],
            BuiltIn::LocalInvocationIndex => (local[2] * size[1] + local[1]).wrapping_mul(size[0]).wrapping_add(local[0]),
            _ => workgroup[axis] * size[axis] + local[axis],
        }
    }
}
