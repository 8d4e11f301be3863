//! From a call's arguments in the program's memory to the words of an event, by interpreting the schema.

mod ignored;
mod memory;
mod pipeline;
mod template;

pub use memory::Memory;
pub use pipeline::{Pipeline, Subpass};
pub use template::{KEPT_TEMPLATES, Template};

use ash::vk;
use vkcheck_api::schema::{CommandId, Field, Len, Link, Shape, StructId, Type, field_traits, struct_traits};
use vkcheck_trace_format::binary::event::{MAX_DEPTH, Plan, push_bytes, push_scalar, tag};
use vkcheck_trace_format::binary::frame::MAX_BLOCK_WORDS;
use vkcheck_trace_format::shaders::holds_shader;

use crate::address;
use crate::objects::Device;
use ignored::{Rules, Use};

/// The arguments may take this much, and so may the outputs. What would not fit is recorded as omitted.
const MAX_WORDS: usize = MAX_BLOCK_WORDS / 2 - 1024;

fn strips_shaders() -> bool {
    static IS_WANTED: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    *IS_WANTED.get_or_init(|| std::env::var_os("VKCHECK_STRIP_SHADERS").is_some_and(|value| value == "1"))
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Input,
    /// An output before the call, of which only `sType` and `pNext` mean anything.
    Skeleton,
    Output,
}

/// What is recorded of a command's untyped output.
#[derive(Clone, Copy)]
pub enum Untyped {
    Nothing,
    /// Where it went, which tells a replay where in mapped memory its own belongs.
    Address,
    /// Its first bytes, by which a replay finds the program's copies of it.
    Bytes(u64),
}

/// A struct or a parameter list that is known to be readable.
#[derive(Clone, Copy)]
struct Place {
    id: StructId,
    address: u64,
}

/// # Safety
/// `size` bytes at the address must be readable.
#[inline]
pub unsafe fn load(address: u64, size: usize) -> u64 {
    // SAFETY: the caller's promise.
    unsafe {
        match size {
            8 => (address as *const u64).read_unaligned(),
            4 => (address as *const u32).read_unaligned().into(),
            2 => (address as *const u16).read_unaligned().into(),
            _ => (address as *const u8).read().into(),
        }
    }
}

impl Place {
    #[inline]
    fn of(self, field: &Field) -> u64 {
        self.address + u64::from(field.offset)
    }

    /// The value of one of its fields: a scalar or a pointer.
    #[inline]
    fn value(self, field: &Field) -> u64 {
        self.sized_value(field, if field.is_scalar() { field.ty.size() } else { 8 })
    }

    #[inline]
    fn sized_value(self, field: &Field, size: usize) -> u64 {
        // SAFETY: the field lies in the place, which is readable.
        let value = unsafe { load(self.of(field), size) };
        if let Shape::Bits(shift, width) = field.shape { value >> shift & ((1 << width) - 1) } else { value }
    }

    fn sibling(self, index: u8) -> u64 {
        self.value(&self.id.fields[usize::from(index)])
    }

    /// 0 when there is no such field.
    fn named(self, name: &str) -> u64 {
        self.id.fields.iter().find(|field| field.name == name).map_or(0, |field| self.value(field))
    }
}

/// Its private methods rely on what [`Encoder::new`] is promised: each pointer that they follow has passed `memory`.
pub struct Encoder<'a> {
    pub words: &'a mut Vec<u32>,
    pub untyped: Untyped,
    memory: &'a mut Memory,
    device: Option<&'a Device>,
    args: &'a [u64],
    mode: Mode,
    depth: u32,
    /// What is known of the graphics pipeline being encoded.
    pipeline: Pipeline,
    /// Whether the call is about graphics pipelines, so that `pipeline` means something.
    has_pipeline: bool,
    /// Whether every pointer that had to be followed could be.
    is_whole: bool,
}

impl<'a> Encoder<'a> {
    /// Empties `words`.
    ///
    /// # Safety
    /// `args` must be those of a call in progress. If `memory` is trusted, a wild pointer among them ends the program.
    #[inline]
    pub unsafe fn new(words: &'a mut Vec<u32>, memory: &'a mut Memory, device: Option<&'a Device>, args: &'a [u64]) -> Self {
        words.clear();
        Encoder {
            words,
            untyped: Untyped::Nothing,
            memory,
            device,
            args,
            mode: Mode::Input,
            depth: 0,
            pipeline: Pipeline::default(),
            has_pipeline: false,
            is_whole: true,
        }
    }

    /// Appends the arguments as they are on entry, and says whether all of them could be read.
    pub unsafe fn arguments(&mut self, command: CommandId) -> bool {
        let (params, plan) = (Place { id: command.params, address: address(self.args.as_ptr()) }, Plan::of(command.params));
        plan.scalars.iter().for_each(|step| push_scalar(self.words, self.args[step.index], step.size == 8));
        for step in &plan.pointers {
            if step.field.is(field_traits::MUTABLE) && self.args[step.index] != 0 {
                self.output_on_entry(params, step.field, step.index);
            } else {
                self.parameter(params, step.field, Mode::Input);
            }
        }
        self.is_whole
    }

    /// Appends what the call wrote, if that is anything. `is_present` is for the command that writes through its input.
    pub unsafe fn outputs(&mut self, command: CommandId, is_present: bool) -> bool {
        let params = Place { id: command.params, address: address(self.args.as_ptr()) };
        // SAFETY: any bits are a VkPresentInfoKHR.
        if is_present && unsafe { self.memory.read(self.args[1] as *const vk::PresentInfoKHR) }.is_none_or(|info| info.p_results.is_null())
        {
            return false;
        }
        for step in &Plan::of(command.params).pointers {
            if is_present || (step.field.is(field_traits::MUTABLE) && step.field.ty != Type::Byte) {
                self.parameter(params, step.field, Mode::Output);
                continue;
            }
            match self.untyped {
                _ if !step.field.is(field_traits::MUTABLE) || self.args[step.index] == 0 => self.words.push(tag::NULL),
                Untyped::Nothing => self.words.push(tag::NULL),
                Untyped::Address => self.unfollowed(self.args[step.index]),
                Untyped::Bytes(count) => self.array(params, step.field, self.args[step.index], count),
            }
        }
        true
    }

    fn parameter(&mut self, params: Place, field: &Field, mode: Mode) {
        let start = self.words.len();
        self.mode = mode;
        self.pointer(params, field, field.shape, params.value(field));
        if self.words.len() > MAX_WORDS {
            self.words.truncate(start);
            self.leave_out(tag::OMITTED);
        }
    }

    fn output_on_entry(&mut self, params: Place, field: &Field, index: usize) {
        let mut counted = params.id.fields.iter().filter(|array| array.length() == Some(Len::Count(index as u8))).peekable();
        match field.ty {
            Type::Struct(id) if id.has_chain() => self.parameter(params, field, Mode::Skeleton),
            // Rules check its alignment.
            Type::Byte if params.id.name == "vkGetQueryPoolResults" => self.unfollowed(params.value(field)),
            _ if counted.peek().is_none() => self.words.push(tag::OUTPUT),
            _ if counted.any(|array| params.value(array) != 0) => self.parameter(params, field, Mode::Input),
            ty => {
                self.words.push(tag::DATA | 1);
                push_scalar(self.words, 0, ty.size() == 8);
            }
        }
    }

    fn leave_out(&mut self, tag: u32) {
        self.words.push(tag);
        self.is_whole = false;
    }

    /// Says whether data can be recorded, and writes the tag for it if not.
    #[inline]
    fn admits(&mut self, start: u64, bytes: u64) -> bool {
        if !self.memory.is_readable(start, bytes.min(4 * MAX_WORDS as u64)) {
            self.leave_out(tag::UNREADABLE);
        } else if self.words.len() as u64 + bytes / 4 > MAX_WORDS as u64 || self.depth >= MAX_DEPTH - 8 {
            // The depth leaves room for structs held in place, which cannot be left out.
            self.leave_out(tag::OMITTED);
        } else {
            return true;
        }
        false
    }

    fn structure(&mut self, place: Place, is_link: bool) {
        let (scalars, pointers) = Plan::of(place.id).steps(is_link);
        let rules = Rules::of(place.id);
        if rules.is_pipeline {
            self.has_pipeline = true;
            // SAFETY: the place is readable and has this type.
            self.pipeline = unsafe { Pipeline::read(place.address, self.memory, self.device) };
        }
        for step in scalars {
            let is_meaningful = self.mode != Mode::Skeleton || step.index == 0;
            push_scalar(self.words, if is_meaningful { place.sized_value(step.field, step.size) } else { 0 }, step.size == 8);
        }
        for step in pointers {
            match step.field.shape {
                Shape::Chain => self.chain(place.value(step.field)),
                _ if self.mode == Mode::Skeleton => self.words.push(tag::NULL),
                Shape::Value | Shape::Fixed(_) => self.in_place(place, step.field),
                shape => match (place.value(step.field), rules.use_of(step, self, place)) {
                    (0, _) => self.words.push(tag::NULL),
                    (pointer, Use::Read) => self.pointer(place, step.field, shape, pointer),
                    (_, Use::Written) => self.words.push(tag::OUTPUT),
                    (pointer, Use::Ignored) => self.unfollowed(pointer),
                },
            }
        }
    }

    fn unfollowed(&mut self, pointer: u64) {
        self.words.push(tag::ADDRESS);
        push_scalar(self.words, pointer, true);
    }

    /// A struct or an array that lies inside its owner.
    fn in_place(&mut self, owner: Place, field: &Field) {
        let start = owner.of(field);
        let count = match (field.shape, field.link) {
            (Shape::Fixed(most), _) if field.ty == Type::Char => {
                // SAFETY: the array lies in the owner.
                (0..most.into()).take_while(|at| unsafe { load(start + at, 1) } != 0).count()
            }
            (Shape::Fixed(most), Link::Used(count)) => owner.sibling(count).min(most.into()) as usize,
            (Shape::Fixed(count), _) => count.into(),
            _ => 1,
        };
        self.elements(owner, field, start, count, field.ty.size() as u64);
    }

    /// Writes the tag and the elements, which must be readable.
    fn elements(&mut self, owner: Place, field: &Field, start: u64, count: usize, stride: u64) {
        self.words.push(tag::DATA | count as u32);
        let Type::Struct(id) = field.ty else {
            // SAFETY: the elements are readable, and only structs have a stride of their own.
            return push_bytes(self.words, unsafe { crate::elements(start as *const u8, (count * field.ty.size()) as u32) });
        };
        self.depth += 1;
        for place in (0..count as u64).map(|index| Place { id, address: start + index * stride }) {
            if id.is(struct_traits::UNION) { self.union(place, owner, field.link) } else { self.structure(place, false) }
        }
        self.depth -= 1;
    }

    fn union(&mut self, place: Place, owner: Place, link: Link) {
        let members = place.id.info().fields;
        let chosen = match link {
            Link::Selector(selector) => {
                let selector = owner.sibling(selector) as i32;
                members.iter().position(|member| matches!(member.link, Link::SelectedBy(values) if values.contains(&selector)))
            }
            // A clear color's floats would lose the bits of a NaN in the text form.
            _ => Some(members.iter().position(|member| member.name == "uint32").unwrap_or(0)),
        };
        let member = &members[chosen.unwrap_or(0)];
        self.words.push(chosen.unwrap_or(0) as u32);
        match member.shape {
            _ if member.is_scalar() => push_scalar(self.words, place.value(member), member.ty.size() == 8),
            Shape::Value | Shape::Fixed(_) if chosen.is_none() => self.words.push(tag::NULL),
            Shape::Value | Shape::Fixed(_) => self.in_place(place, member),
            _ if chosen.is_none() => self.words.push(tag::OMITTED),
            shape => self.pointer(place, member, shape, place.value(member)),
        }
    }

    /// The value of a field, or of what it points to, that a count depends on. 0 when it cannot be read.
    fn count_at(&mut self, start: u64, field: &Field) -> u64 {
        let size = field.ty.size();
        // SAFETY: it is readable.
        if start != 0 && self.memory.is_readable(start, size as u64) { unsafe { load(start, size) } } else { 0 }
    }

    /// A field of the `index`th struct of an array.
    fn member_count(&mut self, owner: Place, array: &Field, index: u64, member: impl FnOnce(StructId) -> Option<usize>) -> u64 {
        let (Type::Struct(id), first @ 1..) = (array.ty, owner.value(array)) else { return 0 };
        let Some(member) = member(id).map(|member| &id.info().fields[member]) else { return 0 };
        self.count_at(first.wrapping_add(index * u64::from(id.size) + u64::from(member.offset)), member)
    }

    fn count(&mut self, owner: Place, len: Len) -> u64 {
        let fields = owner.id.info().fields;
        match len {
            Len::Count(index) if fields[usize::from(index)].is_scalar() => owner.sibling(index),
            Len::Count(index) => self.count_at(owner.sibling(index), &fields[usize::from(index)]),
            Len::Nested(param, member) => self.member_count(owner, &fields[usize::from(param)], 0, |_| Some(member.into())),
            Len::Constant(count) => count.into(),
            Len::SampleMask(samples) => owner.sibling(samples).div_ceil(32).min(2),
            Len::Template | Len::Unstated => 0,
        }
    }

    fn pointer(&mut self, owner: Place, field: &Field, shape: Shape, start: u64) {
        let count = match shape {
            _ if start == 0 => return self.words.push(tag::NULL),
            _ if field.ty == Type::Codec || (field.ty == Type::Byte && self.mode == Mode::Output) => return self.words.push(tag::OMITTED),
            _ if holds_shader(owner.id, field) && strips_shaders() => return self.words.push(tag::OMITTED),
            Shape::Array(Len::Template) => return self.template_data(owner, start),
            Shape::Array(Len::Unstated) => return self.unfollowed(start),
            Shape::Texts(len) | Shape::Pointers(len) | Shape::Arrays(len) => return self.pointers(owner, field, start, len),
            // SAFETY: the promise about `memory`.
            Shape::Text => match unsafe { self.memory.text_length(start) } {
                Some(length) => length as u64,
                None => return self.leave_out(tag::UNREADABLE),
            },
            Shape::Array(len) => self.count(owner, len),
            Shape::Fixed(count) => count.into(),
            _ => 1,
        };
        self.array(owner, field, start, count);
    }

    fn array(&mut self, owner: Place, field: &Field, start: u64, count: u64) {
        let size = field.ty.size() as u64;
        let stride = if let Link::Stride(stride) = field.link { owner.sibling(stride) } else { size };
        let span = count.checked_sub(1).map_or(0, |last| last.saturating_mul(stride).saturating_add(size));
        if count.saturating_mul(size) > 4 * MAX_WORDS as u64 && stride < size {
            self.leave_out(tag::OMITTED);
        } else if self.admits(start, span) {
            self.elements(owner, field, start, count as usize, stride);
        }
    }

    /// An array of pointers.
    fn pointers(&mut self, owner: Place, field: &Field, start: u64, len: Len) {
        let count = self.count(owner, len);
        if !self.admits(start, count.saturating_mul(8)) {
            return;
        }
        self.words.push(tag::DATA | count as u32);
        self.depth += 1;
        for index in 0..count {
            // SAFETY: the array is readable.
            let pointer = unsafe { load(start + 8 * index, 8) };
            match (field.shape, owner.id.info().fields.iter().find(|field| field.name == "pInfos")) {
                (Shape::Texts(_), _) => self.pointer(owner, field, Shape::Text, pointer),
                (Shape::Arrays(_), Some(infos)) if pointer != 0 => {
                    let geometries = self.member_count(owner, infos, index, |info| info.field_index("geometryCount"));
                    self.array(owner, field, pointer, geometries);
                }
                _ => self.pointer(owner, field, Shape::Pointer, pointer),
            }
        }
        self.depth -= 1;
    }

    fn template_data(&mut self, owner: Place, start: u64) {
        let template = self.device.and_then(|device| device.template(owner.named("descriptorUpdateTemplate")));
        match template.filter(|template| self.words.len() as u64 + template.reach / 4 < MAX_WORDS as u64) {
            // SAFETY: the promise about `memory`.
            Some(template) if unsafe { template.copy(start, self.memory, self.words) } => {}
            Some(_) => self.leave_out(tag::UNREADABLE),
            None => self.leave_out(tag::OMITTED),
        }
    }

    fn chain(&mut self, mut link: u64) {
        const LOADERS: [vk::StructureType; 2] =
            [vk::StructureType::LOADER_INSTANCE_CREATE_INFO, vk::StructureType::LOADER_DEVICE_CREATE_INFO];
        for _ in 0..memory::MAX_LINKS {
            if link == 0 {
                return self.words.push(tag::NULL);
            }
            if !self.admits(link, size_of::<vk::BaseInStructure>() as u64) {
                return;
            }
            // SAFETY: the start of the struct is readable.
            let (s_type, next) = unsafe { (load(link, 4) as i32, load(link + 8, 8)) };
            if !LOADERS.contains(&vk::StructureType::from_raw(s_type)) {
                let id = StructId::with_structure_type(s_type);
                if id.is_some_and(|id| !self.admits(link, id.size.into())) {
                    return;
                }
                let start = self.words.len();
                self.words.extend([tag::DATA, s_type as u32]);
                self.depth += 1;
                id.into_iter().for_each(|id| self.structure(Place { id, address: link }, true));
                self.depth -= 1;
                self.words[start] |= (self.words.len() - start - 2) as u32 & tag::COUNT;
            }
            link = next;
        }
        self.leave_out(tag::OMITTED);
    }
}
