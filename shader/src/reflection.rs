//! One entry point under one specialization.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;
use spirv::{BuiltIn, Decoration, ExecutionMode, ExecutionModel, Op, StorageClass};

use crate::call_graph::CallGraph;
use crate::constants::{Constants, Specialized};
use crate::flow::Flow;
use crate::layout::Layouts;
use crate::liveness::Sites;
use crate::writes::BufferWrites;
use crate::{Constant, Count, Descriptor, EntryPoint, Enumerant, Id, Instruction, Interface, Module, Position, PushConstants};
use crate::{Specialization, StorageSize, Type, Variable, descriptors, push_constants};

/// What is known of an entry point before any specialization.
#[derive(Debug)]
pub(crate) struct Analysis {
    graph: CallGraph,
    flow: Flow,
}

impl EntryPoint {
    fn analysis(&self, module: &Module) -> &Analysis {
        self.analysis.get_or_init(|| {
            let graph = CallGraph::new(module, self.function);
            Analysis { flow: Flow::new(module, &graph, self.function), graph }
        })
    }
}

/// An execution mode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mode {
    pub mode: Enumerant<ExecutionMode>,
    /// Literals, or for `OpExecutionModeId` the values of the constants. The type in `FPFastMathDefault` gives its width.
    pub operands: SmallVec<[Option<u32>; 3]>,
}

#[derive(Debug)]
pub struct Reflection {
    pub model: ExecutionModel,
    pub modes: Vec<Mode>,
    /// From the `WorkgroupSize` built-in if there is one, else from `LocalSize` or `LocalSizeId`. `None` if absent or unknown.
    pub workgroup_size: [Option<u32>; 3],
    /// The `Workgroup` variables that are statically used; `None` if a size is unknown.
    pub shared_memory: Option<StorageSize>,
    pub inputs: Interface,
    pub outputs: Interface,
    pub push_constants: Option<PushConstants>,
    /// The resource variables that are statically used, sorted by set and binding.
    pub descriptors: Vec<Descriptor>,
    /// False if pointers could not all be followed. Static use is still exact, but any `Access` may lack something.
    pub accesses_complete: bool,
    pub writes: BufferWrites,
    module: Arc<Module>,
    entry: usize,
    constants: Constants,
    pub(crate) reach: OnceLock<crate::reach::Reach>,
    /// The code of which [`Reflection::always_runs`] holds, in order.
    unbranched: OnceLock<Box<[Range<Position>]>>,
}

impl Reflection {
    /// `None` if the module has no entry point with this name and model.
    pub fn new(module: &Arc<Module>, name: &[u8], model: ExecutionModel, specialization: &Specialization) -> Option<Self> {
        let (number, entry) = module.entry_points.iter().enumerate().find(|(_, entry)| *entry.name == *name && entry.model == model)?;
        let Analysis { graph, flow } = entry.analysis(module);
        let constants = Constants::new(module, specialization);
        let view = Specialized { module, constants: &constants };
        let layouts = Layouts::new(view);
        let sites = Sites::all(flow);
        let live_sites = flow.visits.iter().any(|visit| visit.has_constant_branch).then(|| Sites::live(flow, view));
        let modes = modes(view, entry);
        let shared = module.variables().filter(|variable| variable.storage_class == StorageClass::Workgroup && graph.uses(variable.id));
        let mut descriptors = descriptors::descriptors(view, &graph.variables, &sites, live_sites.as_ref());
        let unlocked = outside_interlock(module, graph, entry);
        for descriptor in &mut descriptors {
            let live = live_sites.as_ref().unwrap_or(&sites).of(descriptor.variable);
            descriptor.fixed_accesses = crate::footprint::fixed_accesses(view, &layouts, descriptor, live);
            let sites = sites.of(descriptor.variable);
            descriptor.footprints = crate::footprint::footprints(view, &layouts, descriptor, sites);
            let mut touching = sites.iter().filter(|site| !site.access.is_only_queried());
            descriptor.is_interlocked =
                unlocked.as_ref().is_some_and(|code| !touching.any(|site| code.iter().any(|it| it.contains(&site.at))));
        }
        let reflection = Self {
            model,
            workgroup_size: workgroup_size(view, &modes),
            modes,
            shared_memory: layouts.storage_size(shared),
            inputs: Interface::new(view, &layouts, entry, StorageClass::Input, &sites),
            outputs: Interface::new(view, &layouts, entry, StorageClass::Output, &sites),
            push_constants: push_constants::push_constants(view, &layouts, &graph.variables, &sites),
            descriptors,
            accesses_complete: flow.complete,
            writes: BufferWrites::default(),
            module: Arc::clone(module),
            entry: number,
            unbranched: OnceLock::new(),
            constants,
            reach: OnceLock::new(),
        };
        Some(Self { writes: BufferWrites::of(&reflection), ..reflection })
    }

    pub fn module(&self) -> &Module {
        &self.module
    }

    pub fn entry_point(&self) -> &EntryPoint {
        &self.module.entry_points[self.entry]
    }

    pub(crate) fn graph(&self) -> &CallGraph {
        &self.entry_point().analysis(&self.module).graph
    }

    pub(crate) fn view(&self) -> Specialized<'_> {
        Specialized { module: &self.module, constants: &self.constants }
    }

    pub fn has_mode(&self, mode: ExecutionMode) -> bool {
        self.modes.iter().any(|found| found.mode == mode)
    }

    /// The first operand of a mode, such as the count of `OutputVertices`.
    pub fn mode_value(&self, mode: ExecutionMode) -> Option<u32> {
        *self.modes.iter().find(|found| found.mode == mode)?.operands.first()?
    }

    /// The instructions of every function in the call graph.
    pub fn instructions(&self) -> impl Iterator<Item = Instruction<'_>> {
        self.graph().functions.iter().flat_map(|function| self.module.instructions_in(function.clone()))
    }

    pub fn has_op(&self, op: Op) -> bool {
        self.graph().ops.binary_search(&op).is_ok()
    }

    pub fn has_atomics(&self) -> bool {
        self.graph().ops.iter().any(|&op| crate::access::atomic_access(op).is_some())
    }

    /// The call graph's instructions with this opcode. It is quick when there are none.
    pub fn instructions_with(&self, op: Op) -> impl Iterator<Item = Instruction<'_>> {
        self.has_op(op).then(|| self.instructions()).into_iter().flatten().filter(move |instruction| instruction.is(op))
    }

    /// Whether no branch can keep an invocation from this instruction. False where that is not known.
    pub fn always_runs(&self, at: Position) -> bool {
        let runs = self.unbranched.get_or_init(|| self.unbranched_code());
        runs.get(runs.partition_point(|run| run.end <= at)).is_some_and(|run| run.start <= at)
    }

    fn unbranched_code(&self) -> Box<[Range<Position>]> {
        let main = self.module.function(self.entry_point().function).unwrap_or(Position(0)..Position(0));
        let has_branches = self.has_op(Op::BranchConditional) || self.has_op(Op::Switch);
        let mut runs = Vec::from_iter((!has_branches).then_some(Position(0)..main.start));
        // Where the outermost selection or loop that is open ends.
        let (mut start, mut merge) = (main.start, None);
        for instruction in self.module.instructions_in(main.clone()) {
            match instruction.op() {
                Some(Op::SelectionMerge | Op::LoopMerge) if merge.is_none() => {
                    runs.push(start..instruction.end());
                    merge = instruction.operand(0);
                }
                Some(Op::Label) if instruction.result() == merge => (start, merge) = (instruction.end(), None),
                Some(Op::Return | Op::Kill | Op::TerminateInvocation | Op::FunctionEnd) => {
                    runs.extend(merge.is_none().then_some(start..instruction.end()));
                    break;
                }
                _ => {}
            }
        }
        runs.extend((!has_branches).then_some(main.end..Position(u32::MAX)));
        runs.into()
    }

    /// The global variables that are statically used, in the order of their declarations.
    pub fn used_variables(&self) -> impl Iterator<Item = Variable> {
        self.module.variables().filter(|variable| self.graph().uses(variable.id))
    }

    /// The bytes that these variables take together, such as a task payload or all the shared memory that is declared.
    pub fn storage_size(&self, variables: impl IntoIterator<Item = Variable>) -> Option<StorageSize> {
        Layouts::new(self.view()).storage_size(variables.into_iter())
    }

    /// Where the last member of an explicitly laid out struct ends.
    pub fn block_size(&self, ty: Id) -> Option<u64> {
        let layouts = Layouts::new(self.view());
        layouts.extent(ty, layouts.matrix_layout(ty, 0))
    }

    /// The value of a scalar constant.
    pub fn constant(&self, id: Id) -> Option<Constant> {
        self.view().constant(id)
    }

    /// The scalar that some indices select in a composite constant.
    pub fn constant_part(&self, id: Id, indices: &[u32]) -> Option<Constant> {
        let view = self.view();
        indices.iter().fold(view.value(id), |value, &index| view.part(value, index)).scalar()
    }

    /// `None` if the type is no array.
    pub fn array_length(&self, ty: Id) -> Option<Count> {
        self.view().array_length(ty)
    }

    /// A type in words, for a message: `array of 2 vec3<float32>`.
    pub fn type_name(&self, mut ty: Id) -> String {
        let module = self.module();
        let mut name = String::new();
        for (array, element) in module.dimensions(ty) {
            name += &self.view().part_count(array).map_or("array of ".to_owned(), |length| format!("array of {length} "));
            ty = element;
        }
        let part = if let Type::Matrix { column, .. } = module.ty(ty) { column } else { ty };
        name + &match (module.ty(ty), module.components(part)) {
            (Type::Scalar(scalar), _) => scalar.to_string(),
            (Type::Vector { .. }, Some((scalar, count))) => format!("vec{count}<{scalar}>"),
            (Type::Matrix { columns, .. }, Some((scalar, rows))) => format!("mat{columns}x{rows}<{scalar}>"),
            (Type::Struct { .. }, _) => module.name(ty, None).map_or("struct".to_owned(), |name| format!("struct {name}")),
            _ => module.definition(ty).and_then(Instruction::op).map_or_else(|| format!("%{ty}"), |op| format!("Op{op:?}")),
        }
    }
}

/// The code that is known to come before and after the critical section. `None` if there is no such section.
fn outside_interlock(module: &Module, graph: &CallGraph, entry: &EntryPoint) -> Option<[std::ops::Range<Position>; 2]> {
    graph.ops.binary_search(&Op::BeginInvocationInterlockEXT).ok()?;
    let main = module.function(entry.function)?;
    let all = |op| module.instructions_in(main.clone()).filter(move |it| it.is(op)).map(Instruction::position);
    let (begin, end) = (all(Op::BeginInvocationInterlockEXT).next(), all(Op::EndInvocationInterlockEXT).last());
    Some([main.start..begin.unwrap_or(main.start), end.unwrap_or(main.end)..main.end])
}

fn modes(view: Specialized<'_>, entry: &EntryPoint) -> Vec<Mode> {
    let module = view.module;
    let declarations = module.execution_modes.iter().filter_map(|&at| module.instruction(at));
    let mode = |declaration: Instruction<'_>| {
        let has_ids = declaration.is(Op::ExecutionModeId);
        let of_id = |id| view.constant(id).map_or_else(|| module.scalar(id).map(|ty| ty.width), |value| value.unsigned().try_into().ok());
        let operands = declaration.operands_from(2).iter().map(|&word| if has_ids { of_id(word) } else { Some(word) }).collect();
        Some(Mode { mode: Enumerant::new(declaration.operand(1)?), operands })
    };
    declarations.filter(|declaration| declaration.word(0) == entry.function).filter_map(mode).collect()
}

fn workgroup_size(view: Specialized<'_>, modes: &[Mode]) -> [Option<u32>; 3] {
    let built_in = view.module.all_decorations().find(|found| {
        found.decoration == Decoration::BuiltIn
            && found.operands == [BuiltIn::WorkgroupSize as u32]
            && view.module.is_constant(found.target)
    });
    let mode = modes.iter().find(|found| found.mode == ExecutionMode::LocalSize || found.mode == ExecutionMode::LocalSizeId);
    [0, 1, 2].map(|axis| match built_in {
        Some(built_in) => view.part(view.value(built_in.target), axis).scalar()?.unsigned().try_into().ok(),
        None => *mode?.operands.get(axis as usize)?,
    })
}
