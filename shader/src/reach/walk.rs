//! Reads an entry point as if every call were inlined, and notes each access whose place it can put into terms.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use spirv::{BuiltIn, Decoration, Op, StorageClass};

use super::guards::{Guard, Guards};
use super::terms::{Definition, Term, Terms};
use super::values::{Place, PushedPart, Root, Value, Values};
use super::{Reach, Touch};
use crate::access::accesses;
use crate::layout::Layouts;
use crate::{Access, DescriptorKind, Id, Instruction, Reflection, Type};

const MOST_CALL_DEPTH: usize = 32;
const MOST_TOUCHES: usize = 1024;
const STEPS_PER_WORD: usize = 4;
const STEPS_AT_LEAST: usize = 20_000;

type Known = FxHashMap<Id, Value>;

struct Walk<'m> {
    shader: &'m Reflection,
    values: Values<'m>,
    globals: Known,
    /// What the variables hold that have been stored to.
    stored: FxHashMap<Id, Option<Value>>,
    /// The variables that are changed after their first store. A loop can bring that to any load, so nothing is known of them.
    overwritten: FxHashSet<Id>,
    touches: Vec<Touch>,
    noted: FxHashSet<Touch>,
    steps_left: usize,
}

struct Returned {
    value: Option<Value>,
    may_terminate: bool,
}

/// `None` if the code is too long or too deep to follow.
pub(super) fn reach(shader: &Reflection) -> Option<Reach> {
    let mut walk = Walk::run(shader, FxHashSet::default())?;
    if !walk.overwritten.is_empty() {
        walk = Walk::run(shader, walk.overwritten)?;
    }
    walk.values.terms.finish();
    Some(Reach { terms: walk.values.terms, touches: walk.touches })
}

impl<'m> Walk<'m> {
    fn run(shader: &'m Reflection, overwritten: FxHashSet<Id>) -> Option<Walk<'m>> {
        let words: usize = shader.graph().functions.iter().map(|function| (function.end.0 - function.start.0) as usize).sum();
        let mut walk = Walk {
            shader,
            values: Values { view: shader.view(), layouts: Layouts::new(shader.view()), terms: Terms::default() },
            globals: Known::default(),
            stored: FxHashMap::default(),
            overwritten,
            touches: Vec::new(),
            noted: FxHashSet::default(),
            steps_left: words.saturating_mul(STEPS_PER_WORD).saturating_add(STEPS_AT_LEAST),
        };
        for &id in &shader.graph().variables {
            if let Some(value) = walk.global(id) {
                walk.globals.insert(id, value);
            }
        }
        for (number, descriptor) in shader.descriptors.iter().enumerate().filter(|(_, it)| it.kind != DescriptorKind::Sampler) {
            let (module, ty) = (shader.module(), shader.module().variable(descriptor.variable)?.ty);
            let value = match module.dimensions(ty).count() {
                0 => walk.values.terms.number(0).and_then(|element| walk.values.descriptor(number, element, ty)),
                1 => Some(Value::Descriptors(number, module.innermost_element(ty))),
                _ => None,
            };
            walk.globals.extend(value.map(|value| (descriptor.variable, value)));
        }
        walk.function(shader.entry_point().function, Vec::new(), Guard::default(), 0)?;
        Some(walk)
    }

    fn global(&mut self, id: Id) -> Option<Value> {
        use BuiltIn::*;
        let module = self.shader.module();
        let variable = module.variable(id)?;
        let held = match variable.storage_class.known()? {
            StorageClass::PushConstant => return Some(Value::PushedPointer(PushedPart { offset: 0, ty: variable.ty })),
            StorageClass::Private => variable.initializer.map(|_| None),
            StorageClass::Input => {
                let built_in = module.decoration(id, None, Decoration::BuiltIn).and_then(BuiltIn::from_u32);
                let built_in = built_in
                    .filter(|it| matches!(it, GlobalInvocationId | LocalInvocationId | LocalInvocationIndex | WorkgroupId | LaunchIdKHR))?;
                let (ty, count) = module.components(variable.ty)?;
                let mut axis = |axis| self.values.terms.add(Definition::Invocation(built_in, axis), ty).map(Value::Number);
                Some(if count == 1 { axis(0) } else { Some(Value::Parts((0..3).map(axis).collect())) })
            }
            _ => return None,
        };
        self.stored.extend(held.map(|value| (id, value)));
        Some(Value::Local(id, Some(SmallVec::new())))
    }

    fn get(&mut self, known: &Known, id: Id) -> Option<Value> {
        if let Some(value) = known.get(&id).or_else(|| self.globals.get(&id)) {
            return Some(value.clone());
        }
        let constant = self.shader.module().is_constant(id).then(|| self.values.view.constant(id))??;
        self.values.terms.add(Definition::Constant(constant.unsigned()), constant.ty).map(Value::Number)
    }

    /// Recursion is bounded by `MOST_CALL_DEPTH`.
    fn function(&mut self, id: Id, arguments: Vec<Option<Value>>, guard: Guard, depth: usize) -> Option<Returned> {
        let module = self.shader.module();
        let (mut known, mut guards, mut arguments) = (Known::default(), Guards::new(guard), arguments.into_iter());
        let mut returned = SmallVec::<[Option<Value>; 1]>::new();
        for instruction in module.instructions_in(module.function(id).filter(|_| depth < MOST_CALL_DEPTH)?) {
            self.steps_left = self.steps_left.checked_sub(1 + instruction.operands().len() / 4).filter(|_| !guards.is_too_deep())?;
            guards.read(instruction, |condition| self.get(&known, condition)?.number());
            let value = match instruction.op() {
                Some(Op::FunctionParameter) => arguments.next().flatten(),
                Some(Op::FunctionCall) => {
                    let passed = instruction.operands_from(1).iter().map(|&id| self.get(&known, id)).collect();
                    let called = self.function(instruction.word(0), passed, guards.current.clone(), depth + 1)?;
                    if called.may_terminate {
                        guards.terminate();
                    }
                    called.value
                }
                Some(Op::ReturnValue) => {
                    returned.push(self.get(&known, instruction.word(0)));
                    None
                }
                _ => self.step(&known, instruction, &guards.current),
            };
            known.extend(instruction.result().zip(value));
        }
        Some(Returned { value: if returned.len() == 1 { returned.remove(0) } else { None }, may_terminate: guards.may_terminate })
    }

    /// Notes what an instruction accesses, and gives its result.
    fn step(&mut self, known: &Known, instruction: Instruction<'_>, guard: &Guard) -> Option<Value> {
        let (module, first, op) = (self.shader.module(), instruction.word(0), instruction.op()?);
        match op {
            Op::Variable => {
                let id = instruction.result()?;
                self.stored.remove(&id);
                if let Some(initializer) = instruction.operand(1) {
                    let value = self.get(known, initializer);
                    self.stored.insert(id, value);
                }
                Some(Value::Local(id, Some(SmallVec::new())))
            }
            Op::AccessChain | Op::InBoundsAccessChain => {
                let base = self.get(known, first)?;
                self.chain(known, base, instruction.operands_from(1))
            }
            Op::PtrAccessChain | Op::InBoundsPtrAccessChain => {
                let Value::Memory(place) = self.get(known, first)? else { return None };
                let stride = module.decoration(module.type_of(first)?, None, Decoration::ArrayStride)?;
                let index = self.get(known, instruction.word(1)).as_ref().and_then(Value::number);
                let base = self.values.step(place, index, stride, None)?;
                self.chain(known, base, instruction.operands_from(2))
            }
            Op::CopyObject | Op::CopyLogical | Op::SampledImage | Op::Image | Op::ImageTexelPointer => self.get(known, first),
            Op::Bitcast | Op::ConvertUToPtr | Op::ConvertPtrToU => {
                let value = self.get(known, first)?;
                self.values.cast(value, module.type_of(first)?, instruction.result_type()?)
            }
            Op::CompositeExtract => {
                let whole = self.get(known, first)?;
                self.values.extract(whole, instruction.operands_from(1))
            }
            // A vector may also be made of shorter vectors.
            Op::CompositeConstruct
                if self.values.view.part_count(instruction.result_type()?).is_none_or(|it| it as usize == instruction.operands().len()) =>
            {
                Some(Value::Parts(instruction.operands().iter().map(|&id| self.get(known, id)).collect()))
            }
            Op::VectorShuffle => {
                let (_, split) = module.components(module.type_of(first)?)?;
                let pick = |&pick: &u32| {
                    let whole = self.get(known, if pick < split { first } else { instruction.word(1) })?;
                    self.values.extract(whole, &[if pick < split { pick } else { pick - split }])
                };
                Some(Value::Parts(instruction.operands_from(2).iter().map(pick).collect()))
            }
            Op::Load => match self.get(known, first)? {
                Value::PushedPointer(part) => self.values.load_pushed(part),
                Value::Local(variable, path) => {
                    let whole = self.stored.get(&variable).filter(|_| !self.overwritten.contains(&variable))?.clone()?;
                    self.values.extract(whole, &path?)
                }
                Value::Memory(place) if !self.is_buffer(place.root) => Some(Value::Memory(place)),
                _ => self.note_accesses(known, instruction, guard),
            },
            Op::Store => match self.get(known, first) {
                Some(Value::Local(variable, Some(path))) if path.is_empty() && !self.stored.contains_key(&variable) => {
                    let value = self.get(known, instruction.word(1));
                    self.stored.insert(variable, value);
                    None
                }
                _ => self.note_accesses(known, instruction, guard),
            },
            _ => self.arithmetic(known, instruction).map(Value::Number).or_else(|| self.note_accesses(known, instruction, guard)),
        }
    }

    fn chain(&mut self, known: &Known, base: Value, indices: &[Id]) -> Option<Value> {
        indices.iter().try_fold(base, |pointer, &index| {
            let index = self.get(known, index);
            self.values.index(pointer, index)
        })
    }

    fn arithmetic(&mut self, known: &Known, instruction: Instruction<'_>) -> Option<Term> {
        let op = instruction.op().filter(|op| is_folded(*op) && instruction.operands().len() <= 3)?;
        let ty = self.shader.module().scalar(instruction.result_type()?)?;
        let operands: Option<SmallVec<[Term; 3]>> = instruction.operands().iter().map(|&id| self.get(known, id)?.number()).collect();
        self.values.terms.operation(op, ty, &operands?)
    }

    fn is_buffer(&self, root: Root) -> bool {
        let Root::Descriptor { descriptor, .. } = root else { return true };
        matches!(self.shader.descriptors[descriptor].kind, DescriptorKind::UniformBuffer | DescriptorKind::StorageBuffer)
    }

    /// It has no result that is known.
    fn note_accesses(&mut self, known: &Known, instruction: Instruction<'_>, guard: &Guard) -> Option<Value> {
        let module = self.shader.module();
        for (id, access) in accesses(module, instruction) {
            match known.get(&id).or_else(|| self.globals.get(&id)) {
                Some(&Value::Local(variable, _)) if access.may_write() => _ = self.overwritten.insert(variable),
                Some(&Value::Memory(place)) if access.intersects(Access::READ | Access::WRITE) => {
                    self.touch(place, access, instruction, guard)
                }
                _ => {}
            }
        }
        None
    }

    fn touch(&mut self, place: Place, access: Access, instruction: Instruction<'_>, guard: &Guard) {
        // Other instructions can reach beyond what their pointer's type tells.
        let is_sized = access.contains(Access::ATOMIC) || matches!(instruction.op(), Some(Op::Load | Op::Store | Op::CopyMemory));
        let is_row_major = place.matrices.row_major && !matches!(self.shader.module().ty(place.ty), Type::Struct { .. });
        let size = (self.is_buffer(place.root) && is_sized && !is_row_major).then(|| self.values.layouts.extent(place.ty, place.matrices));
        let touch = Touch {
            root: place.root,
            start: place.start,
            size: size.flatten().unwrap_or(1),
            slack: if size.flatten().is_some() { place.slack } else { u64::MAX },
            spread: place.spread,
            writes: access.contains(Access::WRITE),
            is_atomic: access.contains(Access::ATOMIC),
            guard: guard.clone(),
        };
        if self.touches.len() < MOST_TOUCHES && self.noted.insert(touch.clone()) {
            self.touches.push(touch);
        }
    }
}

fn is_folded(op: Op) -> bool {
    use Op::*;
    matches!(op, UConvert | SConvert | SNegate | IAdd | ISub | IMul | UDiv | SDiv | UMod | SRem | SMod)
        || (LogicalEqual..=SLessThanEqual).contains(&op)
        || (ShiftRightLogical..=Not).contains(&op)
}
