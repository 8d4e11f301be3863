//! The functions that a rewritten shader calls, and its accesses to the arena.

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{AddressingModel, Capability, MemoryAccess, MemoryModel, Op, Scope, StorageClass};
use vkcheck_shader::{Id, Module};

use crate::Settings;
use crate::arena::{self, entry, site_word};
use crate::code::Code;
use crate::editor::{Editor, ids};

/// How many entries an access tries before it gives up.
const MOST_PROBES: u32 = 128;
/// Odd numbers with well mixed bits, for the place of an entry and for its key.
const MULTIPLIERS: [[u32; 4]; 2] =
    [[0x9e37_79b1, 0x85eb_ca77, 0xc2b2_ae3d, 0x27d4_eb2f], [0xcc9e_2d51, 0x1b87_3593, 0xe654_6b65, 0x1656_67b1]];

/// The private variables that each entry point fills first.
#[derive(Clone, Copy)]
pub struct State {
    pub action: Id,
    pub sets: Id,
    /// Its part of the site word.
    pub stage: Id,
    pub invocation: [Id; 3],
}

pub struct Runtime {
    pub settings: Settings,
    pub state: Option<State>,
    /// `(site, element, first unit, units)`
    pub note: Option<Id>,
    /// `(set, binding, element) -> bool`
    pub is_valid: Option<Id>,
    /// `(address, size, alignment, site, log2 of a unit, place of the scratch) -> address`
    pub translate: Id,
}

#[derive(Clone, Copy)]
struct Arena {
    address: u64,
    scope: Scope,
}

impl State {
    pub fn variables(self) -> impl Iterator<Item = Id> {
        [self.action, self.sets, self.stage].into_iter().chain(self.invocation)
    }
}

impl Runtime {
    pub fn new(editor: &mut Editor, module: &Module, settings: Settings) -> Runtime {
        allow_addresses(editor, module);
        let is_vulkan_model = module.memory_model.is_some_and(|model| model == MemoryModel::Vulkan);
        let arena = Arena { address: settings.arena, scope: if is_vulkan_model { Scope::QueueFamily } else { Scope::Device } };
        let state = settings.observing.map(|_| {
            let [action, sets, stage, x, y, z] = [(); 6].map(|()| editor.variable(StorageClass::Private, editor.word));
            State { action, sets, stage, invocation: [x, y, z] }
        });
        let note = state.map(|state| note(editor, arena, state));
        let is_valid = state.map(|state| is_valid(editor, arena, state));
        Runtime { settings, state, note, is_valid, translate: translate(editor, arena, note) }
    }
}

fn allow_addresses(editor: &mut Editor, module: &Module) {
    editor.require(Capability::Int64);
    editor.require(Capability::PhysicalStorageBufferAddresses);
    if module.header.version < (1, 5) && !module.extensions.iter().any(|name| name.ends_with("_physical_storage_buffer")) {
        let name = Operand::LiteralString("SPV_KHR_physical_storage_buffer".to_owned());
        editor.module.extensions.push(Instruction::new(Op::Extension, None, None, vec![name]));
    }
    if let Some(addressing) = editor.module.memory_model.as_mut().and_then(|model| model.operands.first_mut()) {
        *addressing = Operand::AddressingModel(AddressingModel::PhysicalStorageBuffer64);
    }
}

impl Arena {
    fn address_of(self, code: &mut Code, place: Id, offset: u32) -> Id {
        let place = code.long(Op::UConvert, [place]);
        let bytes = code.long_with(Op::IMul, place, 4);
        code.long_with(Op::IAdd, bytes, self.address + 4 * u64::from(offset))
    }

    fn pointer(self, code: &mut Code, ty: Id, place: Id, offset: u32) -> Id {
        let (address, pointer) = (self.address_of(code, place, offset), code.editor.pointer(StorageClass::PhysicalStorageBuffer, ty));
        code.value(Op::ConvertUToPtr, pointer, ids([address]))
    }

    fn load_as(self, code: &mut Code, ty: Id, place: Id, offset: u32) -> Id {
        let (pointer, alignment) = (self.pointer(code, ty, place, offset), if ty == code.editor.long { 8 } else { 4 });
        code.value(
            Op::Load,
            ty,
            vec![Operand::IdRef(pointer), Operand::MemoryAccess(MemoryAccess::ALIGNED), Operand::LiteralBit32(alignment)],
        )
    }

    fn load(self, code: &mut Code, place: Id, offset: u32) -> Id {
        self.load_as(code, code.editor.word, place, offset)
    }

    fn store(self, code: &mut Code, place: Id, offset: u32, value: Id) {
        let mut operands = ids([self.pointer(code, code.editor.word, place, offset), value]);
        operands.extend([Operand::MemoryAccess(MemoryAccess::ALIGNED), Operand::LiteralBit32(4)]);
        code.effect(Op::Store, operands);
    }

    /// It orders nothing else.
    fn atomic(self, code: &mut Code, op: Op, place: Id, offset: u32, value: Id) -> Id {
        let (pointer, zero) = (self.pointer(code, code.editor.word, place, offset), code.editor.constant(0));
        let mut operands =
            vec![Operand::IdRef(pointer), Operand::IdScope(code.editor.constant(self.scope as u32)), Operand::IdMemorySemantics(zero)];
        match op {
            Op::AtomicCompareExchange => operands.extend([Operand::IdMemorySemantics(zero), Operand::IdRef(value), Operand::IdRef(zero)]),
            _ => operands.push(Operand::IdRef(value)),
        }
        code.value(op, code.editor.word, operands)
    }
}

fn hash(code: &mut Code, key: [Id; 4], multipliers: [u32; 4]) -> Id {
    key.into_iter().zip(multipliers).fold(code.editor.constant(0), |hash, (part, multiplier)| {
        let mixed = code.word(Op::BitwiseXor, [hash, part]);
        let product = code.word_with(Op::IMul, mixed, multiplier);
        let high = code.word_with(Op::ShiftRightLogical, product, 15);
        code.word(Op::BitwiseXor, [product, high])
    })
}

/// The bits of a chunk for the units from `first` to `last`.
fn mask(code: &mut Code, chunk: Id, [first, last]: [Id; 2]) -> Id {
    let (all, zero) = (code.editor.constant(u32::MAX), code.editor.constant(0));
    let (mut parts, inverted) = ([all; 2], code.word(Op::Not, [last]));
    for (part, (unit, bits, op)) in parts.iter_mut().zip([(first, first, Op::ShiftLeftLogical), (last, inverted, Op::ShiftRightLogical)]) {
        let (its_chunk, bits) = (code.word_with(Op::ShiftRightLogical, unit, 5), code.word_with(Op::BitwiseAnd, bits, 31));
        let is_here = code.test(Op::IEqual, [its_chunk, chunk]);
        let shift = code.word(Op::Select, [is_here, bits, zero]);
        *part = code.word(op, [all, shift]);
    }
    code.word(Op::BitwiseAnd, parts)
}

/// Finds or takes the entry of each chunk, by linear probing. Once an entry has the bits, an access costs no atomic.
fn note(editor: &mut Editor, arena: Arena, state: State) -> Id {
    editor.function(editor.void, [editor.word; 4], |code, [site, element, first, count]| {
        let (next_chunk, probes, owner) = (code.local(), code.local(), code.local());
        let [zero, one] = [0, 1].map(|number| code.editor.constant(number));
        let (action, stage, end) = (code.load(state.action), code.load(state.stage), code.word(Op::IAdd, [first, count]));
        let (site, last) = (code.word(Op::BitwiseOr, [site, stage]), code.word(Op::ISub, [end, one]));
        let [first_chunk, last_chunk] = [first, last].map(|unit| code.word_with(Op::ShiftRightLogical, unit, 5));
        let is_noting = arena.load(code, zero, arena::IS_NOTING);
        code.store(next_chunk, first_chunk);
        code.store(probes, zero);
        let goes_on = |code: &mut Code| {
            let (chunk, tried) = (code.load(next_chunk), code.load(probes));
            let tests = [code.test(Op::ULessThanEqual, [chunk, last_chunk]), code.test_with(Op::ULessThan, tried, MOST_PROBES)];
            let tests = [code.test(Op::LogicalAnd, tests), code.test(Op::INotEqual, [is_noting, zero])];
            code.test(Op::LogicalAnd, tests)
        };
        code.repeat(goes_on, |code| {
            let (chunk, tried) = (code.load(next_chunk), code.load(probes));
            let [home, key] = MULTIPLIERS.map(|multipliers| hash(code, [action, site, element, chunk], multipliers));
            let (slot, key) = (code.word(Op::IAdd, [home, tried]), code.word(Op::BitwiseOr, [key, one]));
            let slot = code.word_with(Op::BitwiseAnd, slot, (1 << arena::ENTRY_BITS) - 1);
            let place = code.word_with(Op::IMul, slot, entry::WORDS);
            let seen = arena.load(code, place, arena::ENTRIES + entry::KEY);
            code.store(owner, seen);
            let is_free = code.test(Op::IEqual, [seen, zero]);
            code.when(is_free, |code| {
                let seen = arena.atomic(code, Op::AtomicCompareExchange, place, arena::ENTRIES + entry::KEY, key);
                code.store(owner, seen);
                let is_won = code.test(Op::IEqual, [seen, zero]);
                code.when(is_won, |code| {
                    code.store(owner, key);
                    for (offset, value) in [(entry::ACTION, action), (entry::SITE, site), (entry::ELEMENT, element), (entry::CHUNK, chunk)]
                    {
                        arena.store(code, place, arena::ENTRIES + offset, value);
                    }
                    let number = arena.atomic(code, Op::AtomicIAdd, zero, arena::USED, one);
                    arena.store(code, number, arena::USED_LIST, slot);
                });
            });
            let (seen, bits, had) =
                (code.load(owner), mask(code, chunk, [first, last]), arena.load(code, place, arena::ENTRIES + entry::MASK));
            let (is_ours, joined) = (code.test(Op::IEqual, [seen, key]), code.word(Op::BitwiseOr, [had, bits]));
            let adds = code.test(Op::INotEqual, [joined, had]);
            let is_news = code.test(Op::LogicalAnd, [is_ours, adds]);
            code.when(is_news, |code| {
                let had = arena.atomic(code, Op::AtomicOr, place, arena::ENTRIES + entry::MASK, bits);
                let is_highest = code.test(Op::UGreaterThan, [bits, had]);
                code.when(is_highest, |code| {
                    for (axis, variable) in (0..).zip(state.invocation) {
                        let number = code.load(variable);
                        arena.store(code, place, arena::ENTRIES + entry::INVOCATION + axis, number);
                    }
                });
            });
            let (after, more) = (code.word(Op::IAdd, [chunk, one]), code.word(Op::IAdd, [tried, one]));
            let (chunk, tried) = (code.word(Op::Select, [is_ours, after, chunk]), code.word(Op::Select, [is_ours, zero, more]));
            code.store(next_chunk, chunk);
            code.store(probes, tried);
        });
        let tried = code.load(probes);
        let has_failed = code.test_with(Op::IEqual, tried, MOST_PROBES);
        code.when(has_failed, |code| arena.store(code, zero, arena::OVERFLOW, one));
        None
    })
}

/// It has no branch, so the control flow around a sample stays as uniform as it was.
fn is_valid(editor: &mut Editor, arena: Arena, state: State) -> Id {
    editor.function(editor.boolean, [editor.word; 3], |code, [set, binding, element]| {
        let (zero, sets) = (code.editor.constant(0), code.load(state.sets));
        let record = code.word(Op::IAdd, [sets, set]);
        let table = arena.load(code, record, 0);
        let bindings = arena.load(code, table, 0);
        let is_listed = code.test(Op::ULessThan, [binding, bindings]);
        let binding = code.word(Op::Select, [is_listed, binding, bindings]);
        let row = code.word_with(Op::IMul, binding, 2);
        let row = code.word(Op::IAdd, [table, row]);
        let (elements, count) = (arena.load(code, row, 1), arena.load(code, row, 2));
        let (is_inside, is_followed) = (code.test(Op::ULessThan, [element, count]), code.test(Op::INotEqual, [elements, zero]));
        let (has_place, place) = (code.test(Op::LogicalAnd, [is_inside, is_followed]), code.word(Op::IAdd, [elements, element]));
        let place = code.word(Op::Select, [has_place, place, zero]);
        let resource = arena.load(code, place, 0);
        let life = arena.load(code, resource, 0);
        let tests = [code.test(Op::INotEqual, [life, zero]), code.test(Op::IEqual, [elements, zero])];
        let is_alive = code.test(Op::LogicalOr, tests);
        let tests = [code.test(Op::LogicalAnd, [is_inside, is_alive]), code.test(Op::IEqual, [table, zero])];
        Some(code.test(Op::LogicalOr, tests))
    })
}

/// The number and the place of the last row that starts at or below an address, by binary search.
fn find_row(code: &mut Code, arena: Arena, address: Id) -> (Id, Id) {
    let (low, high, zero) = (code.local(), code.local(), code.editor.constant(0));
    let table = arena.load(code, zero, arena::ADDRESS_TABLE);
    let rows = arena.load(code, table, 0);
    code.store(low, zero);
    code.store(high, rows);
    let place_of = |code: &mut Code, row: Id| {
        let offset = code.word_with(Op::IMul, row, arena::ROW_WORDS);
        code.word(Op::IAdd, [table, offset])
    };
    let goes_on = |code: &mut Code| {
        let bounds = [code.load(high), code.load(low)];
        let rest = code.word(Op::ISub, bounds);
        code.test_with(Op::UGreaterThan, rest, 1)
    };
    code.repeat(goes_on, |code| {
        let (lowest, highest) = (code.load(low), code.load(high));
        let sum = code.word(Op::IAdd, [lowest, highest]);
        let middle = code.word_with(Op::ShiftRightLogical, sum, 1);
        let place = place_of(code, middle);
        let start = arena.load_as(code, code.editor.long, place, 2);
        let is_below = code.test(Op::ULessThanEqual, [start, address]);
        let (lowest, highest) = (code.word(Op::Select, [is_below, middle, lowest]), code.word(Op::Select, [is_below, highest, middle]));
        code.store(low, lowest);
        code.store(high, highest);
    });
    let row = code.load(low);
    (row, place_of(code, row))
}

/// Without `note`, an address outside all buffers stays as it is, and does what it did in the program.
fn translate(editor: &mut Editor, arena: Arena, note: Option<Id>) -> Id {
    let (word, long) = (editor.word, editor.long);
    editor.function(long, [long, word, word, word, word, word], |code, [address, size, alignment, site, shift, scratch]| {
        let (row, place) = find_row(code, arena, address);
        let [start, length, real] = [2, 4, 6].map(|offset| arena.load_as(code, long, place, offset));
        let offset = code.long(Op::ISub, [address, start]);
        let (starts_inside, moved) = (code.test(Op::ULessThan, [offset, length]), code.long(Op::IAdd, [real, offset]));
        let Some(note) = note else { return Some(code.long(Op::Select, [starts_inside, moved, address])) };
        let [zero, one, stray, misaligned] = [0, 1, site_word::STRAY, site_word::MISALIGNED].map(|number| code.editor.constant(number));
        let (room, long_size) = (code.long(Op::ISub, [length, offset]), code.long(Op::UConvert, [size]));
        let (fits, low, high) = (
            code.test(Op::ULessThanEqual, [long_size, room]),
            code.word(Op::UConvert, [address]),
            code.long_with(Op::ShiftRightLogical, address, 32),
        );
        let (is_inside, high, low_bits) =
            (code.test(Op::LogicalAnd, [starts_inside, fits]), code.word(Op::UConvert, [high]), code.word(Op::ISub, [alignment, one]));
        let excess = code.word(Op::BitwiseAnd, [low, low_bits]);
        let is_aligned = code.test(Op::IEqual, [excess, zero]);
        let (is_good, fault) = (code.test(Op::LogicalAnd, [is_inside, is_aligned]), code.word(Op::Select, [is_aligned, zero, misaligned]));
        let fault = code.word(Op::Select, [is_inside, fault, stray]);
        let (units, first) = (code.word(Op::ShiftRightLogical, [size, shift]), code.long(Op::ShiftRightLogical, [offset, shift]));
        let (site, first) = (code.word(Op::BitwiseOr, [site, fault]), code.saturated(first));
        let [element, first, units] =
            [[row, high], [first, low], [units, one]].map(|[good, bad]| code.word(Op::Select, [is_good, good, bad]));
        code.value(Op::FunctionCall, code.editor.void, ids([note, site, element, first, units]));
        let scratch = arena.address_of(code, scratch, 0);
        Some(code.long(Op::Select, [is_good, moved, scratch]))
    })
}
