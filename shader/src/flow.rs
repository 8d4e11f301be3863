//! Follows pointers and handles from global variables to the instructions that use them.
//!
//! A function is read once for each distinct set of traced and constant arguments, so that a helper called with two pairs of texture and
//! sampler does not mix them up. Nothing here depends on specialization: indices are kept as ids.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use spirv::{Op, StorageClass};

use crate::access::accesses;
use crate::call_graph::{CallGraph, callee};
use crate::indices::{self, INVOCATION, Indices, Pointers};
use crate::{Access, Contents, Id, Instruction, Module, Position};

const MOST_INDICES: usize = 6;
const MOST_ORIGINS: usize = 32;
const MOST_CALL_DEPTH: usize = 48;
const MOST_ROUNDS: usize = 16;
/// The steps allowed for each word of reachable code, and for any entry point however small.
const STEPS_PER_WORD: usize = 16;
const STEPS_AT_LEAST: usize = 250_000;
/// A site is kept for good, so it costs more than a step.
const STEPS_PER_SITE: usize = 4;

/// Stands for an index that has no id of its own. No constant has this id, so it reads as dynamic.
const DYNAMIC: Id = 0;

/// A variable, or the part of it that some indices select.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(crate) variable: Id,
    indices: [Id; MOST_INDICES],
    depth: u8,
    /// The true place lies somewhere within this one, so further indices mean nothing.
    pub(crate) vague: bool,
    /// The code does not give all of the indices as they are here: they were followed to it.
    pub(crate) inferred: bool,
}

impl Place {
    fn whole(variable: Id) -> Self {
        Self { variable, indices: [DYNAMIC; MOST_INDICES], depth: 0, vague: false, inferred: false }
    }

    pub(crate) fn indices(&self) -> &[Id] {
        &self.indices[..self.depth.into()]
    }

    fn within(self) -> Self {
        Self { vague: true, ..self }
    }

    fn indexed(mut self, indices: &[Id], known: &Indices<'_>) -> Self {
        for &given in indices {
            let index = known.inferred(given).unwrap_or(given);
            self.inferred |= index != given;
            match self.indices.get_mut(usize::from(self.depth)) {
                Some(slot) if !self.vague => *slot = index,
                _ => return self.within(),
            }
            self.depth += 1;
        }
        self
    }

    /// Another element of the same array.
    fn moved(mut self) -> Self {
        match self.depth.checked_sub(1) {
            Some(last) if !self.vague => self.indices[usize::from(last)] = DYNAMIC,
            _ => self.vague = true,
        }
        self
    }
}

/// Where a pointer or handle comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub(crate) place: Place,
    /// The sampler that `OpSampledImage` joined to this image.
    pub(crate) sampler: Option<Place>,
}

type Origins = SmallVec<[Origin; 1]>;
type Values = FxHashMap<Id, Origins>;
/// Where it points, or the index that it is.
type Argument = (Origins, Option<Id>);

/// One instruction's access to one place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub(crate) origin: Origin,
    pub(crate) access: Access,
    pub(crate) at: Position,
    /// The instruction's operand can come from nowhere else.
    pub(crate) certain: bool,
    /// It reads or writes the texel that has the invocation's number.
    pub(crate) is_own_texel: bool,
}

/// A function as it runs with one set of arguments.
#[derive(Debug)]
pub(crate) struct Visit {
    pub(crate) function: Range<Position>,
    pub(crate) sites: Vec<Site>,
    /// Each call, and the index of the visit that it makes.
    pub(crate) calls: Vec<(Position, usize)>,
    /// Whether a branch tests a constant, so that specialization may switch code off.
    pub(crate) has_constant_branch: bool,
    returned: Origins,
    /// The index that each of its returns gives.
    returned_indices: Vec<Option<Id>>,
}

#[derive(Debug)]
pub(crate) struct Flow {
    /// A callee comes before its callers, so the entry point is last.
    pub(crate) visits: Vec<Visit>,
    /// False if a limit was met or the code is recursive. Then there may be more accesses than these.
    pub(crate) complete: bool,
}

impl Flow {
    pub(crate) fn new(module: &Module, graph: &CallGraph, entry: Id) -> Self {
        let words: usize = graph.functions.iter().map(|function| (function.end.0 - function.start.0) as usize).sum();
        let steps = words.saturating_mul(STEPS_PER_WORD).saturating_add(STEPS_AT_LEAST);
        let mut tracer = Tracer {
            module,
            pointers: FxHashMap::default(),
            invocation_ids: indices::invocation_ids(module, &graph.variables),
            reserved_steps: steps / 4 * 3,
            roots: Values::default(),
            held: Values::default(),
            held_grew: false,
            visited: FxHashMap::default(),
            running: Vec::new(),
            steps_left: steps,
            flow: Self { visits: Vec::new(), complete: true },
        };
        graph.variables.iter().for_each(|&variable| tracer.add_root(variable));
        graph.variables.iter().for_each(|&variable| tracer.initialize(variable, &Values::default()));
        for _ in 0..MOST_ROUNDS {
            tracer.held_grew = false;
            tracer.visited.clear();
            tracer.flow.visits.clear();
            tracer.visit(entry, Vec::new());
            if !tracer.held_grew {
                break;
            }
        }
        tracer.flow.complete &= !tracer.held_grew;
        tracer.flow
    }
}

struct Tracer<'m> {
    module: &'m Module,
    /// The variables worth following, each as its own origin.
    roots: Values,
    /// The pointers and handles that may have been stored in each local or private variable, at any time.
    held: Values,
    held_grew: bool,
    visited: FxHashMap<(Id, Vec<Argument>), usize>,
    /// By function.
    pointers: FxHashMap<Position, Rc<Pointers>>,
    invocation_ids: Vec<Id>,
    /// With fewer steps left, a function is no longer read anew for other constants.
    reserved_steps: usize,
    running: Vec<Id>,
    steps_left: usize,
    flow: Flow,
}

impl Tracer<'_> {
    /// Whether values of this type are, or hold, pointers or handles.
    fn is_traced(&self, ty: Id) -> bool {
        self.module.contents(ty).intersects(Contents::HANDLE | Contents::POINTER)
    }

    fn add_root(&mut self, id: Id) {
        use StorageClass::*;
        let Some(variable) = self.module.variable(id) else { return };
        let is_resource = matches!(
            variable.storage_class.known(),
            Some(UniformConstant | TileAttachmentQCOM | Uniform | StorageBuffer | PushConstant | Input | Output)
        );
        if is_resource || self.is_traced(variable.ty) {
            self.roots.insert(id, smallvec![Origin { place: Place::whole(id), sampler: None }]);
        }
        if !is_resource && self.is_traced(variable.ty) {
            self.held.entry(id).or_default();
        }
    }

    fn initialize(&mut self, id: Id, values: &Values) {
        if let Some(initializer) = self.module.variable(id).and_then(|variable| variable.initializer) {
            self.store(&self.origins(values, id), &self.origins(values, initializer));
        }
    }

    fn origins(&self, values: &Values, id: Id) -> Origins {
        values.get(&id).or_else(|| self.roots.get(&id)).cloned().unwrap_or_default()
    }

    fn spend(&mut self, steps: usize) -> bool {
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.flow.complete &= self.steps_left > 0;
        self.steps_left > 0
    }

    /// Recursion is bounded by `MOST_CALL_DEPTH`.
    fn visit(&mut self, id: Id, arguments: Vec<Argument>) -> Option<usize> {
        let key = (id, arguments);
        if let Some(&visit) = self.visited.get(&key) {
            return Some(visit);
        }
        let function = self.module.function(id).filter(|_| self.running.len() < MOST_CALL_DEPTH && !self.running.contains(&id));
        self.flow.complete &= function.is_some();
        let mut visit = Visit {
            function: function?,
            sites: Vec::new(),
            calls: Vec::new(),
            has_constant_branch: false,
            returned: Origins::new(),
            returned_indices: Vec::new(),
        };
        self.running.push(id);
        let mut values = Values::default();
        while self.read_function(&mut visit, &key.1, &mut values) {}
        self.running.pop();
        self.flow.visits.push(visit);
        self.visited.insert(key, self.flow.visits.len() - 1);
        Some(self.flow.visits.len() - 1)
    }

    /// Returns whether to read it again, because a loop may carry a new origin back to a phi.
    fn read_function(&mut self, visit: &mut Visit, arguments: &[Argument], values: &mut Values) -> bool {
        visit.sites.clear();
        visit.calls.clear();
        visit.returned_indices.clear();
        let pointers = self.pointers.entry(visit.function.start);
        let pointers = pointers.or_insert_with(|| Rc::new(indices::pointers(self.module, visit.function.clone())));
        // Only some invocations may call a function.
        let mut known = Indices::new(self.module, pointers.clone(), if self.running.len() == 1 { &self.invocation_ids } else { &[] });
        let mut arguments = arguments.iter();
        let (mut grew, mut has_traced_phi) = (false, false);
        for instruction in self.module.instructions_in(visit.function.clone()) {
            if !self.spend(1 + instruction.operands().len() / 4) {
                return false;
            }
            let found = match instruction.op() {
                Some(Op::FunctionParameter) => {
                    let (origins, index) = arguments.next().cloned().unwrap_or_default();
                    known.learn(instruction.result().unwrap_or(0), index);
                    origins
                }
                _ => self.step(visit, values, &mut known, instruction),
            };
            known.read(instruction);
            has_traced_phi |= instruction.is(Op::Phi) && instruction.result_type().is_some_and(|ty| self.is_traced(ty));
            if let Some(result) = instruction.result().filter(|_| !found.is_empty()) {
                self.spend(found.len() - 1);
                grew |= merge(values.entry(result).or_default(), found, &mut self.flow.complete);
            }
        }
        grew && has_traced_phi
    }

    /// Notes what an instruction accesses, and returns the origins of its result.
    fn step(&mut self, visit: &mut Visit, values: &Values, known: &mut Indices<'_>, instruction: Instruction<'_>) -> Origins {
        let gives_traced = instruction.result_type().is_some_and(|ty| self.is_traced(ty));
        if let Some(derived) = gives_traced.then(|| self.derive(values, known, instruction)).flatten() {
            return derived;
        }
        let operand = |tracer: &Self, index| tracer.origins(values, instruction.word(index));
        if let Some(callee) = callee(instruction) {
            return self.call(visit, values, known, instruction, callee);
        }
        match instruction.op() {
            Some(Op::Variable | Op::UntypedVariableKHR) => {
                let id = instruction.result().unwrap_or(0);
                self.add_root(id);
                self.initialize(id, values);
            }
            Some(Op::ReturnValue) => {
                merge(&mut visit.returned, operand(self, 0), &mut self.flow.complete);
                visit.returned_indices.push(known.value(instruction.word(0)));
            }
            Some(Op::BranchConditional | Op::Switch) => visit.has_constant_branch |= tested_constant(self.module, instruction).is_some(),
            op => {
                if op == Some(Op::Store) {
                    self.store(&operand(self, 0), &operand(self, 1));
                } else if op == Some(Op::CopyMemory) {
                    let copied = self.load(&operand(self, 1));
                    self.store(&operand(self, 0), &copied);
                }
                self.note_accesses(visit, values, known, instruction);
            }
        }
        Origins::new()
    }

    /// The origins of the result, if the instruction only makes one pointer or handle from others.
    fn derive(&mut self, values: &Values, known: &Indices<'_>, instruction: Instruction<'_>) -> Option<Origins> {
        let operand = |index| self.origins(values, instruction.word(index));
        let indices = |from| instruction.operands_from(from);
        let narrowed = |index, narrow: &dyn Fn(Place) -> Place| -> Origins {
            operand(index).into_iter().map(|origin| Origin { place: narrow(origin.place), ..origin }).collect()
        };
        Some(match instruction.op()? {
            Op::AccessChain | Op::InBoundsAccessChain => narrowed(0, &|place| place.indexed(indices(1), known)),
            Op::PtrAccessChain | Op::InBoundsPtrAccessChain => narrowed(0, &|place| place.moved().indexed(indices(2), known)),
            Op::UntypedAccessChainKHR | Op::UntypedInBoundsAccessChainKHR => narrowed(1, &|place| {
                let keeps_type =
                    place.depth == 0 && self.module.variable(place.variable).is_some_and(|root| root.ty == instruction.word(0));
                if keeps_type { place.indexed(indices(2), known) } else { place.within() }
            }),
            Op::UntypedPtrAccessChainKHR | Op::UntypedInBoundsPtrAccessChainKHR => narrowed(1, &|place| place.moved().within()),
            Op::RawAccessChainNV | Op::Bitcast | Op::CompositeExtract => narrowed(0, &Place::within),
            Op::CopyObject | Op::CopyLogical => operand(0),
            Op::Image => operand(0).into_iter().map(|origin| Origin { sampler: None, ..origin }).collect(),
            Op::Load | Op::ImageTexelPointer => self.load(&operand(0)),
            Op::UntypedImageTexelPointerEXT => self.load(&operand(1)),
            Op::SampledImage => {
                let (images, samplers) = (operand(0), operand(1));
                let join = |image: &Origin, sampler: &Origin| Origin { place: image.place, sampler: Some(sampler.place) };
                let joined: Origins = images.iter().flat_map(|image| samplers.iter().map(move |sampler| join(image, sampler))).collect();
                if samplers.is_empty() { images } else { joined }
            }
            Op::Phi | Op::Select | Op::CompositeConstruct | Op::CompositeInsert => {
                let mut all = Origins::new();
                for id in instruction.id_operands() {
                    let origins = self.origins(values, id);
                    if self.spend(origins.len()) {
                        merge(&mut all, origins, &mut self.flow.complete);
                    }
                }
                all
            }
            _ => return None,
        })
    }

    /// A handle loaded from a descriptor keeps the descriptor's place.
    fn load(&mut self, pointers: &[Origin]) -> Origins {
        let mut loaded = Origins::new();
        for pointer in pointers {
            let held = self.held.get(&pointer.place.variable).cloned();
            self.spend(held.as_ref().map_or(0, Origins::len));
            // What is loaded from a part of a local aggregate is only a part of what was stored in it.
            let is_part = pointer.place.depth > 0;
            let part = |origin: Origin| if is_part { Origin { place: origin.place.within(), ..origin } } else { origin };
            merge(&mut loaded, held.map_or(smallvec![*pointer], |held| held.into_iter().map(part).collect()), &mut self.flow.complete);
        }
        loaded
    }

    fn store(&mut self, pointers: &[Origin], stored: &Origins) {
        self.spend(pointers.len() * stored.len());
        for pointer in pointers {
            if let Some(held) = self.held.get_mut(&pointer.place.variable) {
                self.held_grew |= merge(held, stored.clone(), &mut self.flow.complete);
            }
        }
    }

    fn call(&mut self, visit: &mut Visit, values: &Values, known: &mut Indices<'_>, instruction: Instruction<'_>, callee: Id) -> Origins {
        let passed = if instruction.is(Op::FunctionCall) { instruction.operands_from(1) } else { &[] };
        let index = |argument| known.argument(argument).filter(|_| self.steps_left > self.reserved_steps);
        let arguments: Vec<Argument> = passed.iter().map(|&argument| (self.origins(values, argument), index(argument))).collect();
        self.spend(arguments.iter().map(|(origins, _)| origins.len()).sum());
        let Some(called) = self.visit(callee, arguments) else { return Origins::new() };
        visit.calls.push((instruction.position(), called));
        if let [only] = self.flow.visits[called].returned_indices[..] {
            known.learn(instruction.result().unwrap_or(0), only.filter(|_| instruction.is(Op::FunctionCall)));
        }
        self.flow.visits[called].returned.clone()
    }

    fn note_accesses(&mut self, visit: &mut Visit, values: &Values, known: &Indices<'_>, instruction: Instruction<'_>) {
        let is_own_texel =
            matches!(instruction.op(), Some(Op::ImageRead | Op::ImageWrite)) && known.inferred(instruction.word(1)) == Some(INVOCATION);
        for (id, access) in accesses(self.module, instruction) {
            let origins = self.origins(values, id);
            if !self.spend(origins.len() * STEPS_PER_SITE) {
                return;
            }
            let (at, certain) = (instruction.position(), origins.len() == 1);
            let resources = origins.into_iter().filter(|origin| !self.held.contains_key(&origin.place.variable));
            visit.sites.extend(resources.map(|origin| Site { origin, access, at, certain, is_own_texel }));
        }
    }
}

/// The constant that a conditional branch or a switch tests, and whether it is negated first.
pub(crate) fn tested_constant(module: &Module, branch: Instruction<'_>) -> Option<(Id, bool)> {
    let negation = module.definition(branch.word(0)).filter(|condition| condition.is(Op::LogicalNot));
    let tested = negation.unwrap_or(branch).word(0);
    module.is_constant(tested).then_some((tested, negation.is_some()))
}

/// Returns whether anything was added.
fn merge(known: &mut Origins, found: Origins, complete: &mut bool) -> bool {
    let before = known.len();
    for origin in found {
        if !known.contains(&origin) {
            if known.len() == MOST_ORIGINS {
                *complete = false;
                break;
            }
            known.push(origin);
        }
    }
    known.len() > before
}
