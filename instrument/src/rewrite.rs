//! Rewrites each instruction that accesses memory through a descriptor or an address.

use rspirv::dr::{Block, Function, Instruction, Operand};
use rspirv::spirv::{Dim, MemoryAccess, Op};
use rustc_hash::FxHashMap;
use vkcheck_shader::{Access, Contents, Id, Location, Locator, Module, Type};

use crate::code::Code;
use crate::editor::{Editor, ids};
use crate::origins::{DescriptorPath, is_address, is_link, leads_to_descriptor, path};
use crate::runtime::Runtime;
use crate::{Error, Site, Unit, arena};

type Source<'m> = vkcheck_shader::Instruction<'m>;

struct Rewriter<'r> {
    module: &'r Module,
    locator: &'r Locator<'r>,
    runtime: &'r Runtime,
    /// The instructions of the function that make one pointer or handle from others, by their results.
    links: FxHashMap<Id, Instruction>,
    sites: Vec<Site>,
    gap: Option<&'static str>,
}

/// Gives the sites, and why there may be more accesses.
pub fn all(
    editor: &mut Editor,
    functions: &mut [Function],
    (module, locator): (&Module, &Locator),
    runtime: &Runtime,
) -> Result<(Vec<Site>, Option<&'static str>), Error> {
    let mut rewriter = Rewriter { module, locator, runtime, links: FxHashMap::default(), sites: Vec::new(), gap: None };
    for function in functions {
        let instructions = function.blocks.iter().flat_map(|block| &block.instructions);
        rewriter.links = instructions.filter_map(|it| Some((it.result_id.filter(|id| is_link(module, *id))?, it.clone()))).collect();
        // A block that is split is left through its last part, which the phis after it have to name.
        let (mut last_parts, mut phis) = (FxHashMap::default(), Vec::new());
        for block in std::mem::take(&mut function.blocks) {
            let label = block.label_id().ok_or(Error::Unreadable)?;
            phis.push(function.blocks.len());
            function.blocks.extend(rewriter.block(editor, label, block)?);
            last_parts.extend(function.blocks.last().and_then(Block::label_id).map(|last| (label, last)));
        }
        for index in phis {
            for phi in function.blocks[index].instructions.iter_mut().filter(|it| it.class.opcode == Op::Phi) {
                for parent in phi.operands.iter_mut().skip(1).step_by(2).filter_map(Operand::id_ref_any_mut) {
                    *parent = last_parts.get(parent).copied().unwrap_or(*parent);
                }
            }
        }
    }
    Ok((rewriter.sites, rewriter.gap))
}

impl Rewriter<'_> {
    fn block(&mut self, editor: &mut Editor, label: Id, block: Block) -> Result<Vec<Block>, Error> {
        let sources = self.module.instructions_after(label);
        let mut body: Vec<(Instruction, Source)> = block.instructions.into_iter().zip(sources).collect();
        if body.iter().any(|(instruction, source)| instruction.class.opcode as u32 != source.opcode()) {
            return Err(Error::Unreadable);
        }
        let (mut code, mut ending) = (Code::new(editor, label), None);
        // A loop's header cannot be split, so all its work moves to a block after it.
        if let Some(position) = body.iter().position(|(it, _)| it.class.opcode == Op::LoopMerge).filter(|_| self.has_guards(&body)) {
            let (mut merge, _) = body.remove(position);
            let phis = body.iter().rposition(|(it, _)| it.class.opcode == Op::Phi).map_or(0, |last| last + 1);
            body.drain(..phis).for_each(|(phi, _)| code.push(phi));
            if let Some(target) = merge.operands.get_mut(1).filter(|target| **target == Operand::IdRef(label)) {
                let next = code.editor.id();
                (*target, ending) = (Operand::IdRef(next), body.pop().map(|(branch, _)| (next, branch)));
            }
            code.push(merge);
            let first = code.editor.id();
            code.branch_to_new(first);
        }
        body.into_iter().for_each(|(instruction, source)| self.instruction(&mut code, instruction, source));
        if let Some((next, branch)) = ending {
            code.branch_to_new(next);
            code.push(branch);
        }
        Ok(code.finish())
    }

    fn has_guards(&self, body: &[(Instruction, Source)]) -> bool {
        body.iter().any(|(_, source)| !self.descriptor_operands(*source).is_empty())
    }

    fn descriptor_operands(&self, source: Source) -> Vec<(Id, Access)> {
        let is_passed_on = source.result().is_some_and(|id| is_link(self.module, id)) || matches!(source.op(), Some(Op::Phi | Op::Select));
        let operands = self.module.accesses_of(source).filter(|_| self.runtime.note.is_some() && !is_passed_on);
        operands.filter(|(id, _)| leads_to_descriptor(self.module, *id)).collect()
    }

    fn instruction(&mut self, code: &mut Code, mut instruction: Instruction, source: Source) {
        for (id, access) in
            self.module.accesses_of(source).filter(|(id, access)| is_address(self.module, *id) && touches(*access)).collect::<Vec<_>>()
        {
            let translated = self.translate(code, &instruction, source, id, access);
            if let Some(pointer) = instruction.operands.iter_mut().find(|operand| **operand == Operand::IdRef(id)) {
                *pointer = Operand::IdRef(translated);
            }
        }
        let operands = self.descriptor_operands(source);
        let mut tests = Vec::new();
        for &(id, access) in &operands {
            tests.extend(self.observe(code, source, id, access));
            tests.extend(path(self.module, id).1.and_then(|sampler| self.observe(code, source, sampler, Access::empty())));
        }
        // A sampled image has to be made in the block that uses it, and an invalid descriptor must not even be loaded.
        let emit = |code: &mut Code, mut instruction: Instruction| {
            for operand in instruction.operands.iter_mut().filter_map(Operand::id_ref_any_mut) {
                if operands.iter().any(|(id, _)| id == operand) {
                    *operand = self.remake(code, *operand, None, 0);
                }
            }
            code.push(instruction);
        };
        let Some(is_valid) = tests.into_iter().reduce(|a, b| code.test(Op::LogicalAnd, [a, b])) else { return emit(code, instruction) };
        let result = instruction.result_id.zip(instruction.result_type).filter(|(_, ty)| *ty != code.editor.void);
        let inner = result.map(|(id, _)| code.editor.id_like(id));
        instruction.result_id = inner.or(instruction.result_id);
        let [taken, skipped] = code.when(is_valid, |code| emit(code, instruction));
        if let Some(((id, ty), inner)) = result.zip(inner) {
            // Types that may only be loaded and stored have no null value.
            let has_null = !self
                .module
                .contents(ty)
                .intersects(Contents::POINTER | Contents::DEVICE_ADDRESS | Contents::HANDLE | Contents::SMALL_SCALARS);
            let nothing = code.editor.declare(if has_null { Op::ConstantNull } else { Op::Undef }, Some(ty), Vec::new());
            code.push(Instruction::new(Op::Phi, Some(ty), Some(id), ids([inner, taken, nothing, skipped])));
        }
    }

    /// Repeats the links that lead to a pointer or a handle. With `moved`, they start from another root.
    fn remake(&self, code: &mut Code, id: Id, moved: Option<(Id, Id)>, depth: usize) -> Id {
        if let Some((_, new)) = moved.filter(|(old, _)| *old == id) {
            return new;
        }
        let Some(mut link) = self.links.get(&id).filter(|_| depth < 32).cloned() else { return id };
        let followed = if link.class.opcode == Op::SampledImage { 2 } else { 1 };
        for operand in link.operands.iter_mut().take(followed).filter_map(Operand::id_ref_any_mut) {
            *operand = self.remake(code, *operand, moved, depth + 1);
        }
        let copy = code.editor.id_like(id);
        link.result_id = Some(copy);
        code.push(link);
        copy
    }

    fn add_site(&mut self, code: &mut Code, site: Site) -> Id {
        self.sites.push(site);
        code.editor.constant(self.runtime.settings.observing.map_or(0, |it| it.first_site + self.sites.len() as u32 - 1))
    }

    /// The unit and the size of an access to a buffer.
    fn extent(&mut self, source: Source, pointer: Id, access: Access, location: Option<&Location>) -> (Unit, u32) {
        let is_sized = access.contains(Access::ATOMIC) || matches!(source.op(), Some(Op::Load | Op::Store | Op::CopyMemory));
        let size = location.and_then(|it| it.size).filter(|size| is_sized && (1..=u64::from(4 * arena::SCRATCH_WORDS)).contains(size));
        let pointee = self.module.type_of(pointer).map(|ty| self.module.ty(ty));
        match (size, pointee) {
            (Some(size), Some(Type::Pointer { pointee: Some(ty), .. })) => {
                (if self.module.contents(ty).intersects(Contents::SMALL_SCALARS) { Unit::Byte } else { Unit::Word }, size as u32)
            }
            _ => (Unit::None, 1),
        }
    }

    /// Gives the pointer to use in place of one that holds an address of the program.
    fn translate(&mut self, code: &mut Code, instruction: &Instruction, source: Source, pointer: Id, access: Access) -> Id {
        let (path, _) = path(self.module, pointer);
        let Some((root_type, Type::Pointer { pointee: Some(ty), .. })) = self.module.type_of(path.root).map(|ty| (ty, self.module.ty(ty)))
        else {
            return pointer;
        };
        let location = self.locator.locate(ty, &path.indices);
        let (unit, size) = self.extent(source, pointer, access, location.as_ref());
        if unit == Unit::None {
            self.gap = Some("an access through an address whose size is not known");
        }
        let is_aligned = |operand: &Operand| matches!(operand, Operand::MemoryAccess(bits) if bits.contains(MemoryAccess::ALIGNED));
        let alignment = match instruction.operands.iter().position(is_aligned).and_then(|at| instruction.operands.get(at + 1)) {
            Some(&Operand::LiteralBit32(alignment)) if alignment.is_power_of_two() && !source.is(Op::CopyMemory) => alignment,
            _ => 1,
        };
        let site = self.add_site(code, Site { at: source.position(), root: path.root, binding: None, access, unit, size, alignment });
        let scratch = if access.contains(Access::WRITE) { arena::SINK } else { arena::ZEROS };
        let [size, alignment, shift, scratch] = [size, alignment, shift_of(unit), scratch].map(|number| code.editor.constant(number));
        let (address, root) = (code.long(Op::ConvertPtrToU, [pointer]), code.long(Op::ConvertPtrToU, [path.root]));
        let real = code.long(Op::FunctionCall, [self.runtime.translate, address, size, alignment, site, shift, scratch]);
        // The root is moved, since the layout of a matrix is known only from the struct that holds it.
        let distance = code.long(Op::ISub, [real, address]);
        let root = code.long(Op::IAdd, [root, distance]);
        let root = code.value(Op::ConvertUToPtr, root_type, ids([root]));
        self.remake(code, pointer, Some((path.root, root)), 0)
    }

    /// Notes an access through a descriptor, and gives whether that is valid.
    fn observe(&mut self, code: &mut Code, source: Source, id: Id, access: Access) -> Option<Id> {
        let (path, _) = path(self.module, id);
        let Some(descriptor) = path.descriptor(self.module) else {
            // A parameter's descriptor is noted where it is passed.
            if !self.module.definition(path.root).is_some_and(|root| root.is(Op::FunctionParameter)) {
                self.gap = Some("a pointer or a handle whose variable is chosen as it runs");
            }
            return None;
        };
        let image = self.module.image_type(descriptor.ty);
        if image.is_some_and(|image| image.dim == Dim::DimSubpassData) {
            return None;
        }
        let is_block = matches!(self.module.ty(descriptor.ty), Type::Struct { .. });
        if access.contains(Access::UNKNOWN) && (is_block || image.is_some_and(|image| image.sampled != 1)) {
            self.gap = Some("a function that is given a buffer or a storage image");
        }
        let [zero, one] = [0, 1].map(|number| code.editor.constant(number));
        let placed = match is_block {
            _ if !touches(access) => None,
            true => self.bytes(code, source, id, access, &descriptor),
            false => self.texel(code, source, id, &descriptor).map(|texel| (Unit::Texel, 1, texel, one)),
        };
        let (unit, size, first, count) = placed.unwrap_or((Unit::None, 1, zero, one));
        let element = descriptor.element.map_or(zero, |index| {
            let index = self.widen(code, index);
            code.saturated(index)
        });
        let site =
            Site { at: source.position(), root: descriptor.variable, binding: Some(descriptor.binding), access, unit, size, alignment: 1 };
        let (site, [set, binding]) = (self.add_site(code, site), descriptor.binding.map(|number| code.editor.constant(number)));
        code.value(Op::FunctionCall, code.editor.void, ids([self.runtime.note?, site, element, first, count]));
        Some(code.value(Op::FunctionCall, code.editor.boolean, ids([self.runtime.is_valid?, set, binding, element])))
    }

    /// An index of any integer type, without its sign, so that a negative one is far out of bounds.
    fn widen(&self, code: &mut Code, index: Id) -> Id {
        match self.module.type_of(index).and_then(|ty| self.module.components(ty)) {
            Some((scalar, _)) if scalar.width == 64 => code.long(Op::Bitcast, [index]),
            _ => code.long(Op::UConvert, [index]),
        }
    }

    /// The unit, the size, the first unit and the number of units.
    fn bytes(
        &mut self,
        code: &mut Code,
        source: Source,
        pointer: Id,
        access: Access,
        descriptor: &DescriptorPath,
    ) -> Option<(Unit, u32, Id, Id)> {
        let location = self.locator.locate(descriptor.ty, &descriptor.indices)?;
        let (unit, size) = Some(self.extent(source, pointer, access, Some(&location))).filter(|(unit, _)| *unit != Unit::None)?;
        let offset = location.steps.iter().fold(code.editor.long_constant(location.offset), |offset, &(index, stride)| {
            let index = self.widen(code, index);
            let step = code.long_with(Op::IMul, index, stride.into());
            code.long(Op::IAdd, [offset, step])
        });
        let first = code.long_with(Op::ShiftRightLogical, offset, shift_of(unit).into());
        Some((unit, size, code.saturated(first), code.editor.constant(size >> shift_of(unit))))
    }

    /// For a plain 2D storage image.
    fn texel(&self, code: &mut Code, source: Source, id: Id, descriptor: &DescriptorPath) -> Option<Id> {
        self.module.image_type(descriptor.ty).filter(|image| image.dim == Dim::Dim2D && !image.arrayed && !image.multisampled)?;
        let addressing = self.module.definition(id).filter(|it| it.is(Op::ImageTexelPointer)).unwrap_or(source);
        let coordinate =
            addressing.operand(1).filter(|_| matches!(addressing.op(), Some(Op::ImageRead | Op::ImageWrite | Op::ImageTexelPointer)))?;
        let Type::Vector { component, .. } = self.module.ty(self.module.type_of(coordinate)?) else { return None };
        let [x, y] = [0, 1].map(|axis| {
            let number = code.value(Op::CompositeExtract, component, vec![Operand::IdRef(coordinate), Operand::LiteralBit32(axis)]);
            let (number, most) = (code.long(Op::UConvert, [number]), code.editor.long_constant(0xfffe));
            let fits = code.test(Op::ULessThan, [number, most]);
            let number = code.long(Op::Select, [fits, number, most]);
            code.word(Op::UConvert, [number])
        });
        let row = code.word_with(Op::ShiftLeftLogical, y, 16);
        Some(code.word(Op::BitwiseOr, [row, x]))
    }
}

fn touches(access: Access) -> bool {
    access.intersects(Access::READ | Access::WRITE)
}

fn shift_of(unit: Unit) -> u32 {
    if unit == Unit::Word { 2 } else { 0 }
}
