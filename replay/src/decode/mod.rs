//! From the words of a record to arguments in C's memory, by interpreting the schema. Handles and indices become real on the way.

mod place;
mod roles;
mod scalars;
mod template;

pub use place::{Bytes, Place};
pub use template::Template;

use bumpalo::Bump;
use vkcheck_api::node::{Node, Pointer};
use vkcheck_api::schema::{Field, Len, Link, Shape, StructId, Type, field_traits, struct_traits};
use vkcheck_trace_format::Record;

use crate::device::Device;
use crate::files::Files;
use crate::mapping::{DeviceMapping, Plan};
use crate::objects::{Objects, OwnerId};
use crate::reporter::Reporter;
use roles::{Role, Roles};

/// The most that one pointer may lead to.
pub const MAX_BYTES: u64 = 1 << 30;
/// The room for an output whose size the call does not give.
const UNSTATED_BYTES: u64 = 64 << 10;

/// Why a call does not go to the driver.
pub enum Refusal {
    /// It is about a window, or has had its effect in another way.
    Emulated,
    Because(&'static str),
}

type Result<T = ()> = std::result::Result<T, Refusal>;

pub struct Decoder<'a, 'p> {
    pub arena: &'a Bump,
    pub record: Record<'p>,
    pub objects: &'p Objects,
    pub files: &'p Files,
    pub plan: &'p Plan,
    pub reporter: &'p Reporter,
    pub owner: Option<OwnerId>,
    pub mapping: Option<&'p DeviceMapping>,
    pub device: Option<&'p Device>,
    /// Whether a dead handle has been replaced by one that only the layer may see.
    pub has_stand_in: bool,
}

/// A struct or a parameter list of the record.
#[derive(Clone, Copy)]
struct Source<'p> {
    id: StructId,
    node: Node<'p>,
}

/// One of its fields.
#[derive(Clone, Copy)]
struct Member<'p> {
    owner: Source<'p>,
    field: &'static Field,
    role: Role,
}

impl Source<'_> {
    fn count(self, len: Len) -> u64 {
        match len {
            Len::Count(index) if self.id.fields[usize::from(index)].is_scalar() => self.node.word(index.into()),
            Len::Count(index) => self.node.target(index.into()).0.word(0),
            Len::Nested(param, member) => self.node.target(param.into()).0.word(member.into()),
            Len::Constant(count) => count.into(),
            Len::SampleMask(samples) => self.node.word(samples.into()).div_ceil(32).min(2),
            Len::Template => 0,
            Len::Unstated => UNSTATED_BYTES,
        }
    }

    /// The length of the `index`th array of a [`Shape::Arrays`].
    fn geometry_count(self, index: usize) -> u64 {
        let Some(infos) = self.id.field_index("pInfos") else { return 0 };
        let Type::Struct(info) = self.id.fields[infos].ty else { return 0 };
        info.field_index("geometryCount").map_or(0, |count| self.node.target(infos).0.word(index * info.words() + count))
    }
}

impl<'a, 'p> Decoder<'a, 'p> {
    pub fn arguments(&mut self) -> Result<Place<'a>> {
        let params = Place::new(self.arena, self.record.command.params);
        self.structure(params, self.record.args, false).map(|()| params)
    }

    fn structure(&mut self, place: Place<'a>, node: Node<'p>, is_link: bool) -> Result {
        let (owner, roles) = (Source { id: place.id, node }, Roles::of(place.id));
        let mut members = place.id.info().fields.iter().zip(&roles.fields).map(|(field, role)| Member { owner, field, role: *role });
        if place.id.is(struct_traits::UNION) {
            // A union of pointers of which its selector picks none, as in a token that draws, is recorded as omitted.
            let is_unused = |member: &Member| member.field.shape == Shape::Pointer && matches!(node.pointer(1), Pointer::Omitted);
            return members
                .nth(node.word(0) as usize)
                .filter(|member| !is_unused(member))
                .map_or(Ok(()), |member| self.member(place, member, node.skip(1)));
        }
        for (index, member) in members.enumerate().filter(|(_, member)| !is_link || member.field.shape != Shape::Chain) {
            self.member(place, member, node.skip(index))?;
        }
        if let Some(mapping) = self.mapping.filter(|_| roles.has_several_families) {
            let family = || self.objects.get(self.owner, self.dispatcher()?).map(|buffer| buffer.family);
            mapping.queues.merge_families(self.arena, place, node, family);
        }
        Ok(())
    }

    fn member(&mut self, place: Place<'a>, member: Member<'p>, slot: Node<'p>) -> Result {
        let field = member.field;
        let value = match field.shape {
            _ if field.is_scalar() => self.scalar(member, slot.word(0))?,
            Shape::Chain => self.chain(slot)?,
            Shape::Value | Shape::Fixed(_) if !place.id.is(struct_traits::PARAMETERS) => {
                let ((first, len), room) = (slot.target(0), if let Shape::Fixed(room) = field.shape { room.into() } else { 1 });
                // SAFETY: what lies in place is filled as its own type, and is no longer than its room.
                return self.elements(member, unsafe { place.at(field) }, first, len.min(room), field.ty.size());
            }
            Shape::Array(Len::Template) => self.template_data(member.owner, slot)?,
            Shape::Texts(len) | Shape::Pointers(len) | Shape::Arrays(len) => self.pointers(member, slot, member.owner.count(len))?,
            Shape::Array(len) => self.array(member, slot, member.owner.count(len))?,
            Shape::Fixed(count) => self.array(member, slot, count.into())?,
            Shape::Text => self.array(member, slot, 0)?,
            _ => self.array(member, slot, 1)?,
        };
        // SAFETY: each pointer was allocated for the count that the same record gives its count field.
        unsafe { place.store(field, value) };
        Ok(())
    }

    fn elements(&mut self, member: Member<'p>, to: Bytes<'a>, first: Node<'p>, len: usize, stride: usize) -> Result {
        match member.field.ty {
            Type::Char | Type::Byte => to.write(first.bytes(len)),
            Type::Struct(id) => {
                for index in 0..len {
                    // SAFETY: these are zeros in room for such a struct. Only structs without pointers have a stride of their own.
                    let place = unsafe { Place::over(id, to.skip(index * stride)) };
                    self.structure(place, first.skip(index * id.words()), false)?;
                }
            }
            ty => {
                for index in 0..len {
                    to.skip(index * stride).store(self.scalar(member, first.word(index))?, ty.size());
                }
            }
        }
        Ok(())
    }

    /// What a pointer leads to, which is at least `count` elements unless the driver writes them. `None` stands for NULL.
    fn target(field: &Field, slot: Node<'p>, count: u64) -> Result<Option<(Node<'p>, usize)>> {
        let may_be_short = field.is(field_traits::MUTABLE) || matches!(field.shape, Shape::Fixed(_));
        let may_be_ignored = field.is(field_traits::CONDITIONAL | field_traits::OPTIONAL) || count == 0;
        match slot.pointer(0) {
            Pointer::Null => Ok(None),
            Pointer::Data(first, len) if len as u64 >= count || may_be_short => Ok(Some((first, len))),
            Pointer::Data(..) => Err(Refusal::Because("an array is shorter than its count")),
            _ if field.is(field_traits::MUTABLE) => Ok(Some((Node::default(), 0))),
            Pointer::Address(_) if may_be_ignored => Ok(None),
            Pointer::Unreadable if field.is(field_traits::CONDITIONAL) => Ok(None),
            Pointer::Unreadable => Err(Refusal::Because("the program passed a pointer that could not be read")),
            _ => Err(Refusal::Because("the trace omits a part of the arguments")),
        }
    }

    fn allocate(&self, bytes: u64) -> Result<Bytes<'a>> {
        if bytes > MAX_BYTES { Err(Refusal::Because("an argument is too large")) } else { Ok(Bytes::new(self.arena, bytes as usize)) }
    }

    fn array(&mut self, member: Member<'p>, slot: Node<'p>, count: u64) -> Result<u64> {
        let Member { owner, field, .. } = member;
        let Some((first, len)) = Self::target(field, slot, count)? else { return Ok(0) };
        let (size, count) = (field.ty.size() as u64, count.max(len as u64));
        let stride = if let Link::Stride(stride) = field.link { owner.node.word(stride.into()) } else { size };
        // The spare element ends a string. A `VkBaseOutStructure` stands for a larger struct.
        let spare = if matches!(field.ty, Type::Struct(id) if id.has_chain() && id.s_type.is_none()) { UNSTATED_BYTES } else { size };
        let bytes = self.allocate(count.saturating_mul(stride).saturating_add(spare))?;
        if let Some(s_type) = if let Type::Struct(id) = field.ty { id.s_type } else { None } {
            (len as u64..count).for_each(|index| bytes.skip((index * stride) as usize).store(s_type as u64, 4));
        }
        self.elements(member, bytes, first, len, stride as usize).map(|()| bytes.address())
    }

    /// An array of pointers.
    fn pointers(&mut self, member: Member<'p>, slot: Node<'p>, count: u64) -> Result<u64> {
        let Some((first, len)) = Self::target(member.field, slot, count)? else { return Ok(0) };
        let bytes = self.allocate(count.max(len as u64).saturating_mul(8))?;
        for index in 0..len {
            let count = match member.field.shape {
                Shape::Arrays(_) => member.owner.geometry_count(index),
                Shape::Pointers(_) => 1,
                _ => 0,
            };
            bytes.skip(8 * index).store(self.array(member, first.skip(index), count)?, 8);
        }
        Ok(bytes.address())
    }

    /// Leaves out the structs that cannot be rebuilt and without which the call still means much the same.
    fn chain(&mut self, slot: Node<'p>) -> Result<u64> {
        let Pointer::Data(first, _) = slot.pointer(0) else { return Ok(0) };
        let (mut head, mut last) = (0, None::<Place>);
        for node in [first].into_iter().chain(first.links()) {
            let Some(id) = StructId::with_structure_type(node.word(0) as i32) else {
                self.reporter.alter_and_remark("chained structs of types that vkcheck does not know are left out");
                continue;
            };
            if self.plan.leaves_out(self.mapping, id) {
                self.reporter.alter(&format!("the replay leaves {id} out"));
                continue;
            }
            let link = Place::new(self.arena, id);
            match self.structure(link, node, true) {
                Ok(()) => match last.replace(link) {
                    Some(before) => before.set_next(Some(link)),
                    None => head = link.address(),
                },
                Err(Refusal::Emulated) => self.reporter.alter(&format!("the replay leaves {id} out")),
                Err(Refusal::Because(_)) if id.name.starts_with("VkImport") => {
                    self.reporter.alter_and_remark("memory that the program imported from outside Vulkan is replaced by ordinary memory");
                }
                Err(refusal) => return Err(refusal),
            }
        }
        Ok(head)
    }
}
